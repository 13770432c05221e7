//! A whole run: the design on the coarsest tables, the search on ever finer ones, and the breakdown.

use super::breakdown::{self, Breakdown};
use super::design::{Design, Designer};
use super::market::Market;
use super::mixture::Mixture;
use super::pilot::{self, Pilot};
use super::report::{Contribution, Figure, Histogram, Report, TailRisk};
use super::scenarios::Scenarios;
use super::search::{End, FIRST_SAMPLES, PerTail, Search};
use super::values::Values;
use super::window::{TALLIES, Window};
use super::{MOST_TAILS, Tabulated};
use crate::driver::{Belief, Halt, Stages};
use crate::math::{max, min};
use crate::random::derive_seed;
use crate::stats::LevelStats;
use crate::{Error, Executor, Job, Options, Term, Workspace};

/// The finest tables. Their error is about 10⁻⁹ of an option's value.
const LAST_LEVEL: u32 = 3;
/// A level's bias counts as this share of its difference from the one before. That is the fall of a second-order method,
/// where these are of the sixth.
const BIAS_SHARE: f64 = 1.0 / 3.0;
/// The rounding of a loss, as a share of the book's gross value. It is all that a perfect hedge leaves.
const ROUNDING: f64 = 1e-14;
/// The work of drawing, weighting and sorting a scenario, whatever the book.
const OVERHEAD: u64 = 8;
/// The breakdown has this share of the search's samples. It has at least those that give a histogram its shape, and more
/// if they take no more than some milliseconds' work.
const BREAKDOWN_DIVISOR: u64 = 8;
const LEAST_BREAKDOWN: u64 = 2048;
const SMOOTH_BREAKDOWN: u64 = 8192;
const BREAKDOWN_WORK: u64 = 100_000;
/// The histogram leaves out this much of the gains. It goes beyond the largest CVaR by the second share of its range.
const CUT_GAINS: f64 = 1e-3;
const HEADROOM: f64 = 0.15;
/// Room for each buffer to start on a cache line.
const ALIGNMENT: usize = 512;

/// The stages from which the samples derive their seeds.
enum Stage {
    Design,
    Pilot,
    Search,
    Breakdown,
}

fn words<T>(count: usize) -> usize {
    count * size_of::<T>() / size_of::<f64>()
}

