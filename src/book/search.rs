//! Samples on one level of the tables until each measure is within its tolerance.
//!
//! After each round it does the least that is needed: it doubles the sample, or sorts it again into a better window, or
//! asks for finer tables.

use super::design::Design;
use super::reading::{Reading, Sorted};
use super::scenarios::Scenarios;
use super::window::{Sorter, TALLIES, Window};
use super::{MOST_TAILS, Tabulated};
use crate::driver::{Belief, Halt, Stages};
use crate::math::{max, sqrt};
use crate::random::RANDOMISATIONS;
use crate::risk::Probe;
use crate::stats::LevelStats;
use crate::workspace::row;
use crate::{Error, Job, Stop, Term};

/// The scenarios of the first round: 64 for each randomisation, whose sums are then nearly normal.
pub(super) const FIRST_SAMPLES: u64 = 2048;
const MOST_SAMPLES: u64 = (RANDOMISATIONS as u64) << 32;
/// The most that a round multiplies them by. The error of Sobol' points may fall much faster than is projected.
const MOST_GROWTH: u64 = 4;
/// The measure that was not asked for gets this many times the samples that the other has needed, or more within a second's
/// work. At the very end of an atom, no number of samples would settle a VaR.
const COMPANION_SAMPLES: u64 = 4;
const COMPANION_WORK: u64 = 20_000_000;
/// The shares of the error that is aimed at, from which on the tables and the bins are made finer.
const TABLE_SHARE: f64 = 0.3;
const BIN_SHARE: f64 = 0.35;
/// Bins that are the main error of a VaR are refined down to this share of the tolerance, which parts two atoms.
const FINEST_BINS: f64 = 0.01;
/// A narrower window must be at most this share of the old one, to be worth sorting again.
const NARROWER: f64 = 0.5;
/// One that is narrower than this share is taken at once, since the errors of so wide a window say little.
const FAR_NARROWER: f64 = 0.03;
/// The rounds after which a level is given up.
const MOST_ROUNDS: u32 = 200;

pub(super) type PerTail<T> = heapless::Vec<T, MOST_TAILS>;

/// Why the sampling on a level has ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    Reached,
    NeedsFinerTables,
    Stopped(Stop),
}

/// A measure that is still to be improved.
#[derive(Clone, Copy)]
struct Need {
    tail: usize,
    belief: Belief,
    tolerance: f64,
    /// The parts of its bias.
    of_tables: f64,
    of_bins: f64,
    /// Whether the run has failed if this stays as it is.
    is_binding: bool,
}

pub(super) struct Search<'a, 's> {
    pub task: &'a Tabulated<'a>,
    pub stages: &'a mut Stages<'s>,
    pub scenarios: Scenarios<'a>,
    pub design: &'a Design<'a>,
    pub seed: u64,
    pub totals: &'a mut [LevelStats],
    pub windows: PerTail<Window>,
    /// The tables' bias in each VaR and CVaR.
    pub table_biases: PerTail<[f64; 2]>,
    pub is_finest: bool,
    /// The work that must be left when it ends.
    pub reserve: f64,
    pub samples: u64,
    pub readings: PerTail<Reading>,
}

impl Search<'_, '_> {
    pub fn run(&mut self) -> Result<End, Error> {
        self.sample(0, self.samples)?;
        let mut enough = MOST_SAMPLES;
        for _ in 0..MOST_ROUNDS {
            let is_unmet = self.is_unmet();
            enough = if is_unmet {
                MOST_SAMPLES
            } else {
                enough.min((COMPANION_SAMPLES * self.samples).max(COMPANION_WORK / self.scenarios.work.max(1)))
            };
            match self.improve(enough)? {
                None => {}
                Some(End::Stopped(_)) if !is_unmet => return Ok(End::Reached),
                Some(end) => return Ok(end),
            }
        }
        Ok(if self.is_unmet() { End::Stopped(Stop::Bias) } else { End::Reached })
    }

    /// Whether a measure that was asked for is beyond its tolerance.
    pub fn is_unmet(&self) -> bool {
        self.needs().any(|need| need.is_binding)
    }

    /// VaR and CVaR of a tail, with all their errors.
    pub fn beliefs(&self, tail: usize) -> [Belief; 2] {
        let beliefs = self.readings.get(tail).map(|reading| reading.beliefs).unwrap_or_default();
        let biases = self.table_biases.get(tail).copied().unwrap_or_default();
        [0, 1].map(|kind| Belief { bias: beliefs[kind].bias + biases[kind], ..beliefs[kind] })
    }

    fn need(&self, tail: usize, kind: usize) -> Option<Need> {
        let belief = self.beliefs(tail)[kind % 2];
        let of_tables = self.table_biases.get(tail)?[kind % 2];
        let of_bins = self.readings.get(tail)?.beliefs[kind % 2].bias;
        let tolerance = self.stages.options.tolerance.at(belief.value);
        let is_asked = kind == self.task.kind();
        if !(is_asked && tail == 0)
            && self.stages.is_near_zero(belief.value, belief.error())
            && belief.std_error > of_bins
        {
            return None;
        }
        let is_unmet = belief.error() > tolerance;
        let is_lumpy =
            kind == 0 && of_bins > max(belief.std_error, FINEST_BINS * tolerance) && self.can_narrow(tail, NARROWER);
        (is_unmet || is_lumpy).then_some(Need {
            tail,
            belief,
            tolerance,
            of_tables,
            of_bins,
            is_binding: is_unmet && is_asked,
        })
    }

