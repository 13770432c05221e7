//! What a probe has found.

use super::ladder::Depths;
use super::tails::Tilted;
use super::{MOST_STATES, Rarity};
use crate::estimators::SquareRoot;
use crate::nested::NetGain;
use crate::path::Traits;
use crate::sde::{Guard, Scheme};
use crate::stats::Tails;

/// From this first depth on, the sum often starts on more than 32 steps. The end of such a path gains up to twice from so many
/// Sobol' coordinates, and no more from further ones.
const DEPTH_WORTH_COORDINATES: u32 = 3;
const COORDINATES: u32 = 128;

/// What is known of a problem before it is run.
#[derive(Clone, Copy, Debug)]
pub struct Findings {
    pub(in crate::plan) depths: Depths,
    /// The scheme of the paths that found the depths: Euler's, unless [`Scheme::RungeKutta`] is to be used.
    pub(in crate::plan) scheme: Scheme,
    pub(super) has_constant_noise: bool,
    /// The model, if it is Heston's and is to be run with exact steps of its variance. No path has been walked to find `depths` then.
    pub(in crate::plan) heston: Option<SquareRoot>,
    /// Whether its payoff is an option, so that the `tails` are those of what the control variates leave.
    pub(in crate::plan) has_controls: bool,
    pub(super) guards: [Guard; MOST_STATES],
    pub(super) guarded_states: usize,
    /// Whether unguarded paths may explode or leave a formula's domain, or need far more steps.
    pub(in crate::plan) needs_guards: bool,
    pub(in crate::plan) suits_milstein: bool,
    /// Whether paths come near a point where the coefficients have no derivative.
    pub(super) is_rough: bool,
    /// Those of the payment, or of a nested model's loss.
    pub(in crate::plan) tails: Tails,
    /// The mean distance between the payments of two usual paths.
    pub(in crate::plan) usual_spread: f64,
    /// Those that a method may dilute: of one inner sample, or of a path with jumps. Or else those of preintegration's term.
    pub(in crate::plan) diluted_tails: Tails,
    /// That of preintegration, if its term has been searched.
    pub(in crate::plan) typical_root: Option<f64>,
    /// Whether no chance is left in the payment: no path differs from another, or a barrier has knocked it out at the start.
    pub(in crate::plan) is_decided: bool,
    /// Whether the edge of the payoff's event lies on such a point, so that many margins end next to 0.
    pub(in crate::plan) has_sticky_edge: bool,
    /// The depth before which the level means may follow no law, as next to a sticky edge or a barrier.
    pub(in crate::plan) least_last_depth: u32,
    /// Whether the payoff looks at more than the path's end.
    pub(super) watches: bool,
    /// Whether noise moves the margin at the path's end directly, and not only through another state.
    pub(in crate::plan) has_a_noisy_margin: bool,
    /// Whether the event may have a way in besides the one that preintegration follows.
    pub(in crate::plan) has_another_way: bool,
    /// Whether the model has no event that makes a path's end jump as its Brownian path changes.
    pub(in crate::plan) has_smooth_events: bool,
    /// Whether no path's error is far beyond the others', as adaptive refinement assumes.
    pub(in crate::plan) has_even_errors: bool,
    /// For a nested model whose loss is carried by rare inner events, the inner samples from which they show.
    pub(in crate::plan) lumpy_samples: Option<u32>,
    /// What Sobol' points do for its inner means.
    pub(in crate::plan) net_gain: NetGain,
    /// That of plain payments, and the tilt if one was wanted and found.
    pub(in crate::plan) rarity: Rarity,
    pub(in crate::plan) tilted: Option<Tilted>,
    /// Those with which the tilt suits a nested model's level 0.
    pub(in crate::plan) least_inner_samples: u32,
    pub(in crate::plan) work: u64,
}

impl Findings {
    pub(in crate::plan) const NONE: Self = Self {
        depths: Depths { first: 0, resolved: 0, narrow: 0, finest: 0, is_resolvable: true, usual_life: 1.0 },
        scheme: Scheme::Euler,
        has_constant_noise: false,
        heston: None,
        has_controls: false,
        guards: [Guard::NONE; MOST_STATES],
        guarded_states: 0,
        needs_guards: false,
        suits_milstein: true,
        is_rough: false,
        tails: Tails::NONE,
        usual_spread: 0.0,
        diluted_tails: Tails::NONE,
        typical_root: None,
        is_decided: false,
        has_sticky_edge: false,
        least_last_depth: 0,
        watches: false,
        has_a_noisy_margin: false,
        has_another_way: false,
        has_smooth_events: true,
        has_even_errors: true,
        lumpy_samples: None,
        net_gain: NetGain::NONE,
        rarity: Rarity::NONE,
        tilted: None,
        least_inner_samples: 0,
        work: 0,
    };

    pub(in crate::plan) fn of_inner_samples(lumpy_samples: Option<u32>, work: u64) -> Self {
        Self { lumpy_samples, work, ..Self::NONE }
    }

    pub(in crate::plan) fn with_tails(self, tails: Tails, diluted_tails: Tails) -> Self {
        Self { tails, diluted_tails, work: self.work.saturating_add(tails.work + diluted_tails.work), ..self }
    }

    pub(in crate::plan) fn with_jump_tails(self, diluted_tails: Tails) -> Self {
        Self { diluted_tails, work: self.work.saturating_add(diluted_tails.work), ..self }
    }

    /// Whether the search for a rare, large payment has left out some condition.
    pub(in crate::plan) fn is_partly_searched(&self) -> bool {
        self.tails.is_partial || self.diluted_tails.is_partial
    }

    /// The guards if they are `wanted`, and otherwise none.
    pub(in crate::plan) fn guards(&self, wanted: bool) -> &[Guard] {
        self.guards.get(..self.guarded_states).filter(|_| wanted).unwrap_or_default()
    }

    /// Whether guarded steps would all be in logarithms.
    pub(in crate::plan) fn is_logarithmic(&self) -> bool {
        self.guarded_states > 0 && self.guards(true).iter().all(|guard| guard.is_logarithmic)
    }

    pub(in crate::plan) fn traits(&self) -> Traits {
        Traits {
            is_rough: self.is_rough,
            has_constant_noise: self.has_constant_noise,
            least_last_depth: self.least_last_depth,
        }
    }

    /// The normals that are best taken from Sobol' points, if those are more than usual.
    pub(in crate::plan) fn coordinates(&self) -> Option<u32> {
        (!self.watches && self.heston.is_none() && self.depths.first >= DEPTH_WORTH_COORDINATES).then_some(COORDINATES)
    }

    pub(in crate::plan) fn initial_steps(&self) -> u32 {
        1 << self.depths.first
    }
}
