//! What a quantity does along its path.

use super::Formula;
use serde::Serialize;
use std::collections::BTreeMap;

/// A date within so many units of its last place of a short decimal is that decimal, as a formula would have it.
const NEARBY: f64 = 4.0;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Course {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stop: Option<Formula>,
    /// Names, with their initial values.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub memory: BTreeMap<String, Formula>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub at: Vec<Clause>,
}

impl Course {
    pub fn has_events(&self) -> bool {
        !self.memory.is_empty() || !self.at.is_empty()
    }

    pub fn pays_on_dates(&self) -> bool {
        self.at.iter().any(|clause| clause.pay.is_some())
    }

    pub fn pays_after_a_set(&self) -> bool {
        self.at.iter().any(|clause| clause.pay.is_some() && !clause.set.is_empty())
    }

    pub fn stops_on_dates(&self) -> bool {
        self.at.iter().any(|clause| clause.stop.is_some())
    }
}

/// One `[[quantity.at]]`.
#[derive(Clone, Debug, Serialize)]
pub struct Clause {
    #[serde(flatten)]
    pub dates: Dates,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub set: BTreeMap<String, Formula>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pay: Option<Formula>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stop: Option<Formula>,
}

#[derive(Clone, Debug, Serialize)]
pub enum Dates {
    /// So many, equally spaced up to the maturity.
    #[serde(rename = "observations")]
    Count(u32),
    #[serde(rename = "dates")]
    Listed(Vec<f64>),
}

impl Dates {
    pub fn count(&self) -> usize {
        match self {
            Self::Count(count) => *count as usize,
            Self::Listed(dates) => dates.len(),
        }
    }

    pub fn times(&self, maturity: f64) -> Vec<f64> {
        let tidy = |time: f64| {
            let short = format!("{time:.11e}").parse().unwrap_or(time);
            if (short - time).abs() <= NEARBY * f64::EPSILON * time { short } else { time }
        };
        match *self {
            Self::Count(count) => (1..count)
                .map(|number| tidy(maturity * f64::from(number) / f64::from(count)))
                .chain([maturity])
                .collect(),
            Self::Listed(ref dates) => dates.clone(),
        }
    }
}