    fn needs(&self) -> impl Iterator<Item = Need> {
        (0..2 * self.readings.len()).filter_map(|index| self.need(index / 2, index % 2))
    }

    fn can_narrow(&self, tail: usize, share: f64) -> bool {
        let pair = self.readings.get(tail).zip(self.windows.get(tail));
        pair.is_some_and(|(reading, window)| reading.better.bin_width <= share * window.bin_width)
    }

    /// Runs the next round, of at most `enough` samples, or tells why there is none.
    fn improve(&mut self, enough: u64) -> Result<Option<End>, Error> {
        let shortfall = |need: &Need| need.belief.error() / max(need.tolerance, f64::MIN_POSITIVE);
        let rank = |a: &Need, b: &Need| a.is_binding.cmp(&b.is_binding).then(shortfall(a).total_cmp(&shortfall(b)));
        let Some(worst) = self.needs().max_by(rank) else { return Ok(Some(End::Reached)) };
        let noise = worst.belief.std_error;
        if worst.of_tables > TABLE_SHARE * max(worst.tolerance, noise) && shortfall(&worst) > 1.0 && !self.is_finest {
            return Ok(Some(End::NeedsFinerTables));
        }
        if worst.of_tables > max(worst.tolerance, noise + worst.of_bins) {
            let is_near_zero = self.stages.is_near_zero(worst.belief.value, worst.belief.error());
            return Ok(Some(End::Stopped(if is_near_zero { Stop::NearZero } else { Stop::Bias })));
        }
        let is_misplaced = self.readings.get(worst.tail).is_some_and(|reading| reading.is_astray)
            || (worst.of_bins > FINEST_BINS * worst.tolerance && self.can_narrow(worst.tail, FAR_NARROWER));
        let mut growth = 1;
        while !is_misplaced && growth < MOST_GROWTH && noise > worst.tolerance * sqrt(growth as f64) {
            growth *= 2;
        }
        let aim = max(worst.tolerance, noise / sqrt(growth as f64));
        let is_blurred = worst.of_bins > BIN_SHARE * aim || shortfall(&worst) <= 1.0;
        let sorts_again = is_misplaced || (is_blurred && self.can_narrow(worst.tail, NARROWER));
        if !sorts_again {
            growth = growth.max(2);
            self.stages.belief = worst.belief;
            if let Err(Halt::Stopped(stop)) = self.stages.look_ahead(worst.belief.error(), worst.tolerance) {
                return Ok(Some(End::Stopped(stop)));
            }
        }
        let kept = if sorts_again { 0 } else { self.samples };
        let samples = match self.affordable(kept, self.samples * growth, enough) {
            Ok(samples) => samples,
            Err(stop) => return Ok(Some(End::Stopped(stop))),
        };
        if sorts_again {
            self.windows = self.readings.iter().map(|reading| reading.better).collect();
        }
        self.sample(kept, samples).map(|()| None)
    }

    /// The most samples up to `wanted` that the limits allow, if `kept` of them are there already.
    fn affordable(&self, kept: u64, wanted: u64, enough: u64) -> Result<u64, Stop> {
        let mut samples = wanted;
        loop {
            let work = (samples - kept) as f64 * self.scenarios.work as f64;
            let is_allowed =
                if samples > enough { Err(Stop::TooMuchWork) } else { self.stages.afford(work + self.reserve) };
            if is_allowed.is_ok() || samples / 2 < self.samples.max(kept + 1) {
                return is_allowed.map(|()| samples);
            }
            samples /= 2;
        }
    }

    /// Adds the samples from `kept` up to `samples`, and reads the windows.
    fn sample(&mut self, kept: u64, samples: u64) -> Result<(), Error> {
        if kept == 0 {
            self.totals.fill(LevelStats::default());
        }
        let middle = self.windows.first().map_or(0.0, Window::middle);
        let probe = if self.task.is_conditional { Probe::Excess(middle) } else { Probe::Exceeds(middle) };
        let work = self.scenarios.work;
        let sorter = Sorter { scenarios: self.scenarios, mixture: self.design.mixture, windows: &self.windows, probe };
        self.stages.gather(&sorter, Job::new(self.seed, 0, Term::Base, kept..samples), work as f64, self.totals)?;
        self.samples = samples;
        let Some((first, tallies)) = self.totals.split_first() else { return Ok(()) };
        self.stages.show(*first);
        let unseen_excess = self.design.unseen_excess(samples as f64);
        let read = |(tail, (&window, &probability))| {
            let tallies = row(tallies, tail, TALLIES);
            Sorted { window, probability, tallies, samples: samples as f64, unseen_excess }.read()
        };
        self.readings = self.windows.iter().zip(self.task.probabilities).enumerate().map(read).collect();
        let is_finite =
            |reading: &Reading| reading.beliefs.iter().all(|belief| (belief.value + belief.error()).is_finite());
        if self.readings.iter().all(is_finite) { Ok(()) } else { Err(Error::Overflow { level: 0 }) }
    }
}
