//! Results for people.

use super::{LevelRow, LevelsRecord, Machine, RatesRecord, RunRecord, digest};
use std::time::Duration;

/// The power of ten of a number's first digit, after rounding to two digits.
fn exponent(number: f64) -> i32 {
    format!("{number:.1e}").split_once('e').and_then(|(_, power)| power.parse().ok()).unwrap_or(0)
}

/// `value`, down to the second digit of `error`.
pub fn to_error(value: f64, error: f64) -> String {
    if error <= 0.0 {
        return format!("{value}");
    }
    let (last, first) = (exponent(error) - 1, exponent(if value.abs() > error { value } else { error }));
    if last <= 0 && first >= -5 || (0..9).contains(&first) {
        format!("{value:.*}", (-last).clamp(0, 17) as usize)
    } else {
        format!("{value:.*e}", (exponent(value) - last).clamp(0, 16) as usize)
    }
}

/// Rows of cells, with the first `left` columns aligned left and the others right.
pub fn table(rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let pad = |(column, cell): (usize, &String)| {
        if column < left { format!("{cell:<0$}", width(column)) } else { format!("{cell:>0$}", width(column)) }
    };
    rows.iter()
        .map(|row| row.iter().enumerate().map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n")
        .collect()
}

fn level_table(levels: &[LevelRow], rates: &RatesRecord) -> String {
    let header = ["level", "samples", "mean", "variance", "kurtosis", "fine mean", "fine variance", "cost"];
    let mut rows = vec![header.map(String::from).to_vec()];
    rows.extend(levels.iter().map(|row| {
        vec![
            row.level.to_string(),
            row.samples.to_string(),
            format!("{:.4e}", row.mean),
            format!("{:.3e}", row.variance),
            format!("{:.1}", row.kurtosis),
            format!("{:.4e}", row.fine_mean),
            format!("{:.3e}", row.fine_variance),
            format!("{:.2}", row.cost),
        ]
    }));
    let [alpha, beta, gamma] = [rates.alpha, rates.beta, rates.gamma].map(rate);
    format!("{}\nrates         alpha {alpha}, beta {beta}, gamma {gamma}\n", table(&rows, 0))
}

/// A measured rate, or a dash.
pub fn rate(rate: Option<f64>) -> String {
    rate.map_or("-".to_owned(), |rate| format!("{rate:.2}"))
}

/// The estimator, scheme and sampling of a resolved problem.
pub fn method(problem: &toml::Table) -> String {
    let name = |key: &&str| problem.get("method")?.get(*key)?.as_str().filter(|name| *name != "random");
    ["estimator", "scheme", "finest_scheme", "sampling"].iter().filter_map(name).collect::<Vec<_>>().join(", ")
}

fn footer(method: &str, seed: u64, machine: &Machine, digest: &str) -> String {
    let Machine { seconds, threads, ranks, simd, .. } = machine;
    let plural = if *threads == 1 { "" } else { "s" };
    let ranks = if *ranks == 1 { String::new() } else { format!(" in each of {ranks} ranks") };
    format!(
        "method        {method}; seed {seed}\ntime          {seconds:.3} s on {threads} thread{plural}{ranks}, {simd}\ndigest        {digest}\n"
    )
}

/// At most eleven points of a CDF.
fn curve(record: &RunRecord) -> String {
    let show = |value: f64| to_error(value, record.rms_error);
    let mut rows = vec![["x", "CDF", "band from", "to"].map(String::from).to_vec()];
    let place = |x: f64| if x.abs() < 1e15 { format!("{}", x as f32) } else { format!("{x:.6e}") };
    let points = record.curve.iter().step_by((record.curve.len() - 1).div_ceil(10));
    rows.extend(points.map(|point| vec![place(point.x), show(point.value), show(point.low), show(point.high)]));
    table(&rows, 0)
}

/// The result of `mlmc run`, answer first.
pub fn run(record: &RunRecord, machine: &Machine) -> String {
    let show = |value: f64| to_error(value, record.rms_error);
    let status = if record.converged { "" } else { "; tolerance NOT reached" };
    let answer = if record.curve.is_empty() {
        let [value, error, low, high] =
            [record.estimate, record.rms_error, record.interval[0], record.interval[1]].map(show);
        format!("{value} ± {error} (RMS error{status})\n\n95% interval  {low} to {high}")
    } else {
        format!("{}\nlargest error {} (RMS{status})", curve(record), show(record.rms_error))
    };
    let method = method(&record.problem) + if record.automatic { " (chosen by auto)" } else { "" };
    format!(
        "{answer}\nerror         sampling {:.1e}, bias {:.1e}, tolerance {:.1e}\nwork          {:.2e}\n\n{}{}",
        record.std_error,
        record.bias,
        record.tol,
        record.work as f64,
        level_table(&record.levels, &record.rates),
        footer(&method, record.seed, machine, &digest(record)),
    )
}

/// The result of `mlmc levels`.
pub fn levels(record: &LevelsRecord, machine: &Machine) -> String {
    level_table(&record.levels, &record.rates)
        + &footer(&method(&record.problem), record.seed, machine, &digest(record))
}

/// Why a run did not reach its tolerance, and what to do.
pub fn shortfall(record: &RunRecord, machine: &Machine) -> Option<String> {
    let projected = record.projected_work?;
    let seconds = (projected / machine.computed_work.max(1) as f64 * machine.seconds).clamp(0.0, 1e18);
    let time = indicatif::HumanDuration(Duration::try_from_secs_f64(seconds).unwrap_or_default());
    let need = format!("the tolerance needs work of about {projected:.1e}, or {time} at this speed");
    Some(match record.stop.as_str() {
        // A search that is cut short has no projection.
        "work-limit" if projected <= 1.1 * record.work as f64 => "--max-work is spent; raise it".to_owned(),
        "work-limit" => format!("--max-work is spent; {need}"),
        "too-much-work" => format!("{need}. Loosen the tolerance, or go on anyway with --max-work {:.0e}", 3.0 * projected),
        "near-zero" => "the estimate cannot be told from 0, so no relative error can be reached; give an absolute one with --tol".to_owned(),
        _ => "the bias does not fall far enough on the levels within reach; loosen the tolerance, or look at the level means with `mlmc levels`".to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use super::to_error;

    #[test]
    fn an_answer_has_the_digits_that_its_error_supports() {
        assert_eq!(to_error(0.0250312, 2.46e-4), "0.02503");
        assert_eq!(to_error(897.123, 8.9), "897.1");
        assert_eq!(to_error(123456.7, 1234.0), "123457");
        assert_eq!(to_error(1.99506e-9, 2e-11), "1.995e-9");
        assert_eq!(to_error(0.5, 0.0), "0.5");
    }
}
