//! Scans a model for wells and ridges in its drift, and dips and spikes in its noise, that are too narrow to show in a few paths.
//!
//! Steps that are longer pass over one without a trace, so all coarse levels agree on the problem that lacks it. The scans run
//! along the axes through each [landmark](super::landmarks), and read the density that paths on that line would have at rest.

use super::ascent::Vector;
use super::landmarks::{Landmarks, MOST_LANDMARKS};
use crate::math::{entry, ln, log2, max, min, power_of_two, sqrt};
use crate::sde::{Guard, Scheme, Sde, Stepper, reads_time};
use crate::{Error, Workspace};
use core::ops::Range;

/// The points of a scan over a state's whole range.
const POINTS: usize = 1 << 12;
/// Scans of fewer points follow, about the landmark itself, each with an eighth of the last one's spacing. So many reach
/// down to about 10⁻¹² deviations, where rounding sets in.
const CLOSE_POINTS: usize = 1 << 8;
const ZOOMS: i32 = 10;
/// A state is scanned up to so many of its guard's reaches from its start, which is six deviations if it is normal.
const REACHES: f64 = 2.4;
/// The scan ends where the noise has less than this share of its variance at the start. Steps are short there anyway.
const LEAST_NOISE: f64 = 0.01;
/// It also ends at a pole, where the drift changes its sign just after it has grown by this factor. That of 1/x doubles at least.
const POLE_GROWTH: f64 = 1.5;
/// The density is added up from so many points beside a landmark, which lets a pole on it show.
const RUN_UP: usize = 4;
/// The search ends once its scans times the model's coefficients reach this. That takes some tens of milliseconds.
const MOST_COEFFICIENTS: usize = 1 << 14;
/// A model that reads the time is searched at these shares of the maturity. Any other is searched at the first.
const TIMES: [f64; 4] = [0.0, 0.33, 0.66, 0.99];
/// A well or a ridge bends the logarithm of the density by this at least. Over four and eight times its width the bend is within
/// these multiples of that, where that of a jump in the drift is eight times as large and a smooth one's 64.
const LEAST_BEND: f64 = 0.25;
const GROWTH: Range<f64> = 0.5..2.5;
/// A bend that still grows by this from four to eight widths is the core of a softened pole, which paths feel from afar.
const FOOT: f64 = 0.5;
/// A dip or a spike changes the logarithm of the variance by the first number at least, to both sides. From four to eight times
/// its width that changes by less than the second number, where next to a root of the noise it changes by 0.7 or more.
const LEAST_DIP: f64 = 0.5;
const MOST_WIDENING: f64 = 0.25;
/// Dips are looked for down to this share of the variance at the start.
const DEEPEST_DIP: f64 = 1e-6;
/// A step resolves a well if its deviation is this share of the width.
const STEP_SHARE: f64 = 0.7;

/// The depth that resolves each narrow well; 0 if there is none. The `guards` must have their reaches.
pub(super) fn resolving_depth(model: &impl Sde, guards: &[Guard], mut workspace: Workspace<'_>) -> Result<u32, Error> {
    if guards.is_empty() {
        return Ok(0);
    }
    let times = if reads_time(model, workspace.lend())? { TIMES.len() } else { 1 };
    let mut workspace = workspace.on_one_lane();
    let mut landmarks = Landmarks::new(model, &mut workspace)?;
    let mut scanner = Scanner::new(model, guards, &mut workspace)?;
    let reach = |index: usize| guards.get(index).map(|guard| guard.reach).filter(|reach| reach.is_finite());
    let units: Vector = core::array::from_fn(|index| reach(index).unwrap_or(0.0));
    let mut depth = 0;
    for time in TIMES.into_iter().take(times).map(|share| share * model.maturity()) {
        let mut scans_left = MOST_COEFFICIENTS / scanner.rows.len().max(1);
        let mut scanned_from_the_start = 0;
        let mut last = None;
        for _ in 0..MOST_LANDMARKS {
            last = landmarks.after(last, time);
            let Some(landmark) = last.filter(|_| scans_left > 0) else { break };
            let offset = landmarks.way_to(landmark, time, &units, &|offset| is_within_reach(guards, offset));
            for axis in (0..guards.len()).filter(|axis| landmark.states >> axis & 1 == 1).take(scans_left) {
                let line = Line { time, offset: &offset, axis };
                depth = (1..=ZOOMS)
                    .map(|zoom| scanner.depth_along(line, CLOSE_POINTS, power_of_two(-3 * zoom)))
                    .fold(depth, u32::max);
                // The landmarks of a lone state all lie on its axis through the start.
                let is_alone = landmark.states.is_power_of_two();
                if !is_alone || scanned_from_the_start & landmark.states == 0 {
                    let line = if is_alone { Line { offset: &[0.0; _], ..line } } else { line };
                    depth = depth.max(scanner.depth_along(line, POINTS, 1.0));
                    scanned_from_the_start |= if is_alone { landmark.states } else { 0 };
                    scans_left -= 1;
                }
            }
        }
    }
    Ok(depth)
}

