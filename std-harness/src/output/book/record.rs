//! The stored form of a book's result. `docs/portfolio.md` describes each field.

use crate::output::RunRecord;
use crate::spec::Spec;
use mlmc_kernel::book::{self, Figure, Report};
use serde::Serialize;

/// One of several answers.
#[derive(Clone, Debug, Serialize)]
pub struct Output {
    pub name: String,
    pub estimate: f64,
    pub rms_error: f64,
    pub interval: [f64; 2],
    pub converged: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct Contribution {
    pub asset: String,
    pub estimate: f64,
    pub std_error: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Distribution {
    pub range: [f64; 2],
    pub shares: Vec<f64>,
    pub outside: [f64; 2],
}

#[derive(Clone, Debug, Serialize)]
pub struct BookRecord {
    pub value: f64,
    /// The name of the output that the contributions add up to.
    pub contributions_to: String,
    pub contributions: Vec<Contribution>,
    pub distribution: Option<Distribution>,
}

/// As in `CVaR 97.5%`.
fn name(is_conditional: bool, probability: f64) -> String {
    let confidence = format!("{:.9}", 100.0 * (1.0 - probability));
    format!("{}VaR {}%", if is_conditional { "C" } else { "" }, confidence.trim_end_matches('0').trim_end_matches('.'))
}

impl Output {
    /// Both measures at each tail, the one that was asked for first.
    pub fn of_book(report: &Report, spec: &Spec) -> Vec<Self> {
        let is_conditional = spec.quantity.is_conditional();
        let of_tail = |(tail, &probability): (&book::TailRisk, &f64)| {
            [is_conditional, !is_conditional].map(|is_conditional| {
                let figure = if is_conditional { tail.shortfall } else { tail.value_at_risk };
                let Figure { value, rms_error, interval, converged, .. } = figure;
                Self { name: name(is_conditional, probability), estimate: value, rms_error, interval, converged }
            })
        };
        report.tails().iter().zip(spec.quantity.tails()).flat_map(of_tail).collect()
    }
}

impl BookRecord {
    pub fn new(report: &Report, contributions: &[book::Contribution], spec: &Spec) -> Self {
        let assets = spec.book().into_iter().flat_map(|book| &book.assets);
        let contributions = assets.zip(contributions).map(|(asset, part)| Contribution {
            asset: asset.name.clone(),
            estimate: part.value,
            std_error: part.std_error,
        });
        Self {
            value: report.value(),
            contributions_to: spec.quantity.tails().first().map_or(String::new(), |&tail| name(true, tail)),
            contributions: contributions.collect(),
            distribution: report.histogram().map(|histogram| Distribution {
                range: histogram.range,
                shares: histogram.shares.to_vec(),
                outside: histogram.outside,
            }),
        }
    }
}

impl RunRecord {
    /// Its outputs, or else its one VaR or CVaR in their form.
    pub fn risk_measures(&self) -> Vec<Output> {
        let quantity = &self.problem.quantity;
        let own = |&probability: &f64| Output {
            name: name(quantity.is_conditional(), probability),
            estimate: self.estimate,
            rms_error: self.rms_error,
            interval: self.interval,
            converged: self.converged,
        };
        if self.outputs.is_empty() { quantity.tails().iter().map(own).collect() } else { self.outputs.clone() }
    }
}
