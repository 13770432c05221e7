//! Hoel, von Schwerin, Szepessy and Tempone, "Adaptive Multilevel Monte Carlo Simulation".
//!
//! Level ℓ has the tolerance TOL₀·2^(−ℓ) for the time discretisation. Each path starts on a few equal steps, and meets
//! the tolerances of levels 0, 1, …, ℓ in turn by halving the steps whose dual-weighted error is large. What it pays
//! after the last two gives the coarse and the fine term. Work counts each step of each pass, forward or backward.

mod duals;
mod exit;
mod limits;
mod paper;
mod refiner;
mod tensors;
mod terminal;

pub use paper::PaperControl;

use crate::brownian::BATCH;
use crate::error::{positive, require, suited};
use crate::math::{Lanes, max, power_of_two, sqrt};
use crate::path::{Form, Paths, Payoff, Watch};
use crate::random::derive_seed;
use crate::sde::{Scheme, Sde};
use crate::stats::Moments;
use crate::{Error, Job, Profile, Recorder, Sampler, Term, Workspace};
use limits::Limits;
use refiner::Refiner;

/// Eight steps of one path, one a lane.
type Steps = Lanes<BATCH>;

const LEVELS: usize = 21;
/// The levels on which the mean number of steps is measured, and the paths that measure it.
const MEASURED_LEVELS: u32 = 5;
const MEASURING_PATHS: u64 = 128;
/// A new mesh has the problem's initial steps, and at least the paper's 2².
pub(crate) const LEAST_DEPTH: u32 = 2;
/// The mean number of steps depends on itself, through the thresholds. This many rounds bring it near enough.
const MEASURING_ROUNDS: u32 = 2;
/// The guess of the growth in steps from a level to the next. The tolerance halves, so it is at most about 2.
const GROWTH: f64 = 1.85;
/// A level is idle while its meshes have less than this many times their initial steps.
const IDLE_GROWTH: f64 = 1.5;
/// The payoff's size is measured on this many uniform paths of this depth.
const SCALE_PATHS: u64 = 4 * MEASURING_PATHS;
const SCALE_DEPTH: u32 = 4;
/// A payoff with hardly any variance has this share of its mean for its size.
const LEAST_SHARE_OF_MEAN: f64 = 0.01;
/// The work of the duals grows with the fourth power of the states.
const MOST_STATES: usize = 32;

/// The constants of [`AdaptiveSteps`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MeshRule {
    pub(crate) refine: f64,
    pub(crate) stop: f64,
    pub(crate) capacity: u32,
    coarsest_tolerance: Option<f64>,
}

impl Default for MeshRule {
    fn default() -> Self {
        Self { refine: 2.0, stop: 5.0, capacity: 1 << 16, coarsest_tolerance: None }
    }
}

impl MeshRule {
    /// C_R and C_S: a step is halved from `refine` times its share of the tolerance, for as long as some step has
    /// `stop` times its share. The defaults are the paper's 2 and 5.
    #[must_use]
    pub fn thresholds(self, refine: f64, stop: f64) -> Self {
        Self { refine, stop, ..self }
    }

    /// The most steps of a mesh, 65,536 by default. Each takes about 50 bytes, and 8 for each state and noise.
    #[must_use]
    pub fn capacity(self, steps: u32) -> Self {
        Self { capacity: steps, ..self }
    }

    /// TOL₀. The default is half the payoff's standard deviation.
    #[must_use]
    pub fn coarsest_tolerance(self, tolerance: f64) -> Self {
        Self { coarsest_tolerance: Some(tolerance), ..self }
    }

    fn check(&self, initial_steps: u32) -> Result<(), Error> {
        require(
            self.stop >= positive(self.refine, "refine_factor")? && self.stop.is_finite(),
            "stop_factor",
            "at least the factor from which a step is refined",
        )?;
        require((16..=1 << 22).contains(&self.capacity), "capacity", "between 16 and 2^22 steps")?;
        require(
            initial_steps <= self.capacity.min(1024),
            "initial_steps",
            "at most 1,024 and the capacity, for this estimator",
        )?;
        positive(self.coarsest_tolerance.unwrap_or(1.0), "coarsest_tolerance")?;
        Ok(())
    }
}

/// Euler's scheme on a mesh of each path's own. Pick it for stopped paths and singular coefficients.
#[derive(Debug)]
pub struct AdaptiveSteps<'a, M, P> {
    problem: Paths<'a, M, P>,
    constants: MeshRule,
    /// The size of the payoff.
    scale: f64,
    /// The mean number of steps by level, 𝒩 in the paper. The levels telescope only while it stays fixed.
    mean_steps: [f64; LEVELS],
    /// Whether a term is the number of steps instead of the payoff.
    counts_steps: bool,
    /// The first levels, whose meshes are hardly refined. They agree with each other whatever the bias is.
    idle_levels: u32,
    setup_work: u64,
}

