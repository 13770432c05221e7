//! VaR and CVaR of a [`Portfolio`], at several confidences, from one sample of scenarios.
//!
//! A position depends on one asset, so its value at the horizon is tabulated once: by its formula, or by quadrature over
//! its dates. A scenario then costs about one look-up for each asset, however many positions there are. Scenarios are
//! Sobol' points, shifted toward the losses and weighted. The tables are refined until two levels agree, and their
//! difference counts in the error.
//!
//! ```
//! use mlmc_kernel::book::{Contribution, Tabulated};
//! use mlmc_kernel::models::{Asset, Portfolio, Position, Right};
//! use mlmc_kernel::{Options, Serial, Simd, Tolerance, Workspace};
//!
//! let assets = [Asset::new(100.0, 0.05, 0.25)?];
//! let positions = [Position::stock(0, 100.0)?, Position::option(0, -100.0, Right::Call, 110.0, 0.5)?];
//! let book = Portfolio::new(&assets, &positions, 0.04, 0.03, &mut [])?;
//! let risk = Tabulated::value_at_risk(&book, &[0.01, 0.05])?;
//!
//! let mut scratch = vec![0.0; 1 << 16];
//! let mut executor = Serial::new(Workspace::new(&mut scratch, Simd::detect()));
//! let mut contributions = [Contribution::default()];
//! let options = Options::new(Tolerance::Relative(0.01));
//! let report = risk.run(options, &mut executor, &mut vec![0.0; risk.memory()], &mut contributions)?;
//! let worst = report.tails()[0];
//! assert!(report.estimate().converged() && worst.shortfall.value > worst.value_at_risk.value);
//! # Ok::<(), mlmc_kernel::Error>(())
//! ```

mod asian;
mod barrier;
mod breakdown;
mod coincidence;
mod design;
mod detours;
mod exposure;
mod hazards;
mod market;
mod mixture;
mod pilot;
mod quadrature;
mod reading;
mod recursion;
mod report;
mod route;
mod run;
mod scenarios;
mod search;
mod table;
mod values;
mod walker;
mod window;

pub use report::{Contribution, Figure, Histogram, Report, TailRisk};

use crate::Error;
use crate::error::{require, suited};
use crate::models::Portfolio;
use crate::risk::{Risk, Search};

/// The most tails of one run.
pub const MOST_TAILS: usize = 8;

/// The VaR and the CVaR of a book, at some tails.
///
/// The tolerance holds for the measure that is asked for, at each tail. The other is taken to the tolerance too, unless
/// that needs far more work. A relative tolerance is not chased for a figure that cannot be told from 0, other
/// than the first.
#[derive(Clone, Copy, Debug)]
pub struct Tabulated<'a> {
    book: &'a Portfolio<'a>,
    probabilities: &'a [f64],
    is_conditional: bool,
}

impl<'a> Tabulated<'a> {
    /// Asks for the losses that are exceeded with these `probabilities`.
    pub fn value_at_risk(book: &'a Portfolio<'a>, probabilities: &'a [f64]) -> Result<Self, Error> {
        require((1..=MOST_TAILS).contains(&probabilities.len()), "probability", "one number, or a list of at most 8")?;
        probabilities.iter().try_for_each(|&tail| Risk::value_at_risk(tail, Search::Newton).map(|_| ()))?;
        suited(
            book.holdings().all(|(position, asset)| position.dates.is_empty() || position.volatility(asset) > 0.0),
            "an option with monitoring dates can be tabulated only if it has a volatility",
            "use `Adaptive`",
        )?;
        Ok(Self { book, probabilities, is_conditional: false })
    }

    /// Asks for the mean losses in the tails that have these `probabilities`.
    pub fn conditional_value_at_risk(book: &'a Portfolio<'a>, probabilities: &'a [f64]) -> Result<Self, Error> {
        Ok(Self { is_conditional: true, ..Self::value_at_risk(book, probabilities)? })
    }

    /// The place of the measure that is asked for, in a pair of VaR and CVaR.
    fn kind(&self) -> usize {
        usize::from(self.is_conditional)
    }
}
