//! The plot of a book's losses. Its places are shares of the width, so its text keeps its size on any screen.

use super::record::Distribution;
use crate::output::Output;
use crate::output::figure::round_ticks;
use crate::output::report::escape;
use crate::output::text::to_error;
use mlmc_kernel::math::max;

/// Down the plot, in pixels: a row for each marked measure, the bars, and the axis with its title.
const ROW_HEIGHT: f64 = 18.0;
const BARS_HEIGHT: f64 = 220.0;
const AXIS_HEIGHT: f64 = 46.0;
/// The room on each side, in percent of the width, for a label that stands at the very end.
const MARGIN: f64 = 4.0;
/// More labels would collide on a telephone.
const MOST_TICKS: usize = 5;
/// A bar that holds anything is at least this high, so that a thin tail shows.
const LEAST_BAR: f64 = 1.0;
const BODY_COLOUR: &str = "#0072b2";
const TAIL_COLOUR: &str = "#d55e00";

/// `value` in few characters, as in `-2.5k`.
fn short(value: f64) -> String {
    let units = [(1e9, "bn"), (1e6, "m"), (1e3, "k")];
    let (unit, letter) = units.into_iter().find(|(unit, _)| value.abs() >= *unit).unwrap_or((1.0, ""));
    let scaled = (value / unit) as f32 + 0.0;
    if scaled == 0.0 || (1e-4..1e4).contains(&scaled.abs()) {
        format!("{scaled}{letter}")
    } else {
        format!("{:e}", value as f32)
    }
}

pub(super) fn figure(distribution: &Distribution, outputs: &[Output]) -> String {
    let Distribution { range: [low, high], shares, outside: [below, above] } = distribution;
    let place = |loss: f64| MARGIN + (100.0 - 2.0 * MARGIN) * (loss - low) / (high - low);
    let base = ROW_HEIGHT * outputs.len() as f64 + BARS_HEIGHT + 4.0;
    let bar_width = (high - low) / shares.len() as f64;
    let tallest = shares.iter().copied().fold(f64::MIN_POSITIVE, max);
    let first_quantile =
        outputs.iter().find(|output| output.name.starts_with('V')).map_or(*high, |output| output.estimate);

    let mut svg = String::new();
    for (index, share) in shares.iter().enumerate().filter(|(_, share)| **share > 0.0) {
        let from = low + index as f64 * bar_width;
        let height = max(BARS_HEIGHT * share / tallest, LEAST_BAR);
        let colour = if from + 0.5 * bar_width > first_quantile { TAIL_COLOUR } else { BODY_COLOUR };
        let width = 0.92 * (place(from + bar_width) - place(from));
        let [x, y] = [place(from), base - height];
        svg += &format!(r#"<rect x="{x:.2}%" y="{y:.1}" width="{width:.2}%" height="{height:.1}" fill="{colour}"/>"#);
    }
    // The largest loss gets the top row, so that no line crosses a label on its left.
    let mut marks: Vec<&Output> = outputs.iter().collect();
    marks.sort_by(|a, b| b.estimate.total_cmp(&a.estimate));
    for (row, output) in marks.into_iter().enumerate() {
        let [x, y] = [place(output.estimate), ROW_HEIGHT * row as f64];
        let (anchor, gap) = if x > 45.0 { ("end", -4) } else { ("start", 4) };
        let label = escape(&format!("{}: {}", output.name, to_error(output.estimate, 10.0 * output.rms_error)));
        svg += &format!(
            r##"<line x1="{x:.2}%" x2="{x:.2}%" y1="{}" y2="{base}" stroke="#111" stroke-dasharray="4 3"/>"##,
            y + 3.0
        );
        svg += &format!(r#"<text x="{x:.2}%" dx="{gap}" y="{}" text-anchor="{anchor}">{label}</text>"#, y + 14.0);
    }
    svg += &format!(r##"<line x1="{MARGIN}%" x2="{}%" y1="{base}" y2="{base}" stroke="#111"/>"##, 100.0 - MARGIN);
    for tick in round_ticks(*low, *high, MOST_TICKS) {
        let x = place(tick);
        svg += &format!(r##"<line x1="{x:.2}%" x2="{x:.2}%" y1="{base}" y2="{}" stroke="#111"/>"##, base + 5.0);
        svg += &format!(r#"<text x="{x:.2}%" y="{}" text-anchor="middle">{}</text>"#, base + 20.0, short(tick));
    }
    svg += &format!(
        r#"<text x="50%" y="{}" text-anchor="middle">loss at the horizon; a gain is negative</text>"#,
        base + 40.0
    );
    let percent = |share: f64| to_error(100.0 * share, 100.0 * share);
    format!(
        "<svg class=\"losses\" width=\"100%\" height=\"{}\" role=\"img\" aria-label=\"Histogram of the loss\">{svg}</svg>\n\
         <p>A bar's height is its probability, and the tallest has {}%. Beyond the plot lie {}% on the left and {}% on the right.</p>\n",
        base + AXIS_HEIGHT,
        percent(tallest),
        percent(*below),
        percent(*above)
    )
}
