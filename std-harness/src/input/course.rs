//! Reads dates, and what a quantity does along its path.

use super::section::{Section, numbers_of};
use crate::Failure;
use crate::spec::{Clause, Course, Dates};
use mlmc_kernel::events::Schedule;

const MAX_MEMORY: usize = 64;
const MAX_CLAUSES: usize = 64;
const MAX_DATES: usize = Schedule::MOST_DATES;

/// `observations` or `dates`, if there is one of them.
pub(super) fn dates(section: &mut Section<'_>, maturity: f64) -> Result<Option<Dates>, Failure> {
    let count = section.optional_count("observations")?;
    let listed = section.optional("dates", "a list of times, such as [0.5, 1]", numbers_of)?;
    let is_set = |key: &str| section.source.origin.is_set(&["quantity", key]);
    match (count, listed) {
        (None, None) => Ok(None),
        (Some(_), Some(_)) if is_set("observations") == is_set("dates") => {
            Err(section.blame("dates", "give `observations` or `dates`, and not both"))
        }
        (Some(count), _) if !is_set("dates") => match count as usize {
            1..=MAX_DATES => Ok(Some(Dates::Count(count))),
            _ => Err(section.blame("observations", "`observations` must be between 1 and the limit of 10,000")),
        },
        (_, listed) => {
            let listed = listed.unwrap_or_default();
            fault_of(&listed, maturity)
                .map_or(Ok(Some(Dates::Listed(listed))), |fault| Err(section.blame("dates", &fault)))
        }
    }
}

fn fault_of(dates: &[f64], maturity: f64) -> Option<String> {
    let unsorted = dates.windows(2).find(|pair| pair[0] >= pair[1]);
    let outside = dates.iter().find(|date| !(0.0..=maturity).contains(*date));
    match (unsorted, outside) {
        _ if dates.len() > MAX_DATES => Some("there are more than the limit of 10,000 dates; use fewer".to_owned()),
        (_, Some(date)) if *date < 0.0 => Some(format!("the date {date} lies before the start; remove it")),
        (_, Some(date)) => {
            Some(format!("the date {date} lies past the maturity, {maturity}; remove it, or raise `maturity`"))
        }
        (Some(pair), _) => Some(format!("`dates` must rise, but {} follows {}; sort them", pair[1], pair[0])),
        (None, None) => None,
    }
}

fn clause(mut section: Section<'_>, maturity: f64) -> Result<Clause, Failure> {
    let dates = dates(&mut section, maturity)?;
    let set = section.formulas("set", MAX_MEMORY)?;
    let pay = section.optional_formula("pay")?;
    let stop = section.optional_formula("stop")?;
    let dates = dates.ok_or_else(|| section.missing("dates", "a list of times, or give `observations`"))?;
    let idle = (set.is_empty() && pay.is_none() && stop.is_none())
        .then(|| section.blame("set", "nothing happens on these dates; add `set`, `pay` or `stop`"));
    section.finish()?;
    idle.map_or(Ok(Clause { dates, set, pay, stop }), Err)
}

pub(super) fn read(quantity: &mut Section<'_>, maturity: f64) -> Result<Course, Failure> {
    let clauses = quantity.open_each("at", MAX_CLAUSES)?;
    let course = Course {
        stop: quantity.optional_formula("stop")?,
        memory: quantity.formulas("memory", MAX_MEMORY)?,
        at: clauses.into_iter().map(|section| clause(section, maturity)).collect::<Result<_, _>>()?,
    };
    let mut times: Vec<f64> = course.at.iter().flat_map(|clause| clause.dates.times(maturity)).collect();
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    if times.len() > MAX_DATES {
        return Err(quantity.blame("at", "there are more than the limit of 10,000 different dates; use fewer"));
    }
    Ok(course)
}
