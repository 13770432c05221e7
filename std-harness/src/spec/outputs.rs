//! The several answers of one problem: an item of a list, and perhaps a derivative by numbers of the problem.

use super::quantity::one_line;
use super::{Correlation, Formula, List, Model, PerAsset, Quantity, Spec};
use std::sync::Arc;

/// The names of the numbers by which it is taken: one, or two for a second derivative.
pub type Sensitivity = List<String>;

/// A number of a problem, or a formula to which one can be added.
enum Number<'a> {
    Plain(&'a mut f64),
    Formula(&'a mut Formula),
}

impl Number<'_> {
    /// `None` for a formula that is no plain number.
    fn value(&self) -> Option<f64> {
        match self {
            Self::Plain(number) => Some(**number),
            Self::Formula(formula) => formula.text().trim().parse().ok().filter(|number: &f64| number.is_finite()),
        }
    }

    fn shift(&mut self, shift: f64) {
        match (self.value(), self) {
            (_, Self::Plain(number)) => **number += shift,
            (Some(number), Self::Formula(formula)) => **formula = Formula::Number(number + shift),
            (None, Self::Formula(formula)) => **formula = Formula::Text(format!("({}) + {shift:?}", formula.text())),
        }
    }
}

type Named<'a> = Vec<(String, Vec<Number<'a>>)>;

fn plain<'a>(numbers: impl IntoIterator<Item = (&'static str, &'a mut f64)>) -> Named<'a> {
    numbers.into_iter().map(|(name, number)| (name.to_owned(), vec![Number::Plain(number)])).collect()
}

fn formulas<'a>(formulas: impl IntoIterator<Item = (&'a String, &'a mut Formula)>) -> Named<'a> {
    formulas.into_iter().map(|(name, formula)| (name.clone(), vec![Number::Formula(formula)])).collect()
}

/// The entries of a key of so many `assets`: all under the key itself, or each under the key and its number if that is `wanted`.
fn per_asset<'a>(key: &str, entries: &'a mut PerAsset, assets: usize, wanted: &str) -> Named<'a> {
    *entries = PerAsset::Each((0..assets).map(|asset| entries.of(asset)).collect());
    let PerAsset::Each(list) = entries else { return Vec::new() };
    let numbers = list.iter_mut().map(Number::Plain);
    if assets > 1 && wanted.starts_with(key) && wanted != key {
        (1..).zip(numbers).map(|(asset, number)| (format!("{key}{asset}"), vec![number])).collect()
    } else {
        vec![(key.to_owned(), numbers.collect())]
    }
}

/// The user's own names come first.
fn of_the_model<'a>(model: &'a mut Model, wanted: &str) -> Named<'a> {
    let (mut named, extras) = match model {
        Model::Gbm(gbm) => {
            let assets = gbm.assets();
            let keys = [("spot", &mut gbm.spot), ("drift", &mut gbm.drift), ("volatility", &mut gbm.volatility)];
            let mut named: Named<'a> =
                keys.into_iter().flat_map(|(key, own)| per_asset(key, own, assets, wanted)).collect();
            named.extend(plain([("maturity", &mut gbm.maturity)]));
            if let (Correlation::Pairwise(correlation), 2..) = (&mut gbm.correlation, assets) {
                named.extend(plain([("correlation", correlation)]));
            }
            (named, &mut gbm.extras)
        }
        Model::Heston(heston) => {
            let mut named = plain([
                ("spot", &mut heston.spot),
                ("drift", &mut heston.drift),
                ("variance", &mut heston.variance),
                ("kappa", &mut heston.kappa),
                ("vbar", &mut heston.vbar),
                ("xi", &mut heston.xi),
                ("rho", &mut heston.rho),
                ("maturity", &mut heston.maturity),
            ]);
            if let Some(jumps) = &mut heston.jumps {
                let rate = ("jump_rate", &mut jumps.jump_rate);
                named.extend(plain([
                    rate,
                    ("jump_mean", &mut jumps.jump_mean),
                    ("jump_variance", &mut jumps.jump_variance),
                ]));
            }
            (named, &mut heston.extras)
        }
        Model::JumpDiffusion(model) => {
            let mut named = plain([
                ("spot", &mut model.spot),
                ("drift", &mut model.drift),
                ("volatility", &mut model.volatility),
                ("jump_mean", &mut model.jump_mean),
                ("jump_variance", &mut model.jump_variance),
                ("maturity", &mut model.maturity),
            ]);
            named.push(("jump_rate".to_owned(), vec![Number::Formula(&mut model.jump_rate)]));
            (named, &mut model.extras)
        }
        Model::Sde(sde) => {
            let mut named = formulas(&mut sde.parameters);
            named.extend(formulas(sde.state.iter_mut().map(|(name, state)| (name, &mut state.initial))));
            named.extend(plain([("maturity", &mut sde.maturity)]));
            (named, &mut sde.extras)
        }
        Model::Nested(nested) => (formulas(&mut nested.parameters), &mut nested.extras),
        Model::NestedQuadratic { tau } => return plain([("tau", tau)]),
        Model::Portfolio(_) | Model::SkewedError => return Vec::new(),
    };
    for (name, table) in &mut extras.table {
        // A table may be large, and is copied only to be changed.
        let values = if name == wanted { Arc::make_mut(table).values.all_mut() } else { Vec::new() };
        named.insert(0, (name.clone(), values.into_iter().map(Number::Plain).collect()));
    }
    named
}

