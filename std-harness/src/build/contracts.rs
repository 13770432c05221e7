//! The built-in contracts. Those that have dates, a rebate or two barriers are written as formulas, like any user's.

use crate::spec::{BarrierKind, Clause, Course, Dates, Formula, Quantity, Underlying, Written};
use mlmc_kernel::Error;
use mlmc_kernel::models::{Contract, Knock, Right};

/// The name of the underlying in those formulas. Their memory is `m`.
pub(super) const UNDERLYING: &str = "u";
/// The distance from a barrier before its first date.
const FAR: f64 = 1e100;

/// A contract as formulas.
pub(super) struct Wording {
    pub value: String,
    pub course: Course,
    /// A distance that is watched at all times, and at whose 0 `stopped` holds, although the path goes on.
    pub barrier: Option<Formula>,
}

pub(super) enum Terms {
    Plain(Result<Contract<'static>, Error>),
    Worded(Wording),
}

/// The weights of the first of these `states`.
pub(super) fn weights(underlying: &Underlying, states: &[String]) -> Vec<f64> {
    match underlying {
        Underlying::Basket(weights) => weights.clone(),
        Underlying::State(name) => states.iter().take_while(|state| *state != name).map(|_| 0.0).chain([1.0]).collect(),
    }
}

fn text(text: impl Into<String>) -> Formula {
    Formula::Text(text.into())
}

fn gain(right: Right, underlying: &str, strike: &str) -> String {
    if right == Right::Call {
        format!("max({underlying} - {strike}, 0)")
    } else {
        format!("max({strike} - {underlying}, 0)")
    }
}

/// Pays `value`, with a memory that starts at `initial` and becomes `next` on each of `dates`.
fn remembering(dates: &Dates, initial: Formula, next: String, value: String) -> Wording {
    let clause = Clause { dates: dates.clone(), set: [("m".to_owned(), text(next))].into(), pay: None, stop: None };
    Wording {
        value,
        course: Course { stop: None, memory: [("m".to_owned(), initial)].into(), at: vec![clause] },
        barrier: None,
    }
}

fn barrier(option: String, kind: BarrierKind, levels: &[f64], rebate: f64, dates: Option<&Dates>) -> Wording {
    let [lower, upper] = [levels[0], levels[levels.len() - 1]];
    let (clearance, touches) = match kind {
        BarrierKind::Single(Knock::DownAndOut | Knock::DownAndIn) => {
            (format!("u - {lower:?}"), format!("u <= {lower:?}"))
        }
        BarrierKind::Single(_) => (format!("{upper:?} - u"), format!("u >= {upper:?}")),
        _ => (format!("min(u - {lower:?}, {upper:?} - u)"), format!("u <= {lower:?} or u >= {upper:?}")),
    };
    let is_out = matches!(kind, BarrierKind::Single(Knock::UpAndOut | Knock::DownAndOut) | BarrierKind::DoubleOut);
    let pays = |is_alive: &str| match rebate {
        0.0 => format!("{option}*({is_alive})"),
        _ => format!("if({is_alive}, {option}, {rebate:?})"),
    };
    let on_a_stop = |course| Wording { value: format!("if(stopped, {rebate:?}, {option})"), course, barrier: None };
    match dates {
        // Only a rebate needs the time of a knock-out, and a path that does not stop is faster.
        Some(dates) if !is_out || rebate == 0.0 => remembering(
            dates,
            Formula::Number(FAR),
            format!("min(m, {clearance})"),
            pays(if is_out { "m > 0" } else { "m <= 0" }),
        ),
        Some(dates) => {
            let clause = Clause { dates: dates.clone(), set: [].into(), pay: None, stop: Some(text(touches)) };
            on_a_stop(Course { at: vec![clause], ..Course::default() })
        }
        None if is_out => on_a_stop(Course { stop: Some(text(touches)), ..Course::default() }),
        None => Wording { value: pays("stopped"), course: Course::default(), barrier: Some(text(clearance)) },
    }
}

/// The terms of the first item of `quantity`, if that is a contract.
pub(super) fn terms(quantity: &Quantity) -> Option<(Terms, &Written)> {
    let plain = |contract| Terms::Plain(contract);
    let (terms, written) = match quantity {
        Quantity::Call { strike, written } => (plain(Contract::vanilla(Right::Call, *strike.first())), written),
        Quantity::Put { strike, written } => (plain(Contract::vanilla(Right::Put, *strike.first())), written),
        Quantity::Digital { option, strike, written } => (plain(Contract::digital(*option, *strike.first())), written),
        Quantity::Asian { option, strike, written, dates: None } => {
            (plain(Contract::asian(*option, *strike.first())), written)
        }
        Quantity::Asian { option, strike, written, dates: Some(dates) } => {
            let value = gain(*option, &format!("m/{}", dates.count()), &format!("{:?}", strike.first()));
            (Terms::Worded(remembering(dates, Formula::Number(0.0), "m + u".to_owned(), value)), written)
        }
        Quantity::Lookback { option, written, dates: None } => (plain(Ok(Contract::lookback(*option))), written),
        Quantity::Lookback { option, written, dates: Some(dates) } => {
            let next = if *option == Right::Call { "min(m, u)" } else { "max(m, u)" };
            (
                Terms::Worded(remembering(dates, text(UNDERLYING), next.to_owned(), gain(*option, UNDERLYING, "m"))),
                written,
            )
        }
        Quantity::Barrier {
            option,
            strike,
            kind: BarrierKind::Single(knock),
            barrier,
            rebate: 0.0,
            written,
            dates: None,
        } => (plain(Contract::barrier(*option, *strike.first(), *knock, *barrier.first())), written),
        Quantity::Barrier { option, strike, kind, barrier: levels, rebate, written, dates } => {
            let option = gain(*option, UNDERLYING, &format!("{:?}", strike.first()));
            (Terms::Worded(barrier(option, *kind, levels.all(), *rebate, dates.as_ref())), written)
        }
        _ => return None,
    };
    Some(match terms {
        Terms::Worded(own) => {
            let value = format!("exp(-{:?}*t)*{}", written.discount_rate, own.value);
            (Terms::Worded(Wording { value, ..own }), written)
        }
        plain => (plain, written),
    })
}
