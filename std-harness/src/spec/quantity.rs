//! The `[quantity]` of a problem, and how it reads to a person. `docs/problem-files.md` describes each key.

use super::{Formula, Model, by_name};
use mlmc_kernel::models::{Knock, Right};
use mlmc_kernel::plan::Measure;
use mlmc_kernel::solve::Named;
use serde::Serialize;

/// A formula in a description is cut after this many characters.
const SHOWN_CHARACTERS: usize = 100;

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub enum Quantity {
    Call {
        strike: f64,
        #[serde(flatten)]
        written: Written,
    },
    Put {
        strike: f64,
        #[serde(flatten)]
        written: Written,
    },
    Digital {
        #[serde(serialize_with = "by_name")]
        option: Right,
        strike: f64,
        #[serde(flatten)]
        written: Written,
    },
    Asian {
        #[serde(serialize_with = "by_name")]
        option: Right,
        strike: f64,
        #[serde(flatten)]
        written: Written,
    },
    Lookback {
        #[serde(serialize_with = "by_name")]
        option: Right,
        #[serde(flatten)]
        written: Written,
    },
    Barrier {
        #[serde(serialize_with = "by_name")]
        option: Right,
        strike: f64,
        #[serde(serialize_with = "by_name")]
        kind: Knock,
        barrier: f64,
        #[serde(flatten)]
        written: Written,
    },
    Formula(PathValue),
    Probability {
        event: Formula,
        #[serde(skip_serializing_if = "Option::is_none")]
        stop: Option<Formula>,
    },
    LossProbability {
        threshold: f64,
    },
    // These three are of a nested model's loss, or else of a value of the path.
    Var {
        #[serde(flatten)]
        of: Option<PathValue>,
        probability: Tails,
    },
    Cvar {
        #[serde(flatten)]
        of: Option<PathValue>,
        probability: Tails,
    },
    Cdf {
        #[serde(flatten)]
        of: Option<PathValue>,
        range: [f64; 2],
        points: u32,
    },
}

/// The probabilities of the tails at which a risk measure is taken.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Tails {
    One(f64),
    Several(Vec<f64>),
}

impl Tails {
    fn all(&self) -> &[f64] {
        match self {
            Self::One(tail) => std::slice::from_ref(tail),
            Self::Several(tails) => tails,
        }
    }
}

impl std::fmt::Display for Tails {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.all().iter().map(f64::to_string).collect::<Vec<_>>().join(" and "))
    }
}

/// What every option has.
#[derive(Clone, Debug, Serialize)]
pub struct Written {
    #[serde(flatten)]
    pub on: Underlying,
    pub discount_rate: f64,
}

#[derive(Clone, Debug, Serialize)]
pub enum Underlying {
    /// A basket of all states.
    #[serde(rename = "weights")]
    Basket(Vec<f64>),
    #[serde(rename = "underlying")]
    State(String),
}

/// A formula at the maturity, or when a condition first holds.
#[derive(Clone, Debug, Serialize)]
pub struct PathValue {
    pub value: Formula,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stop: Option<Formula>,
}

impl Quantity {
    /// What is asked of the payoff or the loss.
    pub fn measure(&self) -> Measure {
        match *self {
            Self::LossProbability { threshold } => Measure::Above(threshold),
            Self::Var { .. } => Measure::ValueAtRisk(self.tails()[0]),
            Self::Cvar { .. } => Measure::Shortfall(self.tails()[0]),
            Self::Cdf { range, .. } => Measure::Cdf(range),
            _ => Measure::Mean,
        }
    }

    /// None, unless it is a risk measure.
    pub fn tails(&self) -> &[f64] {
        if let Self::Var { probability, .. } | Self::Cvar { probability, .. } = self { probability.all() } else { &[] }
    }

    /// Drops all tails but the first.
    pub fn keep_one_tail(&mut self) {
        if let Self::Var { probability, .. } | Self::Cvar { probability, .. } = self {
            *probability = Tails::One(probability.all()[0]);
        }
    }

