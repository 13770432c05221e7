//! Models and payoffs given as data: short programs that run on any [`Real`](crate::math::Real).
//!
//! The `mlmc` command compiles a problem file's formulas into these programs. Firmware can hold them as constants.

mod action;
mod models;
mod program;
mod threefold;

pub use action::FormulaAction;
pub use models::{Coefficient, FormulaNested, FormulaPayoff, FormulaSde};
pub use program::{Binary, Instruction, Lookup, Output, Program, Unary};
pub use threefold::FormulaThreefold;