fn of_the_quantity(quantity: &mut Quantity) -> Named<'_> {
    let (strike, barrier, written) = match quantity {
        Quantity::Call { strike, written }
        | Quantity::Put { strike, written }
        | Quantity::Digital { strike, written, .. }
        | Quantity::Asian { strike, written, .. } => (Some(strike), None, written),
        Quantity::Barrier { strike, barrier, written, .. } => (Some(strike), Some(barrier), written),
        Quantity::Lookback { written, .. } => (None, None, written),
        _ => return Vec::new(),
    };
    let mut named = plain([("discount_rate", &mut written.discount_rate)]);
    for (key, list) in [("strike", strike), ("barrier", barrier)] {
        named.extend(list.map(|list| (key.to_owned(), list.all_mut().iter_mut().map(Number::Plain).collect())));
    }
    named
}

impl Spec {
    fn numbers(&mut self, wanted: &str) -> Named<'_> {
        of_the_model(&mut self.model, wanted).into_iter().chain(of_the_quantity(&mut self.quantity)).collect()
    }

    /// The size of the number with this `name`, 0 if it is a formula; or else the names that there are.
    pub(crate) fn size_of(&self, name: &str) -> Result<f64, Vec<String>> {
        let mut copy = self.clone();
        let numbers = copy.numbers(name);
        let Some((_, own)) = numbers.iter().find(|(known, _)| known == name) else {
            return Err(numbers.into_iter().map(|(known, _)| known).collect());
        };
        Ok(own.iter().map(|number| number.value().map_or(0.0, f64::abs)).sum::<f64>() / own.len() as f64)
    }

    /// The same problem, with the number of this `name` larger by `shift`.
    pub(crate) fn shifted(mut self, name: &str, shift: f64) -> Self {
        if let Some((_, numbers)) = self.numbers(name).into_iter().find(|(known, _)| known == name) {
            numbers.into_iter().for_each(|mut number| number.shift(shift));
        }
        self
    }

    /// The items of its quantity's list, each of which takes a run. A book's one run has all of its tails.
    pub(crate) fn items(&self) -> usize {
        if self.book().is_some() && self.is_risk_measure() { 1 } else { self.quantity.items() }
    }

    pub(crate) fn has_several_runs(&self) -> bool {
        self.items() > 1 || !self.sensitivities.is_empty()
    }

    /// The problem of one item, without any derivative.
    pub(crate) fn item(&self, index: usize) -> Self {
        let mut item = Self { sensitivities: Vec::new(), ..self.clone() };
        item.quantity.keep(index);
        item
    }
}

impl Quantity {
    /// What tells this item from the others of its list.
    pub fn short_name(&self) -> String {
        match self {
            Self::Call { strike, .. }
            | Self::Put { strike, .. }
            | Self::Digital { strike, .. }
            | Self::Asian { strike, .. }
            | Self::Barrier { strike, .. } => format!("strike {strike}"),
            Self::Lookback { .. } | Self::Cdf { .. } => "value".to_owned(),
            Self::Formula(of) => format!("E[{}]", one_line(of.value.first())),
            Self::Probability { event, .. } => format!("P[{}]", one_line(event.first())),
            Self::LossProbability { of, threshold } => {
                format!("P[{} > {threshold}]", of.as_ref().map_or("loss".to_owned(), |of| one_line(of.value.first())))
            }
            Self::Var { of, probability } | Self::Cvar { of, probability } => {
                let measure = risk_name(self.is_conditional(), *probability.first());
                of.iter().fold(measure, |measure, of| format!("{measure} of {}", one_line(of.value.first())))
            }
        }
    }
}

/// As in `CVaR 97.5%`.
pub fn risk_name(is_conditional: bool, probability: f64) -> String {
    let confidence = format!("{:.9}", 100.0 * (1.0 - probability));
    format!("{}VaR {}%", if is_conditional { "C" } else { "" }, confidence.trim_end_matches('0').trim_end_matches('.'))
}