/// Whether paths may come to the start plus `offset`.
fn is_within_reach(guards: &[Guard], offset: &Vector) -> bool {
    let moves = guards.iter().zip(offset);
    let square: f64 = moves.clone().map(|(guard, offset)| (offset / guard.reach) * (offset / guard.reach)).sum();
    square <= REACHES * REACHES && moves.clone().all(|(guard, offset)| is_open(guard, guard.start + offset))
}

fn is_open(guard: &Guard, x: f64) -> bool {
    guard.poles[0] < x && x < guard.poles[1] && (x - guard.start).abs() <= REACHES * guard.reach
}

/// The line along an `axis` through the start plus `offset`.
#[derive(Clone, Copy)]
struct Line<'a> {
    time: f64,
    offset: &'a Vector,
    axis: usize,
}

struct Scanner<'a, M> {
    model: &'a M,
    guards: &'a [Guard],
    stepper: Stepper<'a, M, f64>,
    states: &'a mut [f64],
    rows: &'a mut [f64],
    /// Two numbers for each point of a scan.
    points: &'a mut [f64],
}

impl<'a, M: Sde> Scanner<'a, M> {
    fn new(model: &'a M, guards: &'a [Guard], workspace: &mut Workspace<'a>) -> Result<Self, Error> {
        Ok(Self {
            model,
            guards,
            stepper: Stepper::new(model, &[Scheme::Euler], workspace)?,
            states: workspace.take(model.states())?,
            rows: workspace.take(model.states() * (model.noises() + 1))?,
            points: workspace.take(2 * POINTS)?,
        })
    }

    /// Those of the line's own state, where that is `x`.
    fn drift_and_variance(&mut self, line: Line<'_>, x: f64) -> (f64, f64) {
        for (index, (state, offset)) in self.states.iter_mut().zip(line.offset).enumerate() {
            *state = if index == line.axis { x } else { self.model.initial(index) + offset };
        }
        self.stepper.coefficients(&line.time, self.states, self.rows);
        let mut own = self.rows.iter().skip(line.axis).step_by(self.states.len().max(1));
        (own.next().copied().unwrap_or(0.0), own.map(|loading| loading * loading).sum())
    }

