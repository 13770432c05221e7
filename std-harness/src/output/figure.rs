//! A figure as data, as CSV and as SVG.

use crate::Failure;
use mlmc_kernel::math::{exp, ln, max, min, pow};
use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use serde::Serialize;

/// Okabe and Ito's colours, which stay apart under colour blindness, without their yellow. Each series also has a
/// marker of its own, for print.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(0, 0, 0),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const MARKERS: [&[(i32, i32)]; 6] = [
    &[(-4, -2), (-2, -4), (2, -4), (4, -2), (4, 2), (2, 4), (-2, 4), (-4, 2)],
    &[(-5, 4), (0, -5), (5, 4)],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(-5, 0), (0, -6), (5, 0), (0, 6)],
    &[(-5, -4), (5, -4), (0, 5)],
    &[(-5, -5), (5, 5), (5, -5), (-5, 5)],
];
/// A line has at most so many markers, which would otherwise hide it.
const MOST_MARKERS: usize = 25;
/// The length of the dashes of each reference slope, and of the gaps between them.
const DASHES: [i32; 4] = [9, 2, 5, 14];
const DASH_GAP: i32 = 3;
/// A reference slope ends this many times above its series, so that it does not cover it.
const GUIDE_LIFT: f64 = 1.5;

/// The page, in pixels: the plot, and below it a legend of two columns.
const WIDTH: u32 = 640;
const PLOT_HEIGHT: u32 = 400;
const PLOT_MARGIN: u32 = 12;
const X_LABELS_HEIGHT: u32 = 44;
const Y_LABELS_WIDTH: u32 = 72;
const ERROR_BAR_WIDTH: u32 = 4;
const LINE_WIDTH: u32 = 2;
const LEGEND_PADDING: u32 = 10;
const LEGEND_COLUMNS: usize = 2;
const COLUMN_WIDTH: i32 = 310;
const ROW_HEIGHT: i32 = 20;
/// Where the legend's first entry starts, the length of its line, and where its text stands from that start.
const FIRST_ENTRY: (i32, i32) = (24, 12);
const SERIES_SAMPLE: i32 = 24;
const GUIDE_SAMPLE: i32 = 26;
const CAPTION_OFFSET: (i32, i32) = (32, -6);
const FONT: (&str, i32) = ("sans-serif", 16);
const TITLE_FONT: (&str, i32) = ("sans-serif", 19);

/// The room at each end of an axis, as a share of the values' span.
const ROOM: f64 = 0.06;
/// Values that span less than this share of their size count as one. They get the larger of two rooms: a fixed one, and
/// a share of their size.
const FLAT: f64 = 1e-9;
const FLAT_ROOM: f64 = 0.5;
const FLAT_ROOM_SHARE: f64 = 1e-3;
/// A logarithmic axis over more decades than the first has ticks at 1, 2 and 5, and beyond the second at 1 only.
const DECADES_FOR_LOG_TICKS: f64 = 0.7;
const DECADES_FOR_POWERS_ONLY: f64 = 2.5;
/// The most steps from tick to tick, on a logarithmic and on a linear scale. More labels would crowd.
const MOST_LOG_STEPS: f64 = 9.0;
const MOST_LINEAR_STEPS: i32 = 10;
/// Stands in for 0 and less on a logarithmic axis.
const TINY: f64 = 1e-300;
/// The sizes of a label that is written without an exponent.
const PLAIN_LABELS: std::ops::Range<f32> = 0.01..1e4;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

/// x, y, and the half-length of the error bar.
pub type Point = [f64; 3];

#[derive(Clone)]
pub struct Series {
    pub name: String,
    pub points: Vec<Point>,
    pub joined: bool,
}

#[derive(Clone, Default)]
pub struct Figure {
    pub title: String,
    /// The label of each axis, and whether it is logarithmic.
    pub axes: [(String, bool); 2],
    pub series: Vec<Series>,
    /// Reference slopes: powers of x on a logarithmic x axis, and otherwise powers of 2^x. Each lies beside the last
    /// point of the series whose slope is nearest to it.
    pub slopes: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    Log,
}

