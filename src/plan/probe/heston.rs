//! Recognises Heston's model by its coefficients, however they are written.

use super::ladder::Depths;
use super::{Findings, Probe, TRIED_BEYOND};
use crate::estimators::{SquareRoot, tails_of_an_option};
use crate::math::{exp, ln, max, sqrt};
use crate::path::{Payoff, Watch};
use crate::plan::Measure;
use crate::random::Streams;
use crate::sde::{Scheme, Sde, Stepper, reads_time};
use crate::workspace::row;
use crate::{Error, Executor, Simd, Workspace, risk};

/// The points at which the coefficients are compared. Half of them are within a few times the start, and the rest reach out to
/// some 20 powers of e.
const POINTS: u64 = 1024;
const WIDEST: f64 = 8.0;
/// Two ways to write a coefficient differ by rounding, and two models by more than this share.
const ALIKE: f64 = 1e-10;

/// The drift and the covariance of the logarithm of the price, and of the variance.
#[derive(Clone, Copy)]
struct Moves {
    /// Without Itô's term.
    growth: f64,
    variance_drift: f64,
    price_square: f64,
    covariance: f64,
    variance_square: f64,
}

impl Moves {
    fn of(heston: &SquareRoot, variance: f64) -> Self {
        Self {
            growth: heston.drift,
            variance_drift: heston.inflow - heston.kappa * variance,
            price_square: variance,
            covariance: heston.rho * heston.xi * variance,
            variance_square: heston.xi * heston.xi * variance,
        }
    }

    /// Whether these are the moves of `heston` at `variance`.
    fn fit(&self, heston: &SquareRoot, variance: f64) -> bool {
        let wanted = Self::of(heston, variance);
        [
            (self.growth - wanted.growth, heston.drift.abs() + variance),
            (self.variance_drift - wanted.variance_drift, heston.inflow + heston.kappa * variance),
            (self.price_square - wanted.price_square, variance),
            (self.covariance - wanted.covariance, heston.xi * variance),
            (self.variance_square - wanted.variance_square, wanted.variance_square),
        ]
        .iter()
        .all(|(difference, size)| difference.abs() <= ALIKE * size)
    }
}

struct Reader<'a, M> {
    stepper: Stepper<'a, M, f64>,
    rows: &'a mut [f64],
    noises: usize,
}

impl<M: Sde> Reader<'_, M> {
    /// With the states laid out as in `heston`.
    fn moves(&mut self, heston: &SquareRoot, log_price: f64, variance: f64) -> Moves {
        let price = if heston.has_a_log_price { log_price } else { exp(log_price) };
        self.stepper.coefficients(&0.0, &heston.states(price, variance), self.rows);
        let scale = if heston.has_a_log_price { 1.0 } else { 1.0 / price };
        let pair = |number: usize| match *row(self.rows, number, 2) {
            [first, second] => heston.states(first, second),
            _ => [f64::NAN; 2],
        };
        let sum = |product: fn(f64, f64) -> f64| {
            (1..=self.noises).map(pair).map(|[price, variance]| product(price * scale, variance)).sum()
        };
        let [price_drift, variance_drift] = pair(0);
        Moves {
            growth: price_drift * scale + if heston.has_a_log_price { 0.5 * variance } else { 0.0 },
            variance_drift,
            price_square: sum(|price, _| price * price),
            covariance: sum(|price, variance| price * variance),
            variance_square: sum(|_, variance| variance * variance),
        }
    }

    /// The model, if it is Heston's with its states laid out as in `layout`.
    fn read(&mut self, model: &M, layout: SquareRoot) -> Option<SquareRoot> {
        let [price, variance] = layout.states(model.initial(0), model.initial(1));
        let log_spot = if layout.has_a_log_price { price } else { ln(price) };
        let [at_zero, at_one] = [0.0, 1.0].map(|variance| self.moves(&layout, log_spot, variance));
        let xi = sqrt(at_one.variance_square);
        let heston = SquareRoot {
            log_spot,
            variance,
            drift: at_zero.growth,
            inflow: at_zero.variance_drift,
            kappa: at_zero.variance_drift - at_one.variance_drift,
            xi,
            rho: (at_one.covariance / xi).clamp(-1.0, 1.0),
            ..layout
        };
        let usual = max(variance, heston.inflow * heston.maturity / (1.0 + heston.kappa * heston.maturity));
        let is_sound =
            xi.is_normal() && usual.is_normal() && [variance, heston.inflow, heston.kappa].iter().all(|&x| x >= 0.0);
        let streams = Streams::<1>::new(0, 0, 0, Simd::SCALAR);
        let fits = |point: u64| {
            let share = point as f64 / POINTS as f64;
            let [a, b, ..] =
                streams.normals(0, point).map(|normal| normal.0[0] * (0.1 + WIDEST * share * share * share));
            let variance = usual * exp(b);
            self.moves(&heston, log_spot + a, variance).fit(&heston, variance)
        };
        (is_sound && (0..POINTS).all(fits)).then_some(heston)
    }
}

fn recognise<M: Sde>(model: &M, mut workspace: Workspace<'_>) -> Result<Option<SquareRoot>, Error> {
    if model.states() != 2 || reads_time(model, workspace.lend())? {
        return Ok(None);
    }
    let mut workspace = workspace.lend();
    let noises = model.noises();
    let stepper = Stepper::new(model, &[Scheme::Euler], &mut workspace)?;
    let mut reader = Reader { stepper, rows: workspace.take(2 * (1 + noises))?, noises };
    let layouts = [(false, false), (false, true), (true, false), (true, true)];
    Ok(layouts.into_iter().find_map(|(has_the_variance_first, has_a_log_price)| {
        let layout =
            SquareRoot { has_the_variance_first, has_a_log_price, maturity: model.maturity(), ..SquareRoot::default() };
        reader.read(model, layout)
    }))
}

impl<M: Sde, P: Payoff> Probe<'_, M, P> {
    /// The findings for exact steps of the variance, if the model is Heston's and they are `wanted` for it.
    pub fn heston_findings(
        &self,
        wanted: impl FnOnce(&SquareRoot) -> bool,
        executor: &mut dyn Executor,
    ) -> Result<Option<Findings>, Error> {
        let is_a_mean = matches!(self.measure, Measure::Mean | Measure::Above(_) | Measure::Below(_));
        if !is_a_mean || self.payoff.watch() != Watch::Nothing || self.model.events().is_some() {
            return Ok(None);
        }
        let heston = executor.measure(|workspace| recognise(self.model.given(), workspace))?;
        let Some(heston) = heston.filter(wanted) else { return Ok(None) };
        let mut findings = Findings { heston: Some(heston), ..Findings::NONE };
        if self.has_switching_terms(&findings, executor)? {
            return Ok(None);
        }
        let first = heston.first_depth();
        findings.depths = Depths { first, resolved: first + TRIED_BEYOND, ..findings.depths };
        if let Some(option) = heston.option(self.payoff) {
            findings.has_controls = true;
            findings.tails = executor.measure(|memory| tails_of_an_option(&heston, option, first, memory.simd()))?;
        } else if self.weighs_payments() {
            self.map_domain(&mut findings, executor)?;
            findings.tails = self.tails(&findings, risk::Probe::Value, executor)?;
        }
        Ok(Some(Findings { work: findings.tails.work, ..findings }))
    }
}
