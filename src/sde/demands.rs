//! What a model asks of the grid on which it is stepped.

use super::{SLACK, Sde, for_each_switch, reads_time, resolving_steps, stable_steps};
use crate::models::{Asset, Heston};
use crate::{Error, Workspace};

/// The depth from which a grid counts as holding no jump exactly. Finer ones cannot be told from rounding.
const OFF_GRID: u32 = 24;
/// The error of a jump inside a step stands still for as many levels as its time has equal binary digits in a row. A check
/// goes this many depths further, and at least to the second, where a step is 1/4,096 of the maturity.
const BEYOND_A_JUMP: u32 = 6;
const LEAST_FOR_A_JUMP: u32 = 12;
/// A check goes this many depths beyond the first that is stable and resolved, where most of the bias is gone.
const BEYOND_RESOLVED: u32 = 3;

/// The grids on which a model's level means can be believed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Demands {
    /// [`stable_steps`].
    pub(crate) stable_steps: u32,
    /// [`resolving_steps`].
    pub(crate) resolving_steps: u32,
    /// The least depth whose grid holds each time at which a coefficient jumps.
    pub(crate) jump_depth: u32,
}

impl Demands {
    pub(crate) const NONE: Self = Self { stable_steps: 1, resolving_steps: 1, jump_depth: 0 };

    pub(crate) fn measure(model: &impl Sde, mut workspace: Workspace<'_>) -> Result<Self, Error> {
        let mut demands = Self { stable_steps: stable_steps(model, workspace.lend())?, ..Self::NONE };
        if reads_time(model, workspace.lend())? {
            demands.resolving_steps = resolving_steps(model, workspace.lend())?;
            for_each_switch(model, workspace, |time| {
                demands.jump_depth = demands.jump_depth.max(depth_of(time / model.maturity()));
            })?;
        }
        Ok(demands)
    }

    /// The steps that level 0 should have.
    pub(crate) fn initial_steps(&self) -> u32 {
        self.stable_steps.max(self.resolving_steps)
    }

    /// The depth down to which a sum that ends at `depth` must be checked; `depth` itself if it can be believed. That
    /// takes two depths that meet the demands, since the last correction compares two.
    pub(crate) fn depth_to_check(&self, depth: u32) -> u32 {
        let resolved = self.initial_steps().checked_ilog2().unwrap_or(0);
        let for_steps = if resolved > 0 && depth <= resolved { resolved + BEYOND_RESOLVED } else { depth };
        let for_jumps = if depth < self.jump_depth { (depth + BEYOND_A_JUMP).max(LEAST_FOR_A_JUMP) } else { depth };
        for_steps.max(for_jumps)
    }
}

/// The least depth whose grid holds this `share` of the maturity.
fn depth_of(share: f64) -> u32 {
    let holds = |depth: &u32| {
        let steps = f64::from(1u32 << depth);
        let nearest = (share * steps + 0.5) as u32;
        // A clock moves a jump by its slack, to just before the point of the grid.
        (share - f64::from(nearest) / steps).abs() < 2.0 * SLACK
    };
    (0..OFF_GRID).find(holds).unwrap_or(u32::MAX)
}

/// A model whose Malliavin weight is known.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Family {
    Gbm(Asset),
    Heston(Heston),
}

/// What holds for a model by its construction.
#[derive(Clone, Copy, Debug)]
pub struct Known {
    /// Whether its coefficients are free of the time, and [`Sde::noise`] says all there is to say.
    pub(crate) is_plain: bool,
    /// Whether a plan has measured it.
    pub(crate) is_planned: bool,
    /// Whether the noise depends on no state, so that Milstein's step is Euler's.
    pub(crate) has_additive_noise: bool,
    pub(crate) demands: Option<Demands>,
    pub(crate) family: Option<Family>,
}

impl Known {
    pub(crate) const NOTHING: Self =
        Self { is_plain: false, is_planned: false, has_additive_noise: false, demands: None, family: None };
}