impl Scale {
    fn of((_, is_log): &(String, bool)) -> Self {
        if *is_log { Self::Log } else { Self::Linear }
    }

    fn shows(self, value: f64) -> bool {
        value.is_finite() && (self == Self::Linear || value > 0.0)
    }

    /// Where `value` lies along an axis: at itself, or at its power of ten.
    fn place(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Log => ln(max(value, TINY)) / ln(10.0),
        }
    }

    fn value_at(self, place: f64) -> f64 {
        match self {
            Self::Linear => place,
            Self::Log => pow(10.0, place),
        }
    }
}

#[derive(Clone, Copy)]
struct Axis {
    /// The places of the ends.
    low: f64,
    high: f64,
    scale: Scale,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64>, scale: Scale) -> Self {
        let places: Vec<f64> = values.filter(|&value| scale.shows(value)).map(|value| scale.place(value)).collect();
        let low = places.iter().copied().reduce(min).unwrap_or(0.0);
        let high = places.iter().copied().reduce(max).unwrap_or(0.0);
        let room = if high - low > FLAT * high.abs() {
            ROOM * (high - low)
        } else {
            max(FLAT_ROOM, FLAT_ROOM_SHARE * high.abs())
        };
        Self { low: low - room, high: high + room, scale }
    }

    fn span(&self) -> f64 {
        self.high - self.low
    }

    /// Ticks at powers of ten. Some may lie beyond the ends.
    fn log_ticks(&self) -> Vec<f64> {
        let every = (self.span() / MOST_LOG_STEPS).ceil() as usize;
        let factors: &[f64] = if self.span() > DECADES_FOR_POWERS_ONLY { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let powers = (self.low.floor() as i32..=self.high.ceil() as i32).step_by(every);
        powers.flat_map(|power| factors.iter().map(move |factor| factor * pow(10.0, power.into()))).collect()
    }

    /// Ticks at the multiples of a round step. Some may lie beyond the upper end.
    fn linear_ticks(&self) -> Vec<f64> {
        let std::ops::Range { start, end } = self.range();
        let unit = pow(10.0, (ln(end - start) / ln(10.0)).floor() - 1.0);
        let mut steps = [2.0, 5.0, 10.0, 20.0].into_iter().map(|factor| factor * unit);
        let step = steps.find(|step| (end - start) / step <= f64::from(MOST_LINEAR_STEPS)).unwrap_or(unit);
        (0..=MOST_LINEAR_STEPS + 1).map(|index| ((start / step).ceil() + f64::from(index)) * step).collect()
    }
}

/// At most `most` round numbers, evenly spaced between `low` and `high`.
pub(super) fn round_ticks(low: f64, high: f64, most: usize) -> Vec<f64> {
    let mut ticks = Axis { low, high, scale: Scale::Linear }.linear_ticks();
    ticks.retain(|&tick| tick <= high);
    let every = ticks.len().div_ceil(most).max(1);
    let zero = ticks.iter().position(|&tick| tick == 0.0).unwrap_or(0);
    ticks.into_iter().skip(zero % every).step_by(every).collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (self.scale.place(*value) - self.low) / self.span();
        from + (share.clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        let has_decades = self.scale == Scale::Log && self.span() > DECADES_FOR_LOG_TICKS;
        let ticks = if has_decades { self.log_ticks() } else { self.linear_ticks() };
        ticks.into_iter().filter(|&tick| (self.low..=self.high).contains(&self.scale.place(tick))).collect()
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.scale.value_at(self.low)..self.scale.value_at(self.high)
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        let short = *value as f32 + 0.0;
        if short == 0.0 || PLAIN_LABELS.contains(&short.abs()) { format!("{short}") } else { format!("{short:e}") }
    }
}

