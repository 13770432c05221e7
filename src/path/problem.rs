//! A model, a payoff and a scheme that are known to fit together.

use super::{Crossings, Form, Payoff, StrayIndex, Watch, stops_at_walls};
use crate::error::{finite, positive, require, suited};
use crate::sde::{Demands, Noise, Scheme, Sde, runge_kutta, stepped_states};
use crate::tilt::Tilt;
use crate::{Error, Profile, Workspace};

/// The most states, and the most Brownian motions.
pub(super) const MOST_STATES: usize = 4096;
/// A cap on the shift in [`Paths::work`], beyond the depth of any bridge, so that it cannot overflow.
const DEEPEST_COUNTED: u32 = 50;

/// log₂ of the most steps of level 0. A path that stops may take only a few of them.
pub(crate) fn most_initial_depth(watch: Watch) -> u32 {
    if watch == Watch::Stop { 30 } else { 16 }
}

/// How the work on paths is counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum WorkUnit {
    /// One step of one state. A step with several stages counts as many Euler steps as have the same number of evaluations.
    #[default]
    Steps,
    /// One evaluation of one entry of the drift or the diffusion matrix, as Debrabant and Rößler count.
    Evaluations,
}

/// What the driver must know of a problem, and cannot learn from its levels.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traits {
    /// Whether paths meet a point where the coefficients have no derivative.
    pub is_rough: bool,
    pub has_constant_noise: bool,
    /// log₂ of the steps that the last level must have.
    pub least_last_depth: u32,
}

/// The mean of a payoff on the paths of an SDE: the problem that the path estimators solve.
///
/// Depth k has 2ᵏ times the [initial steps](Self::initial_steps), all equal.
#[derive(Debug)]
pub struct Paths<'a, M, P> {
    pub(crate) model: &'a M,
    pub(crate) payoff: &'a P,
    pub(crate) scheme: Scheme,
    unit: WorkUnit,
    /// log₂ of the initial steps.
    pub(crate) head_start: u32,
    pub(crate) stray_index: Option<StrayIndex>,
    /// How a path stops between its steps, if it does.
    pub(crate) crossings: Option<Crossings>,
    /// What a probe has found, if one has looked. Trial paths then need not be much finer than level 0.
    traits: Option<Traits>,
    tilt: Option<&'a Tilt>,
}

impl<M, P> Clone for Paths<'_, M, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, P> Copy for Paths<'_, M, P> {}

impl<'a, M: Sde, P: Payoff> Paths<'a, M, P> {
    /// Checks the model, and that `scheme` has its advertised order on it.
    pub fn new(model: &'a M, payoff: &'a P, scheme: Scheme) -> Result<Self, Error> {
        check_model(model)?;
        let is_planned = model.events().is_none() || model.known_beforehand().is_planned;
        require(is_planned, "model", "one without events here: only `solve` and its like take those")?;
        suited(
            scheme != Scheme::Milstein || !matches!(model.noise(), Noise::General),
            "Milstein's scheme has strong order 1 only if the noise commutes, and this model's does not",
            "use `Antithetic`, or `Scheme::Euler`",
        )?;
        suited(
            scheme != Scheme::Ri6 || payoff.watch() == Watch::Nothing,
            "RI6 has weak order 2 only for a payoff of the path's end",
            "use Euler's or Milstein's scheme",
        )?;
        let is_open = scheme != Scheme::RungeKutta || runge_kutta::is_open_to(model);
        require(is_open, "scheme", "another here: the Runge–Kutta scheme is a setting of `solve_with`")?;
        Ok(Self { stray_index: StrayIndex::find(model, payoff), ..Self::checked_before(model, payoff, scheme, 0) })
    }

    /// The same without the checks, and with 2^`head_start` steps on level 0.
    #[inline(always)]
    pub(crate) fn checked_before(model: &'a M, payoff: &'a P, scheme: Scheme, head_start: u32) -> Self {
        let unit = WorkUnit::Steps;
        Self { model, payoff, scheme, unit, head_start, stray_index: None, crossings: None, traits: None, tilt: None }
    }

    /// The same problem, with `steps` on level 0 instead of one. A model with fast mean reversion needs
    /// [`stable_steps`](crate::sde::stable_steps), and one that varies fast in time
    /// [`resolving_steps`](crate::sde::resolving_steps). [`solve`](crate::solve()) applies both by itself.
    pub fn initial_steps(self, steps: u32) -> Result<Self, Error> {
        let fits = steps.is_power_of_two() && steps.trailing_zeros() <= most_initial_depth(self.payoff.watch());
        require(fits, "initial_steps", "a power of two, up to 65,536, or up to 2^30 for a path that can stop")?;
        Ok(Self { head_start: steps.trailing_zeros(), ..self })
    }

    /// The same problem, with its work counted in `unit`.
    #[must_use]
    pub fn work_unit(self, unit: WorkUnit) -> Self {
        Self { unit, ..self }
    }

    /// Refuses RI6, and a payoff that needs more than the path's end, for an estimator that can use neither.
    pub(crate) fn require_plain_end(&self) -> Result<(), Error> {
        suited(
            self.scheme != Scheme::Ri6,
            "RI6 gains nothing where the payoff jumps",
            "use Euler's or Milstein's scheme",
        )?;
        suited(
            self.payoff.watch() == Watch::Nothing,
            "this estimator needs a payoff of the path's end alone",
            "use `Conditional` for a barrier, `ExitSplitting` with `Watch::Stop`, and `Uniform` otherwise",
        )
    }

    /// Refuses a payoff that does not jump, for an estimator whose purpose is a jump.
    pub(crate) fn require_event(&self) -> Result<(), Error> {
        suited(
            self.payoff.form() != Form::Continuous,
            "this estimator treats the jump of a payoff, and this one has none",
            "use `Uniform`",
        )
    }

