//! Jump diffusions on a jump-adapted grid (Giles, "MLMC Techniques for Discontinuous Functions", section 5, after Xia).
//!
//! Candidate jumps come at a constant rate, and both paths step to each. Where the true rate depends on the state, a
//! candidate is accepted with the mean of the two paths' probabilities, and each path carries the likelihood ratio of its
//! own. The two thus always jump together, and with Milstein's scheme the variance of a call falls like h².

use super::JumpCount;
use crate::error::{finite, non_negative, require, suited};
use crate::math::{Lanes, Real, entry, exp, vectorised};
use crate::path::{COARSE, Company, FINE, Monitor, Paths, Payoff, Walker};
use crate::random::{Purpose, Streams};
use crate::sde::{Sde, accumulate};
use crate::tilt::{Tilt, moves_of};
use crate::workspace::{copy, row};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// Each candidate is a step of its own, so their mean number on a path is bounded.
const MOST_CANDIDATES: f64 = 1e4;
/// Added to the rate, so that a rate of 0 gives a finite wait beyond any maturity.
const LEAST_RATE: f64 = 1e-300;

/// Merton's jumps: each multiplies state 0 by a lognormal factor.
// It is not `Copy`, which would change how the closures of released programs capture it.
#[derive(Debug)]
pub struct Jumps<'a, R> {
    pub(crate) rate: &'a R,
    max_rate: f64,
    /// The most by which a clock has raised `max_rate`.
    pace: f64,
    pub(crate) mean: f64,
    pub(crate) deviation: f64,
}

impl<'a, R: Payoff> Jumps<'a, R> {
    /// The same jumps on a clock, which makes their rate `rate`, and at most `pace` times as high.
    pub(crate) fn paced<'b, S>(&self, rate: &'b S, pace: f64) -> Jumps<'b, S> {
        Jumps { rate, max_rate: self.max_rate * pace, pace, mean: self.mean, deviation: self.deviation }
    }

    /// The mean number of candidates in the time `span`.
    pub(crate) fn candidates_in(&self, span: f64) -> f64 {
        self.max_rate * span
    }

    /// The rate at the initial state of `model`, halfway to its maturity.
    pub(crate) fn rate_at_the_start(&self, model: &impl Sde, mut workspace: Workspace<'_>) -> Result<f64, Error> {
        let mut workspace = workspace.on_one_lane();
        let states: &mut [Lanes<1>] = workspace.take(model.states())?;
        states.iter_mut().enumerate().for_each(|(index, state)| *state = Lanes([model.initial(index)]));
        let mut rate = Lanes::ZERO;
        Monitor::new(self.rate, &mut workspace)?.value(
            &Lanes([0.5 * model.maturity()]),
            states,
            &Lanes::ZERO,
            &mut rate,
        );
        Ok(rate.0[0])
    }

    /// Jumps whose rate is the [amount](Payoff::amount) of `rate`, between 0 and `max_rate`, and whose factor has a
    /// logarithm with this `mean` and `variance`.
    pub fn new(rate: &'a R, max_rate: f64, mean: f64, variance: f64) -> Result<Self, Error> {
        let deviation = crate::math::sqrt(non_negative(variance, "jump_variance")?);
        Ok(Self {
            rate,
            max_rate: non_negative(max_rate, "max_jump_rate")?,
            pace: 1.0,
            mean: finite(mean, "jump_mean")?,
            deviation,
        })
    }
}

/// Uniform steps, with a further step to each jump.
#[derive(Debug)]
pub struct JumpDiffusion<'a, M, P, R> {
    problem: Paths<'a, M, P>,
    jumps: Jumps<'a, R>,
    is_stratified: bool,
}

impl<'a, M: Sde, P: Payoff, R: Payoff> JumpDiffusion<'a, M, P, R> {
    /// The problem's model holds between the jumps. The payoff must be one of the path's end.
    pub fn new(problem: Paths<'a, M, P>, jumps: Jumps<'a, R>) -> Result<Self, Error> {
        let ends = problem.require_plain_end().is_ok();
        suited(
            ends,
            "a jump diffusion needs Euler's or Milstein's scheme and a payoff of the path's end",
            "use a payoff that watches nothing",
        )?;
        require(
            jumps.max_rate * problem.model.maturity() <= MOST_CANDIDATES * jumps.pace,
            "max_jump_rate",
            "low enough for 10,000 jumps a path",
        )?;
        Ok(Self { problem, jumps, is_stratified: false })
    }

