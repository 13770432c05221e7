//! What the maturity cuts off a path that can stop.

use crate::math::{LANES, Lanes};
use crate::path::{Company, Paths, Payoff, Walker};
use crate::random::derive_seed;
use crate::sde::Sde;
use crate::{Error, Job, Term, Warning, Workspace};

/// So many paths show a share of 1%, from which a cut matters at the usual tolerance.
const PATHS: u64 = 1024;
/// A payoff grows with the time if it is this many times as large at twice the maturity. Discounting never gets there.
const GROWTH: f64 = 1.4;

/// The paths that have not stopped by the maturity.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Horizon {
    /// Their share.
    pub(crate) unstopped: f64,
    /// What they would add to the mean at twice the maturity, if the payoff grows with the time; otherwise 0.
    growth: f64,
}

impl Horizon {
    /// Measures it on weighted `paths` of `depth`; `None` if one of them is no number.
    pub(super) fn measure<M: Sde, P: Payoff>(
        paths: Paths<'_, M, P>,
        depth: u32,
        mut workspace: Workspace<'_>,
    ) -> Result<Option<Self>, Error> {
        let horizon = if workspace.simd().is_vector() {
            Self::on_lanes::<M, P, LANES>(paths, depth, workspace.lend())?
        } else {
            Self::on_lanes::<M, P, 1>(paths, depth, workspace.lend())?
        };
        Ok(Some(horizon).filter(|horizon| horizon.unstopped.is_finite()))
    }

    fn on_lanes<M: Sde, P: Payoff, const N: usize>(
        paths: Paths<'_, M, P>,
        depth: u32,
        mut workspace: Workspace<'_>,
    ) -> Result<Self, Error> {
        let mut walker = Walker::<M, P, N>::new(paths, depth, Company::Alone, &mut workspace.lend())?;
        let mut unstopped = 0.0;
        // What those paths pay at the maturity, and at twice that time.
        let mut paid = [0.0; 2];
        Job::new(derive_seed(0, 0), 0, Term::Base, 0..PATHS).for_each_batch(walker.simd, |streams| {
            walker.walk(streams);
            let Some(path) = walker.paths.first() else { return Ok(()) };
            let weights = &path.track.statistic.0;
            weights.iter().for_each(|weight| unstopped += weight);
            for (paid, maturities) in paid.iter_mut().zip([1.0, 2.0]) {
                let mut values = Lanes::ZERO;
                let time = Lanes([maturities * paths.model.maturity(); N]);
                walker.monitor.value(&time, path.states, &Lanes([1.0; N]), &mut values);
                let running = weights.iter().zip(values.0).filter(|(weight, _)| **weight > 0.0);
                running.for_each(|(weight, value)| *paid += weight * value);
            }
            Ok(())
        })?;
        let [now, later] = paid.map(|paid| paid.abs() / PATHS as f64);
        let grows = now > 0.0 && later >= GROWTH * now && later.is_finite();
        Ok(Self { unstopped: unstopped / PATHS as f64, growth: if grows { later - now } else { 0.0 } })
    }

    /// For a quantity that is no mean.
    pub(super) fn without_growth(self) -> Self {
        Self { growth: 0.0, ..self }
    }

    /// The warning, if the cut may move the mean by more than `tolerance`.
    pub(crate) fn warning(self, tolerance: f64) -> Option<Warning> {
        (self.growth > tolerance).then_some(Warning::CutOff { share: self.unstopped })
    }
}
