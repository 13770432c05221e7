//! Results for people.

use super::{LevelRow, LevelsRecord, Machine, RatesRecord, RunRecord, book, digest, outputs};
use mlmc_kernel::{Revision, Rounded};

/// A CDF is shown at both its ends, with at most this many intervals between them.
const SHOWN_INTERVALS: usize = 10;

/// `value`, down to the second digit of `error`.
pub fn to_error(value: f64, error: f64) -> String {
    Rounded { value, error }.to_string()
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

pub fn level_table(levels: &[LevelRow], rates: &RatesRecord) -> String {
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

/// The name of a result's method among others.
pub fn label(record: &RunRecord) -> String {
    format!("{}{}", if record.automatic { "auto: " } else { "" }, record.method())
}

fn footer(method: &str, revision: Revision, seed: u64, machine: &Machine, digest: &str) -> String {
    let Machine { seconds, threads, ranks, simd, .. } = machine;
    let revision = revision.number();
    let plural = if *threads == 1 { "" } else { "s" };
    let ranks = if *ranks == 1 { String::new() } else { format!(" in each of {ranks} ranks") };
    format!(
        "method        {method}; revision {revision}; seed {seed}\ntime          {seconds:.3} s on {threads} thread{plural}{ranks}, {simd}\ndigest        {digest}\n"
    )
}

fn curve(record: &RunRecord) -> String {
    let show = |value: f64| to_error(value, record.rms_error);
    let mut rows = vec![["x", "CDF", "band from", "to"].map(String::from).to_vec()];
    let place = |x: f64| if x.abs() < 1e15 { format!("{}", x as f32) } else { format!("{x:.6e}") };
    let last = record.curve.len() - 1;
    let points = (0..last).step_by(last.div_ceil(SHOWN_INTERVALS)).chain([last]).map(|index| &record.curve[index]);
    rows.extend(points.map(|point| vec![place(point.x), show(point.value), show(point.low), show(point.high)]));
    table(&rows, 0)
}

/// The result of `mlmc run`, answer first.
pub fn run(record: &RunRecord, machine: &Machine) -> String {
    let show = |value: f64| to_error(value, record.rms_error);
    let status = if record.converged { "" } else { "; tolerance NOT reached" };
    let quantity = format!("quantity      {}", record.problem.describe());
    let answer = if let Some(outputs) = outputs::text(record) {
        format!("{outputs}\n{quantity}\n\nThe run of the first output:")
    } else if record.curve.is_empty() {
        let [value, error, low, high] =
            [record.estimate, record.rms_error, record.interval[0], record.interval[1]].map(show);
        let first_line = format!("{value} ± {error} (RMS error{status})");
        match (book::text(record), record.risk_measures().first()) {
            (Some(book), Some(first)) => {
                format!("{first_line}\n\nquantity      {} of the book's loss\n{book}", first.name)
            }
            (book, _) => {
                format!("{first_line}\n\n{}{quantity}\n95% interval  {low} to {high}", book.unwrap_or_default())
            }
        }
    } else {
        format!("{}\n{quantity}\nlargest error {} (RMS{status})", curve(record), show(record.rms_error))
    };
    let method = record.method().to_string() + if record.automatic { " (chosen by auto)" } else { "" };
    let unstopped = record.remarks.unstopped_share.map_or(String::new(), |share| {
        let decimals = usize::from(!(0.05..0.95).contains(&share));
        format!("\nnot stopped   roughly {:.decimals$}% of the paths, by 1,024 coarse trial paths", 100.0 * share)
    });
    let tail = record
        .extrapolated
        .map_or(String::new(), |tail| format!("\nextrapolated  {tail:.1e}, for the levels beyond the last"));
    let levels = match (&record.book, &record.levels[..]) {
        (Some(_), [only]) => format!("scenarios     {}\n", only.samples),
        (_, levels) => format!("\n{}", level_table(levels, &record.rates)),
    };
    format!(
        "{answer}{unstopped}{tail}\nerror         sampling {:.1e}, bias {:.1e}, tolerance {:.1e}\nwork          {:.2e}\n{levels}{}",
        record.std_error,
        record.bias,
        record.tol,
        record.work as f64,
        footer(&method, record.problem.revision(), record.seed, machine, &digest(record)),
    )
}

/// The result of `mlmc levels`.
pub fn levels(record: &LevelsRecord, machine: &Machine) -> String {
    level_table(&record.levels, &record.rates)
        + &footer(
            &record.problem.method().to_string(),
            record.problem.revision(),
            record.seed,
            machine,
            &digest(record),
        )
}