    /// The same, where each sample walks once without a candidate and once with one at least, and weighs the two by
    /// their chances. However rare the jumps are, each sample then shows what they do.
    pub(crate) fn stratified(self, is_stratified: bool) -> Self {
        Self { is_stratified: is_stratified && self.jumps.max_rate > 0.0, ..self }
    }
}

/// Which paths a walk samples.
#[derive(Clone, Copy)]
enum Stratum<'a> {
    All,
    /// All of them, with the number and the total size of the candidates drawn first, and moved.
    Tilted(&'a Tilt, &'a JumpCount),
    WithoutCandidate,
    WithCandidate,
}

/// The candidates that are still to come, if those are drawn first, and the sum of their sizes' normals.
#[derive(Clone, Copy)]
struct Coming<const N: usize> {
    count: Lanes<N>,
    sum: Lanes<N>,
}

impl<const N: usize> Coming<N> {
    fn new(streams: &Streams<N>, tilt: &Tilt, law: &JumpCount) -> Self {
        let ways = tilt.ways(streams);
        let [count, size] = JumpCount::normals(streams);
        let count = Lanes((count + moves_of(&ways, 0)).0.map(|normal| law.at(normal)));
        Self { count, sum: count.sqrt() * (size + moves_of(&ways, 1)) }
    }

    /// The time of the first of them, which lie evenly between `now` and the `maturity`. `wait` is a standard exponential.
    #[inline(always)]
    fn first(&self, now: Lanes<N>, wait: Lanes<N>, maturity: f64) -> Lanes<N> {
        let time = maturity - (maturity - now) * (-wait / self.count).exp();
        self.count.if_above(Lanes::ZERO, time.max(now), Lanes::constant(2.0 * maturity))
    }

    /// Takes one where `due` is 1, and returns the normal of its size. `free` is a standard normal.
    #[inline(always)]
    fn take(&mut self, free: Lanes<N>, due: Lanes<N>) -> Lanes<N> {
        let share = 1.0 / self.count.max(Lanes::constant(1.0));
        let size = self.sum * share + (1.0 - share).sqrt() * free;
        self.sum -= size * due;
        self.count -= due;
        size
    }
}

/// How far one path has come.
struct Progress<'a, const N: usize> {
    /// The time that it has reached, and the increments since.
    reached: Lanes<N>,
    pending: &'a mut [Lanes<N>],
    /// Its likelihood ratio.
    weight: Lanes<N>,
}

impl<'a, const N: usize> Progress<'a, N> {
    fn new(noises: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self { reached: Lanes::ZERO, pending: workspace.take(noises)?, weight: Lanes::ZERO })
    }
}

/// The jumps of one batch.
struct Run<'a, R, const N: usize> {
    jumps: &'a Jumps<'a, R>,
    rates: Monitor<'a, R, N>,
    /// The time of each lane's next candidate, and how many it has had.
    next: Lanes<N>,
    count: [u64; N],
    /// The normals of that candidate's size and acceptance.
    marks: [Lanes<N>; 2],
    coming: Option<Coming<N>>,
    /// Of [`FINE`] and [`COARSE`].
    progress: [Progress<'a, N>; 2],
    /// What is left of the present fine increment.
    rest: &'a mut [Lanes<N>],
    step: &'a mut [Lanes<N>],
    rate_in_range: [bool; N],
}