    /// The depth that a scan of `count` points asks for, at this share of the usual spacing.
    fn depth_along(&mut self, line: Line<'_>, count: usize, zoom: f64) -> u32 {
        let Some(guard) = self.guards.get(line.axis).filter(|guard| guard.reach.is_finite()) else { return 0 };
        let middle = guard.start + entry(line.offset, line.axis);
        let spacing = zoom * 2.0 * REACHES * guard.reach / POINTS as f64;
        let place = |point: usize| middle + (point as f64 - 0.5 * (count - 1) as f64) * spacing;
        let usual = self.drift_and_variance(Line { offset: &[0.0; _], ..line }, guard.start).1;
        let points = core::mem::take(&mut self.points);
        let (densities, variances) =
            points.get_mut(..2 * count).and_then(|used| used.split_at_mut_checked(count)).unwrap_or_default();
        for (point, (rise, log)) in densities.iter_mut().zip(&mut *variances).enumerate() {
            let (drift, variance) = self.drift_and_variance(line, place(point));
            let exceeds = |share: f64| variance > share * usual && is_open(guard, place(point));
            *rise = if exceeds(LEAST_NOISE) { spacing * 2.0 * drift / variance } else { f64::NAN };
            *log = if exceeds(DEEPEST_DIP) { ln(variance) } else { f64::NAN };
        }
        let (below, above) = densities.split_at_mut_checked(count / 2 + RUN_UP).unwrap_or_default();
        add_up(below.iter_mut().rev(), -1.0);
        add_up(above.iter_mut(), 1.0);
        let found = [
            narrowest(count, |point, width| is_a_well(densities, point, width, zoom == 1.0)),
            narrowest(count, |point, width| is_a_dip(variances, point, width)),
        ];
        self.points = points;
        let depth = |(point, width): (usize, usize)| {
            let variance = |point: usize| self.drift_and_variance(line, place(point)).1;
            // Steps come from the noisier side.
            let variance =
                [point.saturating_sub(4 * width), point + 4 * width].into_iter().map(variance).fold(0.0, max);
            let steps = sqrt(self.model.maturity() * variance) / (STEP_SHARE * width as f64 * spacing);
            (2.0 * log2(max(steps, 1.0)) + 0.5) as u32
        };
        found.into_iter().flatten().map(depth).max().unwrap_or(0)
    }
}

/// Turns `rises` into the logarithm of the density at rest, outward to one `side`. That is taken between the
/// points, and is NaN from where paths cannot go.
fn add_up<'a>(rises: impl Iterator<Item = &'a mut f64>, side: f64) {
    let mut sum = 0.0;
    let [mut earlier, mut last] = [0.0f64; 2];
    for slot in rises {
        let rise = side * *slot;
        let is_a_pole = rise * last < 0.0 && last.abs() > POLE_GROWTH * earlier.abs() && earlier != 0.0;
        let next = sum + if is_a_pole { f64::NAN } else { rise };
        *slot = if side > 0.0 { next } else { sum };
        sum = next;
        [earlier, last] = [last, rise];
    }
}

/// The point and the width, in points, of the narrowest feature that `is_found`.
fn narrowest(count: usize, is_found: impl Fn(usize, usize) -> bool) -> Option<(usize, usize)> {
    let widths = (0..usize::BITS).map(|doublings| 1 << doublings).take_while(|width| 16 * width < count);
    widths.flat_map(|width| (0..count).map(move |point| (point, width))).find(|&(point, width)| is_found(point, width))
}

/// How far `logs` rise from a `point` to each side, over this `width`.
fn slopes(logs: &[f64], point: usize, width: usize) -> [f64; 2] {
    [point.wrapping_sub(width), point + width].map(|side| entry(logs, side) - entry(logs, point))
}

/// On a scan that `is_wide`, the drift that holds paths back makes a well seem to have a foot.
fn is_a_well(densities: &[f64], point: usize, width: usize, is_wide: bool) -> bool {
    let bend = |width: usize| slopes(densities, point, width).iter().sum::<f64>();
    let own = bend(width);
    let persists = || [4, 8].into_iter().all(|factor| GROWTH.contains(&(bend(factor * width) / own)));
    let has_a_foot = || (bend(8 * width) - bend(4 * width)) * own.signum() > FOOT;
    own.abs() >= LEAST_BEND && persists() && ((is_wide && own < 0.0) || !has_a_foot())
}

fn is_a_dip(variances: &[f64], point: usize, width: usize) -> bool {
    let depth = |width: usize| {
        let [left, right] = slopes(variances, point, width);
        if left * right < 0.0 { 0.0 } else { min(left.abs(), right.abs()) }
    };
    let is_settled = || depth(4 * width) >= LEAST_DIP && (depth(8 * width) - depth(4 * width)).abs() < MOST_WIDENING;
    depth(width) >= LEAST_DIP && is_settled()
}