    /// Refuses all but a constant paid in an event at the path's end.
    pub(crate) fn require_digital(&self) -> Result<(), Error> {
        self.require_plain_end().and(self.require_event())?;
        suited(
            self.payoff.form() == Form::Digital,
            "this estimator needs a constant amount, and this one varies",
            "use `Splitting` or `Adaptive`",
        )
    }

    /// The same problem under another scheme, which is not checked.
    pub(crate) fn with_scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// The same problem, whose paths can stop between their steps.
    pub(crate) fn with_crossings(self, crossings: Crossings) -> Self {
        Self { crossings: Some(crossings), ..self }
    }

    /// The same problem, with what a probe has found of it.
    pub(crate) fn probed(self, traits: Traits) -> Self {
        Self { traits: Some(traits), ..self }
    }

    /// The same problem, whose Brownian paths follow `tilt`. Its samples must then be [weighted](crate::tilt::Weighted).
    pub(crate) fn tilted(self, tilt: Option<&'a Tilt>) -> Self {
        Self { tilt, ..self }
    }

    /// Only a plan sets a tilt. Asking the model's type for that keeps its code out of other programs.
    #[inline(always)]
    pub(crate) fn tilt(&self) -> Option<&'a Tilt> {
        self.tilt.filter(|_| self.model.known_beforehand().is_planned)
    }

    /// The steps of a path of `depth`, if a probe has looked at the problem.
    pub(crate) fn probed_steps(&self, depth: u32) -> Option<u64> {
        self.traits.map(|_| 1 << (depth + self.head_start).min(DEEPEST_COUNTED))
    }

    /// The work of one path of `depth`.
    pub(crate) fn work(&self, depth: u32) -> u64 {
        let candidates = self.model.events().map_or(0, |events| events.candidates() as u64);
        self.step_work().saturating_mul(candidates + (1 << (depth + self.head_start).min(DEEPEST_COUNTED)))
    }

    /// The work of one step.
    pub(crate) fn step_work(&self) -> u64 {
        let noises = self.model.noises();
        let columns = match self.scheme {
            Scheme::Euler => 1 + noises,
            Scheme::Milstein => 1 + 2 * noises,
            Scheme::RungeKutta => runge_kutta::EVALUATIONS + noises,
            Scheme::Ri6 => 2 + if noises == 1 { 3 } else { 5 * noises },
        };
        let per_state = match (self.unit, self.scheme) {
            (WorkUnit::Evaluations, _) => columns,
            (WorkUnit::Steps, Scheme::Ri6) => columns.div_ceil(noises.saturating_add(1)),
            (WorkUnit::Steps, Scheme::RungeKutta) => runge_kutta::EVALUATIONS,
            (WorkUnit::Steps, _) => 1,
        };
        self.model.states() as u64 * per_state as u64
    }

    /// [`Sampler::level_to_check`](crate::Sampler::level_to_check), for levels that are one depth apart.
    pub(crate) fn depth_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        let demands = match self.model.known_beforehand().demands {
            Some(demands) => demands,
            None => Demands::measure(self.model, workspace)?,
        };
        Ok(demands.depth_to_check(last + self.head_start) - self.head_start)
    }

    fn weak_order(&self, traits: Traits) -> f64 {
        match self.scheme {
            Scheme::Ri6 => 2.0,
            // It is 2 for a smooth drift, and may be 1 for one that jumps. A bridge between the steps leaves order 1.
            Scheme::RungeKutta if traits.has_constant_noise && self.payoff.watch() == Watch::Nothing => 1.5,
            _ => 1.0,
        }
    }

    /// What holds for levels that are `gamma` depths apart.
    pub(crate) fn profile(&self, gamma: u32) -> Profile {
        let mut profile = Profile::new().indicator(self.payoff.form() == Form::Digital);
        let traits = self.traits.unwrap_or_default();
        // Rough coefficients, and steps that miss exits, may make the order as low as ½. The driver measures it.
        if !traits.is_rough && (!stops_at_walls(self.payoff) || self.crossings.is_some()) {
            profile = profile.weak_rate(f64::from(gamma) * self.weak_order(traits));
        }
        let fine = f64::from(1u32 << gamma);
        let lacking_depth = traits.least_last_depth.saturating_sub(self.head_start);
        Profile {
            fine_share: fine / (fine + 1.0),
            // The leading normals of events are those of one more Brownian motion.
            noises: self.model.noises()
                + usize::from(self.model.events().is_some_and(|events| events.leading_normals() > 0)),
            stray_index: self.stray_index,
            head_start: if self.traits.is_some() { self.head_start } else { 0 },
            least_last_level: profile.least_last_level.max(lacking_depth.div_ceil(gamma.max(1))),
            ..profile.max_level((crate::brownian::MAX_DEPTH - self.head_start) / gamma.max(1))
        }
    }
}

#[inline]
pub(crate) fn check_model(model: &impl Sde) -> Result<(), Error> {
    let states = model.states();
    let noises = model.noises();
    positive(model.maturity(), "maturity")?;
    require((1..=MOST_STATES).contains(&states), "states", "between 1 and 4,096")?;
    require((1..=MOST_STATES).contains(&noises), "noises", "between 1 and 4,096")?;
    for state in 0..states {
        finite(model.initial(state), "initial")?;
    }
    let sizes_match = match model.noise() {
        Noise::Diagonal => stepped_states(model) == noises,
        Noise::Correlated(correlation) => stepped_states(model) == noises && correlation.size() == noises,
        Noise::Commuting | Noise::General => true,
    };
    require(sizes_match, "noise", "diagonal only with one Brownian motion for each state")
}
