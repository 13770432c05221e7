//! A figure as data, as CSV and as SVG.

use crate::Failure;
use mlmc_kernel::math::{ln, max, min, pow};
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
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

#[derive(Clone, Copy)]
struct Axis {
    ends: [f64; 2],
    log: bool,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64>, log: bool) -> Self {
        let mut axis = Self { ends: [f64::INFINITY, f64::NEG_INFINITY], log };
        for value in values.filter(|&value| value.is_finite() && (!log || value > 0.0)) {
            axis.ends = [min(axis.ends[0], axis.place(value)), max(axis.ends[1], axis.place(value))];
        }
        let [low, high] = if axis.ends[0] <= axis.ends[1] { axis.ends } else { [0.0, 0.0] };
        let room = if high - low > 1e-9 * high.abs() { 0.06 * (high - low) } else { max(0.5, 1e-3 * high.abs()) };
        Self { ends: [low - room, high + room], log }
    }

    fn place(&self, value: f64) -> f64 {
        if self.log { ln(max(value, 1e-300)) / ln(10.0) } else { value }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (self.place(*value) - self.ends[0]) / (self.ends[1] - self.ends[0]);
        from + (share.clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        let ([low, high], span) = (self.ends, self.ends[1] - self.ends[0]);
        let ticks: Vec<f64> = if self.log && span > 0.7 {
            let (every, factors) =
                ((span / 9.0).ceil() as usize, if span > 2.5 { &[1.0][..] } else { &[1.0, 2.0, 5.0] });
            (low.floor() as i32..=high.ceil() as i32)
                .step_by(every)
                .flat_map(|power| factors.iter().map(move |factor| factor * pow(10.0, power.into())))
                .collect()
        } else {
            let (low, high) = (self.range().start, self.range().end);
            let unit = pow(10.0, (ln(high - low) / ln(10.0)).floor() - 1.0);
            let step = [2.0, 5.0, 10.0, 20.0]
                .map(|factor| factor * unit)
                .into_iter()
                .find(|step| (high - low) / step <= 10.0)
                .unwrap_or(unit);
            (0..12).map(|index| ((low / step).ceil() + f64::from(index)) * step).collect()
        };
        ticks.into_iter().filter(|&tick| (low..=high).contains(&self.place(tick))).collect()
    }

    fn range(&self) -> std::ops::Range<f64> {
        let [low, high] = self.ends.map(|end| if self.log { pow(10.0, end) } else { end });
        low..high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        let short = *value as f32 + 0.0;
        if short == 0.0 || (0.01..1e4).contains(&short.abs()) { format!("{short}") } else { format!("{short:e}") }
    }
}

#[derive(Serialize)]
struct Row<'a> {
    series: &'a str,
    x: f64,
    y: f64,
    error: f64,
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
        self.draw(&mut svg).map_err(|error| Failure(format!("cannot draw \"{}\": {error}", self.title)))?;
        Ok(svg)
    }

    fn visible<'a>(&self, series: &'a Series) -> impl DoubleEndedIterator<Item = Point> + use<'a> {
        let log = self.axes[1].1;
        series.points.iter().copied().filter(move |point| point[1].is_finite() && (!log || point[1] > 0.0))
    }

    /// The two ends of a reference slope.
    fn guide(&self, slope: f64) -> Option<[(f64, f64); 2]> {
        let run = |from: f64, to: f64| if self.axes[0].1 { ln(to / from) } else { (to - from) * ln(2.0) };
        let ends = self.series.iter().filter_map(|series| {
            Some((self.visible(series).nth(series.points.len() / 3)?, self.visible(series).next_back()?))
        });
        let miss = |(a, b): &(Point, Point)| (ln(b[1] / a[1]) / run(a[0], b[0]) - slope).abs();
        let (a, b) = ends.filter(|(a, b)| a[0] != b[0]).min_by(|one, other| miss(one).total_cmp(&miss(other)))?;
        Some([(a[0], 1.5 * b[1] * mlmc_kernel::math::exp(slope * run(b[0], a[0]))), (b[0], 1.5 * b[1])])
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error + '_>> {
        let guides: Vec<_> = self.slopes.iter().filter_map(|&slope| Some((slope, self.guide(slope)?))).collect();
        let points = || self.series.iter().flat_map(|series| self.visible(series));
        let heights = points()
            .flat_map(|[_, y, error]| [y + error, if self.axes[1].1 { max(y - error, 0.5 * y) } else { y - error }]);
        let x = Axis::around(points().map(|point| point[0]), self.axes[0].1);
        let y = Axis::around(heights.chain(guides.iter().flat_map(|(_, ends)| ends.map(|end| end.1))), self.axes[1].1);

        let rows = (self.series.len() + guides.len()).div_ceil(2) as u32;
        let root = SVGBackend::with_string(svg, (640, 410 + 20 * rows)).into_drawing_area();
        root.fill(&WHITE)?;
        let ((plot, legend), font) = (root.split_vertically(400), ("sans-serif", 16));
        let mut chart = ChartBuilder::on(&plot)
            .caption(&self.title, ("sans-serif", 19))
            .margin(12)
            .x_label_area_size(44)
            .y_label_area_size(72)
            .build_cartesian_2d(x, y)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&self.axes[0].0)
            .y_desc(&self.axes[1].0)
            .label_style(font)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .draw()?;
        let corner = |index: usize| (24 + 310 * (index % 2) as i32, 12 + 20 * (index / 2) as i32);
        let caption = |index: usize, text: String| {
            legend.draw(&Text::new(text, (corner(index).0 + 32, corner(index).1 - 6), font))
        };
        for (index, series) in self.series.iter().enumerate() {
            let (colour, marker) = (COLOURS[index % COLOURS.len()], MARKERS[index % MARKERS.len()]);
            if series.joined {
                chart.draw_series(LineSeries::new(
                    self.visible(series).map(|[x, y, _]| (x, y)),
                    colour.stroke_width(2),
                ))?;
            }
            let bars = self.visible(series).filter(|point| point[2] > 0.0);
            chart
                .draw_series(bars.map(|[x, y, error]| ErrorBar::new_vertical(x, y - error, y, y + error, colour, 4)))?;
            let marked =
                self.visible(series).step_by(if series.joined { series.points.len().div_ceil(25).max(1) } else { 1 });
            chart.draw_series(
                marked.map(|[x, y, _]| EmptyElement::at((x, y)) + Polygon::new(marker, colour.filled())),
            )?;
            let (left, middle) = corner(index);
            legend.draw(&PathElement::new(
                [(left, middle), (left + 24, middle)],
                colour.stroke_width(2 * u32::from(series.joined)),
            ))?;
            legend.draw(&(EmptyElement::at((left + 12, middle)) + Polygon::new(marker, colour.filled())))?;
            caption(index, series.name.clone())?;
        }
        for (index, (slope, ends)) in guides.iter().enumerate() {
            let (dash, style, index) =
                ([9, 2, 5, 14][index % 4], BLACK.mix(0.6).stroke_width(1), self.series.len() + index);
            chart.draw_series(DashedLineSeries::new(*ends, dash, 3, style))?;
            legend.draw(&plotters::element::DashedPathElement::new(
                [corner(index), (corner(index).0 + 26, corner(index).1)],
                dash,
                3,
                style,
            ))?;
            caption(index, if self.axes[0].1 { format!("slope {slope}") } else { format!("2^({slope} × level)") })?;
        }
        Ok(root.present()?)
    }
}
