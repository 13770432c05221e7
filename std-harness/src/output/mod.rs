//! Results as JSON, text, CSV and HTML.

pub mod advice;
pub mod book;
mod csv;
pub mod figure;
mod json;
mod outputs;
mod records;
pub mod report;
pub mod text;

pub use csv::to_csv;
pub use json::{covered, digest, to_json, with_digest};
pub use outputs::{Output, main_table};
pub use records::{
    CurveRow, LevelRow, LevelsRecord, Machine, RESULT_FORMAT, RatesRecord, Remarks, RunRecord, Warnings,
};