impl<'a, R: Payoff, const N: usize> Run<'a, R, N> {
    fn new(jumps: &'a Jumps<'a, R>, noises: usize, workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            jumps,
            rates: Monitor::new(jumps.rate, workspace)?,
            next: Lanes::ZERO,
            count: [0; N],
            marks: [Lanes::ZERO; 2],
            coming: None,
            progress: [Progress::new(noises, workspace)?, Progress::new(noises, workspace)?],
            rest: workspace.take(noises)?,
            step: workspace.take(noises)?,
            rate_in_range: [true; N],
        })
    }

    /// Starts the paths of `streams`.
    fn restart(&mut self, streams: &Streams<N>, stratum: Stratum<'_>, maturity: f64) {
        self.count = [0; N];
        self.next = match stratum {
            Stratum::All => self.wait(streams),
            Stratum::Tilted(tilt, law) => {
                let wait = self.wait(streams) * self.jumps.max_rate;
                self.coming.insert(Coming::new(streams, tilt, law)).first(Lanes::ZERO, wait, maturity)
            }
            Stratum::WithoutCandidate => Lanes::constant(2.0 * maturity),
            // A wait has no memory, so its remainder is a wait that ends before the maturity.
            Stratum::WithCandidate => self.wait(streams) % maturity,
        };
        for progress in &mut self.progress {
            progress.reached = Lanes::ZERO;
            progress.pending.fill(Lanes::ZERO);
            progress.weight = Lanes::constant(1.0);
        }
    }

    /// Four normals for each lane's present candidate. Component 0 has its wait, its size and its acceptance.
    #[inline(always)]
    fn normals(&self, streams: &Streams<N>, component: usize) -> [Lanes<N>; 4] {
        let mut normals = [Lanes::ZERO; 4];
        streams.fill_normals_at(Purpose::Jump, component as u16, &self.count, &mut normals);
        normals
    }

    /// Draws the present candidate, and returns its exponential wait: half the sum of two squared normals.
    #[inline(always)]
    fn wait(&mut self, streams: &Streams<N>) -> Lanes<N> {
        let [a, b, size, toss] = self.normals(streams, 0);
        self.marks = [size, toss];
        (a * a + b * b) * (0.5 / (self.jumps.max_rate + LEAST_RATE))
    }

    /// Steps a path to `time` on the lanes where `moves` is above 0. A step of length 0 leaves the others as they are.
    #[inline(always)]
    fn catch_up<M: Sde, P: Payoff>(
        &mut self,
        walker: &mut Walker<'_, M, P, N>,
        index: usize,
        time: Lanes<N>,
        moves: Lanes<N>,
    ) {
        let Some(path) = walker.paths.get_mut(index) else { return };
        let Progress { reached, pending, .. } = &mut self.progress[index % 2];
        for (step, pending) in self.step.iter_mut().zip(pending.iter_mut()) {
            *step = *pending * moves;
            *pending -= *step;
        }
        walker.stepper.advance(path.scheme, reached, &((time - *reached) * moves), path.states, self.step);
        *reached = moves.if_above(Lanes::ZERO, time, *reached);
    }

    /// Hands the paths the part of the rest of the fine increment that lies before `time`, on the lanes that are `due`.
    #[inline(always)]
    fn bridge_to(&mut self, streams: &Streams<N>, time: &Lanes<N>, due: &Lanes<N>, end: f64) {
        let now = self.progress[FINE].reached;
        let share = due.if_above(Lanes::ZERO, (*time - now) / (end - now), Lanes::ZERO);
        for j in 0..self.rest.len() {
            let part = entry(self.rest, j) * share + (share * (end - *time)).sqrt() * self.normals(streams, 1 + j)[0];
            for progress in &mut self.progress {
                accumulate(progress.pending, j, part);
            }
            accumulate(self.rest, j, -part);
        }
    }

    /// Sets the `chance` that a path at `states` accepts a candidate, and notes a rate that is out of range.
    #[inline(always)]
    fn weigh(&mut self, time: &Lanes<N>, states: &[Lanes<N>], due: &Lanes<N>, chance: &mut Lanes<N>) {
        self.rates.value(time, states, &Lanes::ZERO, chance);
        *chance = due.if_above(Lanes::ZERO, *chance / self.jumps.max_rate, Lanes::ZERO);
        for (valid, chance) in self.rate_in_range.iter_mut().zip(&chance.0) {
            *valid &= *chance >= 0.0 && *chance <= 1.0 || chance.is_nan();
        }
    }

    /// Takes the lanes where `due` is 1 to their candidate, which lies before the fine step's `end`.
    #[inline(never)]
    fn jump<M: Sde, P: Payoff>(
        &mut self,
        walker: &mut Walker<'_, M, P, N>,
        streams: &Streams<N>,
        due: &Lanes<N>,
        end: f64,
    ) {
        vectorised!(walker.simd, Lanes<N>, {
            let time = due.if_above(Lanes::ZERO, self.next, self.progress[FINE].reached);
            self.bridge_to(streams, &time, due, end);
            let mut chances = [Lanes::ZERO; 2];
            for (index, chance) in chances.iter_mut().enumerate().take(walker.paths.len()) {
                self.catch_up(walker, index, time, *due);
                self.weigh(&time, walker.paths.get(index).map_or(&[][..], |path| &*path.states), due, chance);
            }
            let [mut size, toss] = self.marks;
            if let Some(coming) = &mut self.coming {
                size = coming.take(size, *due);
            }
            let other = if walker.paths.len() > COARSE { COARSE } else { FINE };
            let common = (chances[FINE] + chances[other]) * 0.5;
            let accepted = (common - toss.normal_cdf()).step();
            let factor = (size * self.jumps.deviation + self.jumps.mean).exp();
            for ((path, progress), &chance) in walker.paths.iter_mut().zip(&mut self.progress).zip(&chances) {
                progress.weight *= accepted.if_above(Lanes::ZERO, chance / common, (1.0 - chance) / (1.0 - common));
                if let Some(price) = path.states.first_mut() {
                    *price = accepted.if_above(Lanes::ZERO, *price * factor, *price);
                }
            }
            self.count.iter_mut().zip(&due.0).for_each(|(count, &due)| *count += u64::from(due > 0.0));
            let wait = self.wait(streams);
            self.next = match &self.coming {
                Some(coming) => {
                    let next = coming.first(self.next, wait * self.jumps.max_rate, walker.problem.model.maturity());
                    due.if_above(Lanes::ZERO, next, self.next)
                }
                None => self.next + wait * *due,
            };
        });
    }

    /// The steps of the loaded group, which starts at fine step `first`, and the jumps within them.
    #[inline(never)]
    fn walk_group<M: Sde, P: Payoff>(&mut self, walker: &mut Walker<'_, M, P, N>, streams: &Streams<N>, first: u64) {
        vectorised!(walker.simd, Lanes<N>, {
            for step in 0..walker.bridge.group_steps() {
                let end = (first + step as u64 + 1) as f64 * walker.h;
                copy(self.rest, row(walker.bridge.increments(), step, self.step.len()));
                while self.next.0.iter().any(|&next| next < end) {
                    self.jump(walker, streams, &(end - self.next).step(), end);
                }
                for index in [FINE, COARSE] {
                    for (pending, &rest) in self.progress[index].pending.iter_mut().zip(self.rest.iter()) {
                        *pending += rest;
                    }
                    if index == FINE || step % 2 == 1 {
                        self.catch_up(walker, index, Lanes::constant(end), Lanes::constant(1.0));
                    }
                }
            }
        });
    }
}

