//! The `[quantity]` of a problem, and how it reads to a person. `docs/problem-files.md` describes each key.

use super::{Course, Dates, Formula, List, Model, by_name};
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
        strike: List<f64>,
        #[serde(flatten)]
        written: Written,
    },
    Put {
        strike: List<f64>,
        #[serde(flatten)]
        written: Written,
    },
    Digital {
        #[serde(serialize_with = "by_name")]
        option: Right,
        strike: List<f64>,
        #[serde(flatten)]
        written: Written,
    },
    Asian {
        #[serde(flatten)]
        dates: Option<Dates>,
        #[serde(serialize_with = "by_name")]
        option: Right,
        strike: List<f64>,
        #[serde(flatten)]
        written: Written,
    },
    Lookback {
        #[serde(flatten)]
        dates: Option<Dates>,
        #[serde(serialize_with = "by_name")]
        option: Right,
        #[serde(flatten)]
        written: Written,
    },
    Barrier {
        #[serde(serialize_with = "by_name")]
        option: Right,
        strike: List<f64>,
        #[serde(serialize_with = "by_name")]
        kind: BarrierKind,
        /// One level, or the lower and the upper one of a double barrier.
        barrier: List<f64>,
        #[serde(skip_serializing_if = "is_zero")]
        rebate: f64,
        #[serde(flatten)]
        dates: Option<Dates>,
        #[serde(flatten)]
        written: Written,
    },
    Formula(PathValue),
    Probability {
        event: List<Formula>,
        #[serde(flatten)]
        course: Course,
    },
    // These four are of a nested model's loss, or else of a value of the path.
    LossProbability {
        #[serde(flatten)]
        of: Option<PathValue>,
        threshold: List<f64>,
    },
    Var {
        #[serde(flatten)]
        of: Option<PathValue>,
        probability: List<f64>,
    },
    Cvar {
        #[serde(flatten)]
        of: Option<PathValue>,
        probability: List<f64>,
    },
    Cdf {
        #[serde(flatten)]
        of: Option<PathValue>,
        range: [f64; 2],
        points: u32,
    },
}

fn is_zero(number: &f64) -> bool {
    *number == 0.0
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BarrierKind {
    Single(Knock),
    DoubleOut,
    DoubleIn,
}

impl Named for BarrierKind {
    const ALL: &'static [(&'static str, Self)] = &[
        ("up-and-out", Self::Single(Knock::UpAndOut)),
        ("down-and-out", Self::Single(Knock::DownAndOut)),
        ("up-and-in", Self::Single(Knock::UpAndIn)),
        ("down-and-in", Self::Single(Knock::DownAndIn)),
        ("double-out", Self::DoubleOut),
        ("double-in", Self::DoubleIn),
    ];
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
    pub value: List<Formula>,
    /// If there is one, the number in question is the mean of the value given the path up to this time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<f64>,
    #[serde(flatten)]
    pub course: Course,
}