#[derive(Serialize)]
struct Row<'a> {
    series: &'a str,
    x: f64,
    y: f64,
    error: f64,
}

/// A reference slope, as a line between two points.
struct Guide {
    slope: f64,
    ends: [(f64, f64); 2],
}

/// An entry of the legend.
struct Entry<'a, 'b> {
    legend: &'a Area<'b>,
    left: i32,
    middle: i32,
}

impl<'a, 'b> Entry<'a, 'b> {
    fn new(legend: &'a Area<'b>, index: usize) -> Self {
        let (left, middle) = FIRST_ENTRY;
        let column = (index % LEGEND_COLUMNS) as i32;
        let row = (index / LEGEND_COLUMNS) as i32;
        Self { legend, left: left + COLUMN_WIDTH * column, middle: middle + ROW_HEIGHT * row }
    }

    /// The point so many pixels along the entry's line.
    fn along(&self, pixels: i32) -> (i32, i32) {
        (self.left + pixels, self.middle)
    }

    fn caption(&self, text: &str) -> Drawn {
        let (right, down) = CAPTION_OFFSET;
        Ok(self.legend.draw(&Text::new(text, (self.left + right, self.middle + down), FONT))?)
    }
}

impl Figure {
    pub fn to_csv(&self) -> Result<String, Failure> {
        let rows = self
            .series
            .iter()
            .flat_map(|series| series.points.iter().map(|&[x, y, error]| Row { series: &series.name, x, y, error }));
        super::to_csv(&rows.collect::<Vec<_>>())
    }

