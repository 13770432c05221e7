//! The stored form of a book's result. `docs/portfolio.md` describes each field.

use crate::output::{Output, RunRecord};
use crate::spec::{Spec, risk_name};
use mlmc_kernel::book::{self, Figure, Report};
use serde::Serialize;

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

impl Output {
    /// Both measures at each tail, the one that was asked for first.
    pub fn of_book(report: &Report, spec: &Spec) -> Vec<Self> {
        let is_conditional = spec.quantity.is_conditional();
        let of_tail = |(tail, &probability): (&book::TailRisk, &f64)| {
            [is_conditional, !is_conditional].map(|is_conditional| {
                let figure = if is_conditional { tail.shortfall } else { tail.value_at_risk };
                let Figure { value, rms_error, interval, converged, .. } = figure;
                Self {
                    name: risk_name(is_conditional, probability),
                    estimate: value,
                    rms_error,
                    interval,
                    converged,
                    run: None,
                }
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
            contributions_to: spec.quantity.tails().first().map_or(String::new(), |&tail| risk_name(true, tail)),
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
            name: risk_name(quantity.is_conditional(), probability),
            estimate: self.estimate,
            rms_error: self.rms_error,
            interval: self.interval,
            converged: self.converged,
            run: None,
        };
        if self.outputs.is_empty() { quantity.tails().iter().map(own).collect() } else { self.outputs.clone() }
    }
}