impl Quantity {
    /// What is asked of the payoff or the loss, for the first item of a list.
    pub fn measure(&self) -> Measure {
        match *self {
            Self::LossProbability { ref threshold, .. } => Measure::Above(*threshold.first()),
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

    /// The lengths of the lists whose items are outputs.
    pub fn lists(&self) -> Vec<usize> {
        let own = match self {
            Self::Call { strike, .. }
            | Self::Put { strike, .. }
            | Self::Digital { strike, .. }
            | Self::Asian { strike, .. }
            | Self::Barrier { strike, .. } => strike.all().len(),
            Self::Probability { event, .. } => event.all().len(),
            Self::LossProbability { threshold, .. } => threshold.all().len(),
            _ => self.tails().len(),
        };
        [own].into_iter().chain(self.path_value().map(|of| of.value.all().len())).filter(|&length| length > 1).collect()
    }

    /// The items of its one list; 1 if it has none.
    pub fn items(&self) -> usize {
        self.lists().first().copied().unwrap_or(1)
    }

    /// Drops all items but one.
    pub fn keep(&mut self, item: usize) {
        match self {
            Self::Call { strike, .. }
            | Self::Put { strike, .. }
            | Self::Digital { strike, .. }
            | Self::Asian { strike, .. }
            | Self::Barrier { strike, .. } => strike.keep(item),
            Self::Formula(of) => of.value.keep(item),
            Self::Probability { event, .. } => event.keep(item),
            Self::LossProbability { of, threshold: list }
            | Self::Var { of, probability: list }
            | Self::Cvar { of, probability: list } => {
                of.iter_mut().for_each(|of| of.value.keep(item));
                list.keep(item);
            }
            Self::Lookback { .. } | Self::Cdf { .. } => {}
        }
    }

    pub fn is_conditional(&self) -> bool {
        matches!(self, Self::Cvar { .. })
    }

    pub fn path_value(&self) -> Option<&PathValue> {
        match self {
            Self::Formula(value) => Some(value),
            Self::LossProbability { of, .. } | Self::Var { of, .. } | Self::Cvar { of, .. } | Self::Cdf { of, .. } => {
                of.as_ref()
            }
            _ => None,
        }
    }

    pub fn horizon(&self) -> Option<f64> {
        self.path_value()?.horizon
    }

    pub fn course(&self) -> Option<&Course> {
        if let Self::Probability { course, .. } = self { Some(course) } else { Some(&self.path_value()?.course) }
    }

    pub fn stop(&self) -> Option<&Formula> {
        self.course()?.stop.as_ref()
    }

    /// Those of a contract that is monitored on dates.
    pub fn dates(&self) -> Option<&Dates> {
        match self {
            Self::Asian { dates, .. } | Self::Lookback { dates, .. } | Self::Barrier { dates, .. } => dates.as_ref(),
            _ => None,
        }
    }

    /// Whether it has dates or a memory.
    pub fn has_events(&self) -> bool {
        self.dates().is_some() || self.course().is_some_and(Course::has_events)
    }

    /// One line that says what is estimated.
    pub fn describe(&self, model: &Model) -> String {
        let of = self.path_value().map_or("loss".to_owned(), |of| all_of(&of.value));
        let option = |name: String, written: &Written| written.describe(&name, model);
        let what = match self {
            Self::Call { strike, written } => option(format!("call with strike {strike}"), written),
            Self::Put { strike, written } => option(format!("put with strike {strike}"), written),
            Self::Digital { option: right, strike, written } => {
                let event =
                    format!("{} {} {strike}", written.name(model), if *right == Right::Call { '>' } else { '<' });
                format!("P[{event}]{}", written.discount())
            }
            Self::Asian { option: right, strike, written, .. } => {
                option(format!("Asian {} with strike {strike}", right.name()), written)
            }
            Self::Lookback { option: right, written, .. } => option(format!("lookback {}", right.name()), written),
            Self::Barrier { option: right, strike, kind, barrier, rebate, written, .. } => {
                let rebate = if *rebate == 0.0 { String::new() } else { format!(" and rebate {rebate}") };
                option(
                    format!("{} {} with strike {strike} and barrier {barrier}{rebate}", kind.name(), right.name()),
                    written,
                )
            }
            Self::Formula(_) => format!("E[{of}]"),
            Self::Probability { event, .. } => format!("P[{}]", all_of(event)),
            Self::LossProbability { threshold, .. } => format!("P[{of} > {threshold}]"),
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
        let on_dates = match (self.dates(), self.course()) {
            (Some(dates), _) => format!(", monitored on {} dates", dates.count()),
            (_, Some(course)) => match (course.pays_on_dates(), course.stops_on_dates()) {
                (true, true) => ", with payments and stops on dates".to_owned(),
                (true, false) => ", with payments on dates".to_owned(),
                (false, true) => ", with stops on dates".to_owned(),
                (false, false) => String::new(),
            },
            _ => String::new(),
        };
        let given =
            self.horizon().map_or(String::new(), |horizon| format!(", as expected at the horizon t = {horizon}"));
        what + &when + &on_dates + &given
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

fn all_of(formulas: &List<Formula>) -> String {
    one_line(&Formula::Text(formulas.all().iter().map(Formula::text).collect::<Vec<_>>().join("; ")))
}

/// The text of a formula, without line breaks and not too long for a terminal.
pub(super) fn one_line(formula: &Formula) -> String {
    let text = formula.text().split_whitespace().collect::<Vec<_>>().join(" ");
    let shown: String = text.chars().filter(|c| !c.is_control()).take(SHOWN_CHARACTERS).collect();
    if shown.len() < text.len() { shown + "…" } else { shown }
}
