//! The names of a method's choices, as problem files and results have them.

use super::{Control, Estimator, Sampling};
use crate::estimators::Smoother;
use crate::events::Boundary;
use crate::models::{Knock, Right};
use crate::path::WorkUnit;
use crate::risk::Search;
use crate::sde::Scheme;

/// A choice among named values.
pub trait Named: Copy + PartialEq + 'static {
    /// Each value with its name.
    const ALL: &'static [(&'static str, Self)];

    /// The name of this value.
    fn name(self) -> &'static str {
        Self::ALL.iter().find(|(_, value)| *value == self).map_or("", |(name, _)| name)
    }
}

macro_rules! named {
    ($($type:ident { $($variant:ident $name:literal),* })*) => {$(
        impl Named for $type {
            const ALL: &'static [(&'static str, Self)] = &[$(($name, Self::$variant)),*];
        }
    )*};
}

named! {
    Estimator {
        Uniform "uniform", Adaptive "adaptive", Antithetic "antithetic", AdaptiveSteps "adaptive-steps",
        Smoothed "smoothed", Malliavin "malliavin", Conditional "conditional", Preintegration "preintegration",
        ChangeOfMeasure "change-of-measure", Splitting "splitting", ExitSplitting "exit-splitting",
        Branching "branching", Selective "selective", Randomised "randomised", Resampled "resampled",
        NestedMc "nested-mc", Sequential "sequential", Integrated "integrated", ExitWeights "exit-weights",
        Tabulated "tabulated", ExactVariance "exact-variance"
    }
    Scheme { Euler "euler", Milstein "milstein", Ri6 "ri6", RungeKutta "runge-kutta" }
    Sampling { Random "random", Sobol "sobol" }
    WorkUnit { Steps "steps", Evaluations "evaluations" }
    Smoother { FourthOrder "fourth-order", Normal "normal", Ramp "ramp" }
    Search { Newton "newton", Stepping "stepping" }
    Control { Rms "rms", Paper "paper" }
    Boundary { Reflect "reflect", Absorb "absorb" }
    Right { Call "call", Put "put" }
    Knock { UpAndOut "up-and-out", DownAndOut "down-and-out", UpAndIn "up-and-in", DownAndIn "down-and-in" }
}