    pub fn to_svg(&self) -> Result<String, Failure> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(|error| Failure::new(format!("cannot draw \"{}\": {error}", self.title)))?;
        Ok(svg)
    }

    fn x_scale(&self) -> Scale {
        Scale::of(&self.axes[0])
    }

    fn y_scale(&self) -> Scale {
        Scale::of(&self.axes[1])
    }

    fn visible<'a>(&self, series: &'a Series) -> impl DoubleEndedIterator<Item = Point> + use<'a> {
        let scale = self.y_scale();
        series.points.iter().copied().filter(move |&[_, y, _]| scale.shows(y))
    }

    /// The guide with `slope`, beside the last two thirds of the series whose slope there is nearest.
    fn guide(&self, slope: f64) -> Option<Guide> {
        let run = |from: f64, to: f64| match self.x_scale() {
            Scale::Log => ln(to / from),
            Scale::Linear => (to - from) * ln(2.0),
        };
        let chords = self.series.iter().filter_map(|series| {
            Some([self.visible(series).nth(series.points.len() / 3)?, self.visible(series).next_back()?])
        });
        let chords = chords.filter(|[[from, ..], [to, ..]]| from != to);
        let miss = |&[[from, first, _], [to, last, _]]: &[Point; 2]| (ln(last / first) / run(from, to) - slope).abs();
        let [[from, ..], [to, last, _]] = chords.min_by(|one, other| miss(one).total_cmp(&miss(other)))?;
        let lifted = GUIDE_LIFT * last;
        Some(Guide { slope, ends: [(from, lifted * exp(slope * run(to, from))), (to, lifted)] })
    }

    fn all_visible(&self) -> impl Iterator<Item = Point> {
        self.series.iter().flat_map(|series| self.visible(series))
    }

    fn x_axis(&self) -> Axis {
        Axis::around(self.all_visible().map(|[x, ..]| x), self.x_scale())
    }

    /// It holds the error bars and the guides. On a logarithmic scale a bar may reach 0, so it counts down to y/2 only.
    fn y_axis(&self, guides: &[Guide]) -> Axis {
        let bottom = |y: f64, error: f64| match self.y_scale() {
            Scale::Log => max(y - error, 0.5 * y),
            Scale::Linear => y - error,
        };
        let bars = self.all_visible().flat_map(|[_, y, error]| [y + error, bottom(y, error)]);
        let guides = guides.iter().flat_map(|guide| guide.ends.map(|(_, y)| y));
        Axis::around(bars.chain(guides), self.y_scale())
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        let guides: Vec<Guide> = self.slopes.iter().filter_map(|&slope| self.guide(slope)).collect();
        let rows = (self.series.len() + guides.len()).div_ceil(LEGEND_COLUMNS) as u32;
        let height = PLOT_HEIGHT + LEGEND_PADDING + ROW_HEIGHT as u32 * rows;
        let root = SVGBackend::with_string(svg, (WIDTH, height)).into_drawing_area();
        root.fill(&WHITE)?;
        let (plot, legend) = root.split_vertically(PLOT_HEIGHT);
        let mut chart = ChartBuilder::on(&plot)
            .caption(&self.title, TITLE_FONT)
            .margin(PLOT_MARGIN)
            .x_label_area_size(X_LABELS_HEIGHT)
            .y_label_area_size(Y_LABELS_WIDTH)
            .build_cartesian_2d(self.x_axis(), self.y_axis(&guides))?;
        self.draw_grid(&mut chart)?;
        for (index, series) in self.series.iter().enumerate() {
            self.draw_series(series, index, &mut chart, &Entry::new(&legend, index))?;
        }
        for (index, guide) in guides.iter().enumerate() {
            self.draw_guide(guide, index, &mut chart, &Entry::new(&legend, self.series.len() + index))?;
        }
        Ok(root.present()?)
    }

    fn draw_grid<'a, 'b: 'a>(&self, chart: &mut Chart<'a, 'b>) -> Drawn {
        let [(x_label, _), (y_label, _)] = &self.axes;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x_label).y_desc(y_label).label_style(FONT);
        Ok(mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).draw()?)
    }

    fn draw_series<'a, 'b: 'a>(
        &self,
        series: &Series,
        index: usize,
        chart: &mut Chart<'a, 'b>,
        entry: &Entry<'_, '_>,
    ) -> Drawn {
        let colour = COLOURS[index % COLOURS.len()];
        let marker = || Polygon::new(MARKERS[index % MARKERS.len()], colour.filled());
        let line = colour.stroke_width(if series.joined { LINE_WIDTH } else { 0 });
        if series.joined {
            chart.draw_series(LineSeries::new(self.visible(series).map(|[x, y, _]| (x, y)), line))?;
        }
        let bar = |[x, y, error]: Point| ErrorBar::new_vertical(x, y - error, y, y + error, colour, ERROR_BAR_WIDTH);
        chart.draw_series(self.visible(series).filter(|&[.., error]| error > 0.0).map(bar))?;
        let every = if series.joined { series.points.len().div_ceil(MOST_MARKERS).max(1) } else { 1 };
        chart.draw_series(self.visible(series).step_by(every).map(|[x, y, _]| EmptyElement::at((x, y)) + marker()))?;

        entry.legend.draw(&PathElement::new([entry.along(0), entry.along(SERIES_SAMPLE)], line))?;
        entry.legend.draw(&(EmptyElement::at(entry.along(SERIES_SAMPLE / 2)) + marker()))?;
        entry.caption(&series.name)
    }

    fn draw_guide<'a, 'b: 'a>(
        &self,
        guide: &Guide,
        index: usize,
        chart: &mut Chart<'a, 'b>,
        entry: &Entry<'_, '_>,
    ) -> Drawn {
        let Guide { slope, ends } = *guide;
        let dash = DASHES[index % DASHES.len()];
        let style = BLACK.mix(0.6).stroke_width(1);
        chart.draw_series(DashedLineSeries::new(ends, dash, DASH_GAP, style))?;

        entry.legend.draw(&DashedPathElement::new(
            [entry.along(0), entry.along(GUIDE_SAMPLE)],
            dash,
            DASH_GAP,
            style,
        ))?;
        entry.caption(&match self.x_scale() {
            Scale::Log => format!("slope {slope}"),
            Scale::Linear => format!("2^({slope} × level)"),
        })
    }
}
