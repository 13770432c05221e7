//! An estimator that is set up, and the way to run each kind.

use crate::book::{Contribution, Report, Tabulated};
use crate::cdf::{Curve, CurvePoint, MEMORY};
use crate::error::require;
use crate::risk::{Look, Loss, Risk};
use crate::stats::LevelStats;
use crate::{Error, Estimate, Executor, Options, Procedure, Sampler, Sobol, Tolerance, estimate_with};

/// The VaR that places a table of levels needs few digits, and must not hold the table up.
const ROUGH_QUANTILE: Tolerance = Tolerance::Relative(0.02);
const ROUGH_QUANTILE_WORK: f64 = 1e9;

/// The memory and the further results of a CDF and of a book. Any other quantity needs none of it.
#[derive(Debug, Default)]
pub struct RunMemory<'a> {
    /// As for [`Curve::run`].
    pub storage: &'a mut [LevelStats],
    /// As for [`Curve::run`].
    pub points: &'a mut [CurvePoint],
    /// The memory of [`Tabulated::run`].
    pub numbers: &'a mut [f64],
    /// As for [`Tabulated::run`].
    pub contributions: &'a mut [Contribution],
    /// Where its report goes.
    pub report: Option<&'a mut Option<Report>>,
}

#[derive(Clone, Copy)]
pub(super) enum Task<'a> {
    Mean(&'a dyn Sampler),
    /// The mean of a sampler, on Sobol' points.
    Quasi(Sobol<'a>, &'a dyn Sampler),
    Procedure(&'a dyn Procedure),
    Curve(&'a dyn Curve),
    Risk(&'a dyn Loss, Risk),
    Book(Tabulated<'a>),
}

type Visit<'a> = &'a mut dyn FnMut(&dyn Sampler, &mut dyn Executor) -> Result<(), Error>;

impl Task<'_> {
    /// The work of setting it up, which its results include.
    pub fn setup_work(self) -> u64 {
        match self {
            Self::Mean(sampler) | Self::Quasi(_, sampler) => sampler.profile().setup_work(),
            Self::Procedure(_) | Self::Curve(_) | Self::Risk(..) | Self::Book(_) => 0,
        }
    }

    pub fn is_a_mean(self) -> bool {
        matches!(self, Self::Mean(_) | Self::Quasi(..) | Self::Procedure(_))
    }

    /// Whether it is the mean of an indicator.
    pub fn counts_events(self) -> bool {
        matches!(self, Self::Mean(sampler) | Self::Quasi(_, sampler) if sampler.profile().counts_events())
    }

    pub fn can_go_on(self) -> bool {
        matches!(self, Self::Mean(_) | Self::Quasi(..))
    }

    pub fn run(
        self,
        options: Options,
        look: Look<'_>,
        memory: &mut RunMemory<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Estimate, Error> {
        match self {
            Self::Mean(sampler) => estimate_with(sampler, options, executor),
            Self::Quasi(sobol, _) => sobol.run(options, executor),
            Self::Procedure(procedure) => procedure.run(options, executor),
            Self::Risk(loss, risk) => risk.run_looking(loss, options, executor, &mut |_| {}, look),
            Self::Book(book) => {
                let report = book.run(options, executor, memory.numbers, memory.contributions)?;
                let estimate = report.estimate().clone();
                memory.report.iter_mut().for_each(|slot| **slot = Some(report.clone()));
                Ok(estimate)
            }
            Self::Curve(curve) => {
                const { assert!(MEMORY * size_of::<f64>() > crate::cdf::STORAGE * size_of::<LevelStats>()) };
                require(!memory.storage.is_empty(), "memory", "at least `cdf::MEMORY` numbers long")?;
                curve.run(options, executor, memory.storage, memory.points)
            }
        }
    }

    pub fn with_sampler(
        self,
        last_level: u32,
        options: Options,
        executor: &mut dyn Executor,
        visit: Visit<'_>,
    ) -> Result<(), Error> {
        match self {
            Self::Mean(sampler) => visit(sampler, executor),
            Self::Quasi(sobol, _) => sobol.with_sampler(last_level, &mut |sampler| visit(sampler, executor)),
            Self::Procedure(procedure) => procedure.with_sampler(last_level, &mut |sampler| visit(sampler, executor)),
            Self::Curve(_) => Err(Error::invalid("quantity", "a single number for a table of levels, and not a curve")),
            Self::Book(_) => Err(Error::invalid("estimator", "one that has levels, such as `Adaptive`")),
            Self::Risk(loss, risk) => {
                let rough = Options { tolerance: ROUGH_QUANTILE, ..options.seed(0).max_work(ROUGH_QUANTILE_WORK) };
                let quantile = risk.quantile().run(loss, rough, executor)?;
                loss.with_sampler(risk.probe(quantile.value()), &mut |sampler| visit(sampler, executor))
            }
        }
    }
}