impl Tabulated<'_> {
    fn totals(&self) -> usize {
        (1 + TALLIES * self.probabilities.len().min(MOST_TAILS)).max(breakdown::outputs(self.book.assets.len()))
    }

    /// The numbers of memory that [`run`](Self::run) needs. Most books touch a small part of it.
    pub fn memory(&self) -> usize {
        let [kept, spare] = Design::memory(self.book.assets.len());
        let fixed =
            Market::memory(self.book) + words::<pilot::Sample>(pilot::SAMPLES) + words::<LevelStats>(self.totals());
        fixed + kept + spare + Values::memory(self.book, LAST_LEVEL) + 4 * ALIGNMENT
    }

    /// The work up to a first answer, if a scenario takes `scenario_work`.
    fn least_work(&self, scenario_work: u64) -> f64 {
        let scenarios = Design::most_scenarios(self.book) + 2 * pilot::SAMPLES as u64 + FIRST_SAMPLES + LEAST_BREAKDOWN;
        (Values::work(self.book, 0) + Values::work(self.book, 1)) as f64 + scenarios as f64 * scenario_work as f64
    }

    /// Estimates the measures. `memory` must have [`memory`](Self::memory) numbers, whose contents do not matter.
    /// `contributions` gets one for each asset; leave it empty to save that work.
    pub fn run(
        &self,
        options: Options,
        executor: &mut dyn Executor,
        memory: &mut [f64],
        contributions: &mut [Contribution],
    ) -> Result<Report, Error> {
        let book = self.book;
        let is_fitting = contributions.is_empty() || contributions.len() == book.assets.len();
        crate::error::require(is_fitting, "contributions", "one for each asset, or none")?;
        let simd = executor.measure(|workspace| Ok(workspace.simd()))?;
        let mut stages = Stages::new(options, executor)?;
        let seed = |stage: Stage| derive_seed(options.seed, stage as u64);
        let [kept, spare] = Design::memory(book.assets.len());
        let mut memory = Workspace::new(memory, simd);
        let market = Market::new(book, &mut memory)?;
        let scenario_work = OVERHEAD + Values::scenario_work(book) + market.work(book);
        options.admit(self.least_work(scenario_work))?;
        let mut pilot = Pilot(memory.zeroed(pilot::SAMPLES)?);
        let totals = memory.take(self.totals())?;
        let mut design_memory = Workspace::new(memory.take(kept + ALIGNMENT)?, simd);
        let spare = Workspace::new(memory.take(spare + ALIGNMENT)?, simd);
        let level_work = |level: u32| Values::work(book, level) + pilot::SAMPLES as u64 * scenario_work;

        let coarsest = Values::new(book, 0, memory.lend())?;
        let scenarios = Scenarios { values: &coarsest, market, work: scenario_work };
        let Self { probabilities, .. } = *self;
        let designer = Designer {
            scenarios,
            probabilities,
            pilot: &mut pilot,
            seed: seed(Stage::Design),
            executor: stages.executor,
        };
        let design = designer.design(&mut design_memory, spare)?;
        pilot.draw(&scenarios, &design.mixture, seed(Stage::Pilot), stages.executor)?;
        stages.work = level_work(0) + design.scenarios * scenario_work;

        let mut samples = FIRST_SAMPLES.max(options.pilot.next_power_of_two());
        let mut level = 1;
        loop {
            let values = Values::new(book, level, memory.lend())?;
            let scenarios = Scenarios { values: &values, market, work: scenario_work };
            pilot.draw(&scenarios, &design.mixture, seed(Stage::Pilot), stages.executor)?;
            stages.work += level_work(level);
            let rounding = if pilot.varies() { ROUNDING * values.today().map(f64::abs).sum::<f64>() } else { 0.0 };
            let bias = |&probability: &f64| pilot.changes(probability).map(|change| max(BIAS_SHARE * change, rounding));
            let mut search = Search {
                task: self,
                stages: &mut stages,
                scenarios,
                design: &design,
                seed: seed(Stage::Search),
                totals,
                windows: probabilities.iter().map(|&probability| Window::around(pilot.bracket(probability))).collect(),
                table_biases: probabilities.iter().map(bias).collect(),
                is_finest: level == LAST_LEVEL,
                reserve: (LEAST_BREAKDOWN * scenario_work) as f64,
                samples,
                readings: PerTail::new(),
            };
            let end = search.run()?;
            samples = search.samples;
            let finer_work = level_work(level + 1) as f64 + samples as f64 * scenario_work as f64 + search.reserve;
            let stop = match (end, search.stages.afford(finer_work)) {
                (End::NeedsFinerTables, Ok(())) => {
                    level += 1;
                    continue;
                }
                (End::NeedsFinerTables, Err(stop)) => Some(stop).filter(|_| search.is_unmet()),
                (End::Stopped(stop), _) => Some(stop),
                (End::Reached, _) => None,
            };
            let lowest = pilot.quantile(1.0 - CUT_GAINS);
            let histogram = if contributions.is_empty() {
                None
            } else {
                Some(break_down(&mut search, lowest, seed(Stage::Breakdown), contributions)?)
            };
            let beliefs = |tail: usize| search.beliefs(tail).map(|belief| belief.floored(options.tolerance));
            let figure = |belief: Belief| Figure::new(belief, options.tolerance.at(belief.value));
            let tails = (0..probabilities.len()).map(|tail| beliefs(tail).map(figure));
            let tails = tails.map(|[value_at_risk, shortfall]| TailRisk { value_at_risk, shortfall }).collect();
            stages.belief = beliefs(0)[self.kind()];
            let mut estimate = stages.finish(stop.map_or(Ok(()), |stop| Err(Halt::Stopped(stop))))?;
            estimate.is_of_scrambles = true;
            return Ok(Report { estimate, value: values.today().sum(), tails, histogram });
        }
    }
}

/// Fills `contributions`, and returns a histogram from the `lowest` loss on.
fn break_down(
    search: &mut Search<'_, '_>,
    lowest: f64,
    seed: u64,
    contributions: &mut [Contribution],
) -> Result<Histogram, Error> {
    let (Some(&window), Some(reading)) = (search.windows.first(), search.readings.first()) else {
        return Err(Error::invalid("probability", "given"));
    };
    let low = search.readings.iter().map(|reading| reading.beliefs[0].value).fold(lowest, min);
    let high = search.readings.iter().map(|reading| reading.beliefs[1].value).fold(low, max);
    let span = if high > low { high - low } else { max(low.abs(), 1.0) };
    let work = search.scenarios.work;
    let sampler = Breakdown {
        scenarios: search.scenarios,
        mixture: Mixture { strength: breakdown::STRENGTH, ..search.design.mixture },
        window,
        bin: reading.bin,
        share: reading.share,
        shortfall: reading.beliefs[1].value,
        range: [low - 0.1 * HEADROOM * span, high + HEADROOM * span],
    };
    let cheap = (BREAKDOWN_WORK / work.max(1)).next_power_of_two().min(SMOOTH_BREAKDOWN);
    let wanted = cheap.max(search.samples / BREAKDOWN_DIVISOR);
    let is_affordable = search.stages.afford(wanted as f64 * work as f64).is_ok();
    let samples = if is_affordable { wanted.max(LEAST_BREAKDOWN) } else { LEAST_BREAKDOWN };
    search.totals.fill(LevelStats::default());
    search.stages.gather(&sampler, Job::new(seed, 0, Term::Base, 0..samples), work as f64, search.totals)?;
    sampler.fill(search.totals, contributions);
    Ok(sampler.histogram(search.totals))
}