impl<'a, M: Sde, P: Payoff> AdaptiveSteps<'a, M, P> {
    /// Measures the payoff's size and the mean numbers of steps, on paths that are independent of every run.
    pub fn new(problem: Paths<'a, M, P>, constants: MeshRule, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        check_problem(&problem)?;
        constants.check(1 << problem.head_start)?;
        let mut estimator = Self {
            problem,
            constants,
            scale: 1.0,
            mean_steps: [0.0; LEVELS],
            counts_steps: true,
            idle_levels: 0,
            setup_work: 0,
        };
        estimator.measure_scale(workspace.lend())?;
        estimator.constants.coarsest_tolerance = constants.coarsest_tolerance.or(Some(0.5 * estimator.scale));
        estimator.measure_mean_steps(workspace)?;
        Ok(Self { counts_steps: false, ..estimator })
    }

    /// Measures the first levels and the idle ones, and guesses the others.
    fn measure_mean_steps(&mut self, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let initial = f64::from(1u32 << self.problem.head_start.max(LEAST_DEPTH));
        let mut guess = initial;
        for level in 0..LEVELS as u32 {
            let may_be_idle = level == self.idle_levels;
            let rounds = if level < MEASURED_LEVELS || may_be_idle { MEASURING_ROUNDS } else { 0 };
            self.mean_steps[level as usize % LEVELS] = guess;
            for _ in 0..rounds {
                let job = Job::new(derive_seed(0, 0), level, Term::Base, 0..MEASURING_PATHS);
                let stats = job.run(self, workspace.lend())?;
                guess = max(stats.fine().mean(), 1.0);
                self.mean_steps[level as usize % LEVELS] = guess;
                self.setup_work += stats.work();
            }
            self.idle_levels += u32::from(may_be_idle && guess < IDLE_GROWTH * initial);
            guess *= GROWTH;
        }
        Ok(())
    }

    fn measure_scale(&mut self, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let mut workspace = workspace.lend();
        let mut refiner = Refiner::new(self.problem.model, self.problem.payoff, 1 << SCALE_DEPTH, &mut workspace)?;
        let mut streams = Job::new(derive_seed(0, 0), SCALE_DEPTH, Term::Correction, 0..0).streams(0, workspace.simd());
        let mut moments = Moments::default();
        for sample in 0..SCALE_PATHS {
            streams.select(|_| sample);
            refiner.restart(&streams, SCALE_DEPTH);
            if !refiner.value.is_finite() {
                return Err(self.problem.profile(1).explain(Error::NotFinite { level: 0, sample }));
            }
            moments.merge(&Moments::of(&[refiner.value]));
            self.setup_work += refiner.work;
        }
        let size = max(sqrt(moments.variance()), LEAST_SHARE_OF_MEAN * moments.mean().abs());
        self.scale = if size.is_normal() { size } else { 1.0 };
        Ok(())
    }

    /// The tolerance of `level` for the time discretisation.
    pub fn tolerance(&self, level: u32) -> f64 {
        self.constants.coarsest_tolerance.unwrap_or(1.0) * power_of_two(-(level as i32))
    }
}

impl<M: Sde, P: Payoff> Sampler for AdaptiveSteps<'_, M, P> {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let mut workspace = workspace.lend();
        let limits: heapless::Vec<Limits, LEVELS> =
            (0..job.level() + 1).take(LEVELS).map(|level| self.limits(level)).collect();
        let mut refiner =
            Refiner::new(self.problem.model, self.problem.payoff, self.constants.capacity as usize, &mut workspace)?;
        let mut streams = job.streams(0, workspace.simd());
        for sample in job.samples() {
            streams.select(|_| sample);
            refiner.restart(&streams, self.problem.head_start.max(LEAST_DEPTH));
            let mut fine = 0.0;
            let mut coarse = 0.0;
            let mut complete = true;
            for limits in &limits {
                complete = refiner.refine(&streams, limits);
                coarse = fine;
                // The product passes on a value that is not finite.
                fine = if self.counts_steps { refiner.steps as f64 + refiner.value * 0.0 } else { refiner.value };
            }
            out.add_capped(u64::from(!complete));
            out.push(sample, fine, coarse, self.problem.step_work().saturating_mul(refiner.work.max(1)))?;
        }
        Ok(())
    }

    fn level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.problem.depth_to_check(last, workspace)
    }

    fn profile(&self) -> Profile {
        let profile = self.problem.profile(1).max_level(LEVELS as u32 - 1).weak_rate(1.0);
        let least_last_level = profile.least_last_level.max(self.idle_levels + 1);
        Profile { least_last_level, fine_share: 1.0, noises: 0, setup_work: self.setup_work, ..profile }
    }
}

/// Refuses a problem for which the duals or the error density do not hold.
fn check_problem<M: Sde, P: Payoff>(problem: &Paths<'_, M, P>) -> Result<(), Error> {
    suited(problem.scheme == Scheme::Euler, "the error density is that of Euler's scheme", "use `Scheme::Euler`")?;
    let ends = matches!(problem.payoff.watch(), Watch::Nothing | Watch::Stop);
    suited(
        ends,
        "the duals need a payoff of the state at the path's end",
        "use `Uniform`, or write a barrier with `Watch::Stop`",
    )?;
    suited(
        problem.payoff.form() == Form::Continuous || problem.payoff.watch() == Watch::Stop,
        "the duals start from the payoff's derivatives, which show nothing of a jump",
        "use `Adaptive`",
    )?;
    suited(
        problem.model.states() <= MOST_STATES,
        "the work of the duals grows with the fourth power of the states, of which there may be 32",
        "use `Uniform`",
    )
}