impl<M: Sde, P: Payoff, R: Payoff> LaneSampler for JumpDiffusion<'_, M, P, R> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let mut workspace = workspace.lend();
        let company = Company::of(job, self.problem.scheme);
        let mut walker = Walker::<M, P, N>::new(self.problem, job.level(), company, &mut workspace)?;
        let mut run = Run::new(&self.jumps, self.problem.model.noises(), &mut workspace)?;
        let maturity = self.problem.model.maturity();
        let none = exp(-self.jumps.candidates_in(maturity));
        let law = self.problem.tilt().map(|tilt| (tilt, JumpCount::new(self.jumps.candidates_in(maturity), 0)));
        let strata: &[(Stratum<'_>, f64)] = if let Some((tilt, law)) = &law {
            &[(Stratum::Tilted(tilt, law), 1.0)]
        } else if self.is_stratified {
            &[(Stratum::WithoutCandidate, none), (Stratum::WithCandidate, 1.0 - none)]
        } else {
            &[(Stratum::All, 1.0)]
        };
        let mut values = [Lanes::ZERO; 3];
        job.for_each_batch(walker.simd, |streams| {
            let live = out.live(streams);
            // Adding to −0 keeps even the sign of a zero.
            let mut terms = [-Lanes::ZERO; 2];
            for &(stratum, chance) in strata {
                run.restart(streams, stratum, maturity);
                walker.reset();
                walker.drive(streams, |walker, first, _| {
                    run.walk_group(walker, streams, first);
                    true
                });
                walker.terms(&mut values);
                require(
                    run.rate_in_range.iter().take(live).all(|&valid| valid),
                    "jump_rate",
                    "between 0 and `max_rate` wherever a path goes",
                )?;
                let candidates: u64 = run.count.iter().take(live).sum();
                out.add_work(walker.work(live) + self.problem.step_work() * walker.paths.len() as u64 * candidates);
                for ((term, &value), progress) in terms.iter_mut().zip(&values).zip(&run.progress) {
                    *term += value * progress.weight * chance;
                }
            }
            out.push_lanes(streams, &terms[FINE], &terms[COARSE], 0)
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.problem.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        self.problem.profile(1)
    }
}
