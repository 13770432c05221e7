//! Tables as CSV.

use crate::Failure;
use serde::Serialize;

/// `rows` under a header of their field names. A user's text in them must not start like a formula.
pub fn to_csv(rows: &[impl Serialize]) -> Result<String, Failure> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let failure = |error: &dyn std::fmt::Display| Failure::new(format!("cannot format a table: {error}"));
    rows.iter().try_for_each(|row| writer.serialize(row)).map_err(|error| failure(&error))?;
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(|error| failure(&error))?).into_owned())
}