    pub fn is_conditional(&self) -> bool {
        matches!(self, Self::Cvar { .. })
    }

    pub fn path_value(&self) -> Option<&PathValue> {
        match self {
            Self::Formula(value) => Some(value),
            Self::Var { of, .. } | Self::Cvar { of, .. } | Self::Cdf { of, .. } => of.as_ref(),
            _ => None,
        }
    }

    pub fn stop(&self) -> Option<&Formula> {
        if let Self::Probability { stop, .. } = self { stop.as_ref() } else { self.path_value()?.stop.as_ref() }
    }

    /// One line that says what is estimated.
    pub fn describe(&self, model: &Model) -> String {
        let of = self.path_value().map_or("loss".to_owned(), |of| one_line(&of.value));
        let option = |name: String, written: &Written| written.describe(&name, model);
        let what = match self {
            Self::Call { strike, written } => option(format!("call with strike {strike}"), written),
            Self::Put { strike, written } => option(format!("put with strike {strike}"), written),
            Self::Digital { option: right, strike, written } => {
                let event =
                    format!("{} {} {strike}", written.name(model), if *right == Right::Call { '>' } else { '<' });
                format!("P[{event}]{}", written.discount())
            }
            Self::Asian { option: right, strike, written } => {
                option(format!("Asian {} with strike {strike}", right.name()), written)
            }
            Self::Lookback { option: right, written } => option(format!("lookback {}", right.name()), written),
            Self::Barrier { option: right, strike, kind, barrier, written } => {
                option(format!("{} {} with strike {strike} and barrier {barrier}", kind.name(), right.name()), written)
            }
            Self::Formula(_) => format!("E[{of}]"),
            Self::Probability { event, .. } => format!("P[{}]", one_line(event)),
            Self::LossProbability { threshold } => format!("P[loss > {threshold}]"),
            Self::Var { probability, .. } => format!("VaR of {of}, exceeded with probability {probability},"),
            Self::Cvar { probability, .. } => {
                format!("CVaR of {of}, its mean in the upper tail of probability {probability},")
            }
            Self::Cdf { range: [low, high], .. } => format!("CDF of {of} from {low} to {high}"),
        };
        let when = match (model, model.maturity(), self.stop()) {
            (_, Some(maturity), Some(stop)) => format!(" when {} first holds, or at t = {maturity}", one_line(stop)),
            (_, Some(maturity), None) => format!(" at t = {maturity}"),
            (Model::Portfolio(book), ..) => format!(" at the horizon t = {}", book.horizon),
            _ => return what.trim_end_matches(',').to_owned(),
        };
        what + &when
    }
}

impl Written {
    fn name(&self, model: &Model) -> String {
        match &self.on {
            Underlying::State(name) => name.clone(),
            Underlying::Basket(weights) => match (&weights[..], &model.states()[..]) {
                ([1.0], [name]) => name.clone(),
                ([weight], [name]) => format!("{weight}*{name}"),
                _ => format!("a basket of {}", weights.len()),
            },
        }
    }

    fn discount(&self) -> String {
        if self.discount_rate == 0.0 { String::new() } else { format!(", discounted at {},", self.discount_rate) }
    }

    fn describe(&self, option: &str, model: &Model) -> String {
        format!("mean payoff of a{} {option} on {}{}", article_ending(option), self.name(model), self.discount())
    }
}

fn article_ending(noun: &str) -> &'static str {
    if noun.starts_with(['A', 'u']) { "n" } else { "" }
}

/// The text of a formula, without line breaks and not too long for a terminal.
fn one_line(formula: &Formula) -> String {
    let text = formula.text().split_whitespace().collect::<Vec<_>>().join(" ");
    let shown: String = text.chars().filter(|c| !c.is_control()).take(SHOWN_CHARACTERS).collect();
    if shown.len() < text.len() { shown + "…" } else { shown }
}
