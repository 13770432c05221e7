//! A method as a plain value.

use super::Named;
use crate::estimators::Smoother;
use crate::path::WorkUnit;
use crate::risk::Search;
use crate::sde::Scheme;
use core::fmt;

/// A way to sample a level. Each is described by its type in [`estimators`](crate::estimators), or by its variant of
/// [`nested::Method`](crate::nested::Method) or [`cdf::Form`](crate::cdf::Form).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is documented where its name leads")]
pub enum Estimator {
    Uniform,
    Adaptive,
    Antithetic,
    AdaptiveSteps,
    Smoothed,
    Malliavin,
    Conditional,
    Preintegration,
    ChangeOfMeasure,
    Splitting,
    ExitSplitting,
    Branching,
    Selective,
    Randomised,
    Resampled,
    NestedMc,
    Sequential,
    Integrated,
    /// A stop as a weight: each step pays what the boundary does, times the chance that it has crossed.
    ExitWeights,
    /// A book's value as tables of its prices: see [`Tabulated`](crate::book::Tabulated).
    Tabulated,
    /// Heston's model with exact steps of its variance, and with the price integrated out.
    ExactVariance,
}

/// Where the normals of a path come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Sampling {
    /// Independent random numbers.
    Random,
    /// Scrambled Sobol' points: see [`Sobol`](crate::Sobol).
    Sobol,
}

/// What the tolerance means to [`Estimator::AdaptiveSteps`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Control {
    /// The root-mean-square error, as for every other estimator.
    Rms,
    /// What it means in the paper: see [`PaperControl`](crate::estimators::PaperControl).
    Paper,
}

