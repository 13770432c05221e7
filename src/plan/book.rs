//! A quantity of a book's loss. Its risk measures come from tables, and all else from nested simulation.

use super::builder::setting;
use super::choice::named;
use super::task::Task;
use super::{Builder, Candidates, Findings, Measure, NestedProblem, Problem, Request};
use crate::book::Tabulated;
use crate::error::require;
use crate::models::{Portfolio, Subsampled};
use crate::nested::{Lumps, Nested};
use crate::solve::{Estimator, Method, Sampling};
use crate::{Error, Executor, Options};

const TABLES: Method = named(Estimator::Tabulated).with_sampling(Sampling::Sobol);
/// A nested run draws at least 32 scenarios, with 32 inner samples each.
const FIRST_SAMPLES: u64 = 32;
/// A book whose inner sample takes less work than this has too few positions to gain from drawing one.
const LEAST_SUBSAMPLED: u64 = 32;

/// A measure of a book's loss.
#[derive(Debug)]
pub struct BookProblem<'a> {
    book: &'a Portfolio<'a>,
    nested: NestedProblem<'a, Portfolio<'a>>,
    subsampled: Option<&'a Subsampled<'a>>,
    measure: Measure,
    tabulated: Result<Tabulated<'a>, Error>,
    /// Whether tables are to give the answer. If not, they are still the judge's second opinion.
    is_tabulated: bool,
    has_several_tails: bool,
}

impl<'a> BookProblem<'a> {
    /// The problem, to be solved as `request` says. A risk measure is taken at each of `tails`, of which its own is the
    /// first.
    pub fn new(book: &'a Portfolio<'a>, measure: Measure, tails: &'a [f64], request: Request) -> Self {
        let tabulated = match measure {
            Measure::ValueAtRisk(_) => Tabulated::value_at_risk(book, tails),
            Measure::Shortfall(_) => Tabulated::conditional_value_at_risk(book, tails),
            _ => Err(Error::invalid("estimator", "another than `Tabulated`, which gives only VaR and CVaR")),
        };
        let method = request.method;
        let is_open = method.beyond(&TABLES).is_none() && method.sampling != Some(Sampling::Random);
        let suits = tabulated.is_ok() && !book.simulate_all && !request.needs_levels;
        let is_chosen = method.estimator.is_none() && is_open && suits && request.revision.plans_from_the_probe();
        Self {
            book,
            nested: NestedProblem::new(book, measure),
            subsampled: None,
            measure,
            tabulated,
            is_tabulated: is_chosen || method.estimator == TABLES.estimator,
            has_several_tails: tails.len() > 1 && !request.needs_levels,
        }
    }

    /// Whether inner samples that draw one position are wanted under `request`, or may be.
    pub fn may_subsample(&self, request: Request) -> bool {
        let is_open =
            !self.is_tabulated && request.revision.plans_from_the_probe() && self.book.work()[1] >= LEAST_SUBSAMPLED;
        request.method.subsampled.unwrap_or(is_open)
    }

    /// The same problem on the `subsampled` book, if that is faster or `request` asks for it.
    #[must_use]
    pub fn with_subsampled(self, subsampled: &'a Subsampled<'a>, request: Request) -> Self {
        Self { subsampled: Some(subsampled).filter(|own| request.method.subsampled.unwrap_or(own.pays)), ..self }
    }
}

impl Problem for BookProblem<'_> {
    fn admit(&self, options: Options) -> Result<(), Error> {
        if self.is_tabulated {
            return Ok(());
        }
        let [scenario, inner] = self.subsampled.map_or(self.book.work(), Nested::work);
        let first_round = FIRST_SAMPLES as f64 * (scenario as f64 + FIRST_SAMPLES as f64 * inner as f64);
        options.admit(first_round + self.subsampled.map_or(Lumps::least_work(self.book), Lumps::least_work))
    }

    fn memory(&self) -> usize {
        self.tabulated.map_or(0, |tabulated| tabulated.memory())
    }

    fn probe(&self, _: &Method, _: Option<f64>, executor: &mut dyn Executor) -> Result<Findings, Error> {
        match self.subsampled {
            _ if self.is_tabulated => Ok(Findings::NONE),
            Some(book) => {
                let mut findings = NestedProblem::new(book, self.measure).lumps(executor)?;
                findings.work += book.setup_work;
                Ok(findings)
            }
            None => self.nested.lumps(executor),
        }
    }

    fn candidates(&self, findings: Option<&Findings>) -> Candidates {
        if self.is_tabulated {
            Candidates { racing: &[TABLES], fallbacks: &[] }
        } else {
            self.nested.candidates(findings)
        }
    }

    /// A search for a quantile can slip at an atom, and a mean excess can miss a rare loss.
    fn is_in_doubt(&self, findings: &Findings, method: &Method, last_level: u32) -> bool {
        !self.is_tabulated && (self.tabulated.is_ok() || self.nested.is_in_doubt(findings, method, last_level))
    }

    fn second_opinion(&self) -> Method {
        if self.tabulated.is_ok() { TABLES } else { Method::new() }
    }

    fn build(&self, estimator: Estimator, builder: &mut Builder<'_>) -> Result<(), Error> {
        if estimator != Estimator::Tabulated {
            if self.has_several_tails {
                self.tabulated?;
            }
            require(!self.has_several_tails, "probability", "one number, unless the estimator is `Tabulated`")?;
            // The key is noted only where it matters.
            if self.subsampled.is_some() || builder.offered.subsampled.is_some() {
                builder.record(setting!(subsampled), self.subsampled.is_some());
            }
            return match self.subsampled {
                Some(book) => NestedProblem::new(book, self.measure).build(estimator, builder),
                None => self.nested.build(estimator, builder),
            };
        }
        let is_quasi = builder.or(setting!(sampling), Sampling::Sobol) == Sampling::Sobol;
        require(is_quasi, "sampling", "\"sobol\" for this estimator")?;
        builder.finish(Task::Book(self.tabulated?))
    }
}
