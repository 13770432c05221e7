//! Results as JSON and as text.

mod digest;
mod records;
pub mod text;

pub use digest::{digest, to_json};
pub use records::{CurveRow, LevelRow, LevelsRecord, Machine, RESULT_FORMAT, RatesRecord, RunRecord};