macro_rules! settings {
    ($($(#[$doc:meta])* $name:ident, $with:ident, $key:literal: $type:ty;)*) => {
        /// An estimator and its settings. One that is left open is chosen from the problem. One that is set is kept, and
        /// is an error if the estimator has no use for it.
        ///
        /// Each setting has a getter, and a setter that starts with `with_`.
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
        pub struct Method {$(
            #[cfg_attr(feature = "serde", serde(rename = $key, skip_serializing_if = "Option::is_none"))]
            pub(crate) $name: Option<$type>,
        )*}

        impl Method {
            /// The method that leaves everything open.
            pub const fn new() -> Self {
                Self { $($name: None),* }
            }

            $(
                $(#[$doc])*
                pub const fn $name(&self) -> Option<$type> {
                    self.$name
                }

                #[doc = concat!("Sets [`", stringify!($name), "`](Self::", stringify!($name), ").")]
                #[must_use]
                pub const fn $with(self, $name: $type) -> Self {
                    Self { $name: Some($name), ..self }
                }
            )*

            /// These settings, and those of `other` where they are open.
            pub(crate) fn or(self, other: Self) -> Self {
                Self { $($name: self.$name.or(other.$name)),* }
            }

            /// The key of a setting that is set here and open in `used`.
            pub(crate) fn beyond(&self, used: &Self) -> Option<&'static str> {
                $(if self.$name.is_some() && used.$name.is_none() {
                    return Some($key);
                })*
                None
            }
        }
    };
}

settings! {
    /// The estimator.
    estimator, with_estimator, "estimator": Estimator;
    /// How a path is stepped.
    scheme, with_scheme, "scheme": Scheme;
    /// [`Scheme::Ri6`] makes `Uniform` the [`Accelerated`](crate::estimators::Accelerated) estimator.
    finest_scheme, with_finest_scheme, "finest_scheme": Scheme;
    /// Where the normals of a path come from.
    sampling, with_sampling, "sampling": Sampling;
    /// The steps of a path on level 0, a power of two.
    initial_steps, with_initial_steps, "initial_steps": u32;
    /// How the work on paths is counted.
    work_unit, with_work_unit, "work_unit": WorkUnit;
    /// Whether all samples go to the last level, which is plain Monte Carlo.
    single_level, with_single_level, "single_level": bool;
    /// The doublings from one level to the next.
    gamma, with_gamma, "gamma": u32;
    /// [`Refinement::strictness`](crate::estimators::Refinement::strictness), or r of `Resampled`.
    strictness, with_strictness, "r": f64;
    /// [`Refinement::range`](crate::estimators::Refinement::range).
    range, with_range, "theta": f64;
    /// [`Refinement::confidence`](crate::estimators::Refinement::confidence), or C of `Resampled`.
    confidence, with_confidence, "c": f64;
    /// [`Refinement::sigma`](crate::estimators::Refinement::sigma).
    sigma, with_sigma, "sigma": f64;
    /// The inner samples of a nested model on level 0.
    inner_samples, with_inner_samples, "inner_samples": u32;
    /// Whether a nested model's coarse term is made of the fine term's inner samples.
    antithetic, with_antithetic, "antithetic": bool;
    /// How a VaR is found.
    search, with_search, "search": Search;
    /// The smooth step of `Smoothed`.
    smoother, with_smoother, "smoother": Smoother;
    /// The estimator whose levels `Randomised` draws.
    levels_of, with_levels_of, "levels_of": Estimator;
    /// The first of [`MeshRule::thresholds`](crate::estimators::MeshRule::thresholds).
    refine_factor, with_refine_factor, "refine_factor": f64;
    /// The second of [`MeshRule::thresholds`](crate::estimators::MeshRule::thresholds).
    stop_factor, with_stop_factor, "stop_factor": f64;
    /// [`MeshRule::capacity`](crate::estimators::MeshRule::capacity).
    capacity, with_capacity, "capacity": u32;
    /// [`MeshRule::coarsest_tolerance`](crate::estimators::MeshRule::coarsest_tolerance).
    coarsest_tolerance, with_coarsest_tolerance, "coarsest_tolerance": f64;
    /// What the tolerance means to `AdaptiveSteps`.
    control, with_control, "control": Control;
    /// Whether paths are kept from exploding and from leaving a formula's domain, by measures that fade with the step.
    guarded, with_guarded, "guarded": bool;
    /// Whether the paths of a CDF or a risk measure can stop between their steps too.
    bridged, with_bridged, "bridged": bool;
    /// Whether each sample of a jump diffusion has a path with a jump, and one without.
    stratified, with_stratified, "stratified": bool;
    /// Whether an inner mean gets a little noise before it meets a threshold, so that a count leaves no lattice.
    dithered, with_dithered, "dithered": bool;
    /// Whether samples are drawn toward a rare payment, and weighted for that.
    tilted, with_tilted, "tilted": bool;
    /// Whether a run on Sobol' points adds the levels beyond its last to the answer, if their law is clear.
    extrapolated, with_extrapolated, "extrapolated": bool;
    /// How many normals of the sum's first term are Sobol' points, from 32 to 256.
    coordinates, with_coordinates, "coordinates": u32;
    /// Whether an inner sample of a book simulates one position, which is drawn by its weight, and not all.
    subsampled, with_subsampled, "subsampled": bool;
}

impl Method {
    /// Whether no setting ties it to an estimator or a scheme.
    pub(crate) fn leaves_the_steps_open(&self) -> bool {
        Self {
            initial_steps: None,
            sampling: None,
            guarded: None,
            tilted: None,
            extrapolated: None,
            coordinates: None,
            ..*self
        } == Self::new()
    }

    /// log₂ of the steps of a path on `level`.
    pub(crate) fn depth_of(&self, level: u32) -> u32 {
        self.initial_steps.unwrap_or(1).ilog2() + self.gamma.unwrap_or(1) * level
    }

    /// Whether revision 1 has this estimator and each of these settings.
    pub(crate) fn is_of_the_first_revision(&self) -> bool {
        let newer = [self.guarded, self.bridged, self.stratified, self.dithered, self.tilted, self.extrapolated];
        !matches!(self.estimator, Some(Estimator::ExitWeights | Estimator::Tabulated | Estimator::ExactVariance))
            && self.scheme != Some(Scheme::RungeKutta)
            && self.coordinates.is_none()
            && self.subsampled.is_none()
            && newer.iter().all(Option::is_none)
    }
}

/// The main choices, as in `preintegration, milstein, sobol`.
impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.estimator.map_or("auto", Named::name))?;
        let sampling = self.sampling.filter(|&sampling| sampling != Sampling::Random);
        let others = [self.scheme.map(Named::name), self.finest_scheme.map(Named::name), sampling.map(Named::name)];
        let guarded = (self.guarded == Some(true)).then_some("guarded");
        let tilted = (self.tilted == Some(true)).then_some("tilted");
        let subsampled = (self.subsampled == Some(true)).then_some("subsampled");
        others.into_iter().chain([guarded, tilted, subsampled]).flatten().try_for_each(|name| write!(f, ", {name}"))
    }
}
