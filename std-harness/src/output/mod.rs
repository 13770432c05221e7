//! Results as JSON and as text.

mod digest;
pub mod figure;
pub mod files;
mod records;
pub mod report;
pub mod text;

pub use digest::{digest, to_json};
pub use records::{CurveRow, LevelRow, LevelsRecord, Machine, RESULT_FORMAT, RatesRecord, RunRecord};
