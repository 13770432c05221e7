//! Finds where a line first meets a boundary, on each lane: the secant method, within a bracket once there is one.

use crate::Simd;
use crate::math::{Lanes, Real, vectorised};

/// A point is on the boundary if it is beyond it by at most this share of the way there, plus this distance. Lines are
/// measured in deviations of a step, so both are far below the step's own error.
const RELATIVE_SLACK: f64 = 1e-5;
const ABSOLUTE_SLACK: f64 = 1e-6;
/// A simple root is found within so many trials. After the first number of them the search stretches its steps until it
/// has a bracket, and after the second it only halves that.
const PATIENT_TRIALS: u32 = 3;
const SECANT_TRIALS: u32 = 8;
const STRETCH: f64 = 4.0;
const MOST_TRIALS: u32 = 64;
/// A trial has perhaps jumped a thin wall if its margin is within the first share of that at the start, and then falls at the
/// second share of the slope on the way there. A smooth margin that misses its wall stays further off. The search goes back for as
/// long as each trial leaves no more than the third share of the last margin.
const NEAR: f64 = 0.2;
const STEEP: f64 = 0.1;
const CLOSING: f64 = 0.5;

/// The search along one line for each lane. The margin is above 0, or NaN, beyond the boundary.
pub(super) struct Search<const N: usize> {
    /// The nearest place that is known to be beyond; infinite if there is none.
    pub beyond: Lanes<N>,
    /// The best estimate of the boundary's place, where `beyond` is finite.
    pub root: Lanes<N>,
    inside: Lanes<N>,
    /// The margin at 0.
    start: Lanes<N>,
    /// 1 while the search goes back to a wall that it may have jumped.
    has_turned: Lanes<N>,
    trial: Lanes<N>,
    last_trial: Lanes<N>,
    last_margin: Lanes<N>,
    limit: Lanes<N>,
}

/// What is known of a line beforehand.
pub(super) struct Line<'a, const N: usize> {
    /// The margin at 0.
    pub start: &'a Lanes<N>,
    /// The first trial is just past this.
    pub guess: &'a Lanes<N>,
    /// The search ends here. A lane whose limit is 0 takes no part.
    pub limit: &'a Lanes<N>,
    /// A place beyond the boundary; infinite if none is known.
    pub beyond: &'a Lanes<N>,
}

#[inline(always)]
fn slack(place: f64) -> f64 {
    RELATIVE_SLACK * place + ABSOLUTE_SLACK
}

/// A little further than `place`.
#[inline(always)]
fn past(place: f64) -> f64 {
    place * (1.0 + 0.5 * RELATIVE_SLACK) + 0.5 * ABSOLUTE_SLACK
}

impl<const N: usize> Search<N> {
    /// Searches along `line`. `margin_at` sets the margin at some places.
    #[inline(never)]
    pub fn run(line: Line<'_, N>, simd: Simd, margin_at: &mut dyn FnMut(&Lanes<N>, &mut Lanes<N>)) -> Self {
        let Line { start, guess, limit, beyond } = line;
        vectorised!(simd, Lanes<N>, {
            let mut search = Self {
                beyond: *beyond,
                root: Lanes::ZERO,
                inside: Lanes::ZERO,
                start: *start,
                has_turned: Lanes::ZERO,
                trial: Lanes::from_fn(
                    #[inline(always)]
                    |lane| if past(guess.0[lane]) < limit.0[lane] { past(guess.0[lane]) } else { limit.0[lane] },
                ),
                last_trial: Lanes::ZERO,
                last_margin: *start,
                limit: *limit,
            };
            let mut margin = Lanes::ZERO;
            for count in 1..MOST_TRIALS + 1 {
                if !search.limit.0.iter().fold(false, |any, &limit| any | (limit > 0.0)) {
                    break;
                }
                margin_at(&search.trial, &mut margin);
                if count == 1 && search.settles_at_once(&margin) {
                    break;
                }
                search.advance(count, &margin);
            }
            search
        })
    }

    /// Does what [`advance`](Self::advance) would, with fewer operations, if the first trial settles every lane. On a flat
    /// boundary it does.
    #[inline(always)]
    fn settles_at_once(&mut self, margin: &Lanes<N>) -> bool {
        let secant = self.trial - *margin * self.trial / (*margin - self.last_margin);
        let mut has_settled = true;
        for lane in 0..N {
            let [here, secant] = [self.trial.0[lane], secant.0[lane]];
            let is_settled = (margin.0[lane] > 0.0) & ((secant - here).abs() <= slack(here)) & (secant >= 0.0);
            has_settled &= is_settled | (self.limit.0[lane] == 0.0);
        }
        if has_settled {
            self.root = self.limit.if_above(Lanes::ZERO, secant, self.root);
            self.beyond = self.limit.if_above(Lanes::ZERO, self.trial, self.beyond);
        }
        has_settled
    }

    /// Takes in the `margin` of trial number `count`. A lane that is done gets the limit 0, and then keeps its result.
    #[inline(always)]
    fn advance(&mut self, count: u32, margin: &Lanes<N>) {
        let stretch = if count < PATIENT_TRIALS { 1.0 } else { STRETCH };
        let halves = count >= SECANT_TRIALS;
        for lane in 0..N {
            let here = self.trial.0[lane];
            let margin = margin.0[lane];
            let limit = self.limit.0[lane];
            let is_open = limit > 0.0;
            let is_inside = margin <= 0.0;
            let inside = if is_inside { here } else { self.inside.0[lane] };
            let beyond = if is_inside { self.beyond.0[lane] } else { here };
            let rise = margin - self.last_margin.0[lane];
            let secant = here - margin * (here - self.last_trial.0[lane]) / rise;

            let slack = slack(here);
            let is_bracketed = beyond < f64::INFINITY;
            let has_settled = (margin > 0.0) & ((secant - here).abs() <= slack);
            let start = self.start.0[lane];
            let has_turned = self.has_turned.0[lane] > 0.0;
            let turns = (self.last_margin.0[lane] >= NEAR * start)
                & (rise * here < STEEP * start * (here - self.last_trial.0[lane]));
            let goes_back = if has_turned { margin > CLOSING * self.last_margin.0[lane] } else { turns };
            let has_missed = !is_bracketed & !goes_back & (has_turned | (rise < 0.0) | (here >= limit));
            let touches = has_turned & (margin * here >= slack * start);
            let beyond = if touches { here } else { beyond };
            let is_done = has_settled | touches | has_missed | (beyond - inside <= slack);

            let aim = past(secant);
            let within = if !halves & (aim > inside) & (aim < beyond) { aim } else { 0.5 * (inside + beyond) };
            let onward = if rise > 0.0 { here + stretch * (aim - here) } else { STRETCH * here };
            let onward = if goes_back { secant } else { onward };
            let onward = if onward < limit { onward } else { limit };
            let onward = if onward > 0.0 { onward } else { 0.0 };
            self.has_turned.0[lane] = if goes_back & !is_bracketed { 1.0 } else { 0.0 };

            self.root.0[lane] = if !is_open {
                self.root.0[lane]
            } else if has_settled & (secant >= inside) {
                secant
            } else {
                beyond
            };
            self.beyond.0[lane] = if is_open { beyond } else { self.beyond.0[lane] };
            self.inside.0[lane] = inside;
            self.last_trial.0[lane] = here;
            self.last_margin.0[lane] = margin;
            self.trial.0[lane] = if is_bracketed { within } else { onward };
            self.limit.0[lane] = if is_done { 0.0 } else { limit };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{exp, ln};

    /// The place beyond, the root and the number of trials.
    fn search(margin: fn(f64) -> f64, guess: f64) -> (f64, f64, u32) {
        let mut trials = 0;
        let [start, guess, limit, beyond] = &[margin(0.0), guess, 12.0, f64::INFINITY].map(|value| Lanes([value]));
        let found = Search::run(Line { start, guess, limit, beyond }, Simd::SCALAR, &mut |at, out| {
            trials += 1;
            *out = Lanes([margin(at.0[0])]);
        });
        (found.beyond.0[0], found.root.0[0], trials)
    }

    #[test]
    fn a_flat_boundary_takes_one_trial() {
        let (beyond, root, trials) = search(|x| 3.0 * (x - 2.0), 2.0);
        assert!(beyond > 2.0 && (root - 2.0).abs() < 1e-12 && trials == 1, "{beyond} {root} {trials}");
    }

    #[test]
    fn any_rising_function_of_the_distance_has_the_same_root() {
        type Margin = fn(f64) -> f64;
        let cases: [(Margin, f64); 4] = [
            (|x| exp(x) - exp(2.0), 6.4),
            (|x| exp(-2.0) - exp(-x), 0.86),
            (|x| (x - 2.0) * (x - 2.0) * (x - 2.0), 0.67),
            // NaN from 2.1 on.
            (|x| ln(0.1) - ln(2.1 - x), 6.4),
        ];
        for (margin, guess) in cases {
            let (beyond, root, _) = search(margin, guess);
            assert!(margin(beyond) > 0.0 && (root - 2.0).abs() < 2e-4, "from {guess}: {beyond} {root}");
        }
    }

    #[test]
    fn a_wall_without_thickness_is_found() {
        type Margin = fn(f64) -> f64;
        let cases: [(Margin, f64); 3] = [
            (|x| -(x - 2.0).abs(), 2.0),
            (|x| -(exp(0.05 * x) - exp(0.1)).abs(), 2.103),
            (|x| 1e-7 - (exp(-0.05 * x) - exp(-0.1)).abs(), 1.903),
        ];
        for (margin, guess) in cases {
            let (beyond, root, _) = search(margin, guess);
            assert!((beyond - 2.0).abs() < 1e-4 && (root - 2.0).abs() < 1e-4, "from {guess}: {beyond} {root}");
        }
    }

    #[test]
    fn no_trial_leaves_the_line() {
        for guess in (1..240).map(|part| 0.05 * f64::from(part)) {
            let [start, guess, limit, beyond] = &[-2.0, guess, 12.0, f64::INFINITY].map(|value| Lanes([value]));
            let mut trials = [-0.1, -0.39, -0.15, -0.149, -0.07].into_iter();
            Search::run(Line { start, guess, limit, beyond }, Simd::SCALAR, &mut |at, out| {
                assert!((0.0..=12.0).contains(&at.0[0]), "{at:?}");
                *out = Lanes([trials.next().unwrap_or(-1.0)]);
            });
        }
    }

    #[test]
    fn a_guess_just_short_of_a_thick_wall_is_not_taken_for_it() {
        assert!(search(|x| x - 2.0, 2.0 - 1.5e-5).0 > 2.0);
    }

    #[test]
    fn a_line_that_passes_by_finds_nothing() {
        assert_eq!(search(|x| -1.0 - (x - 2.0) * (x - 2.0), 1.25).0, f64::INFINITY);
        assert_eq!(search(|_| -1.0, 1.0).0, f64::INFINITY);
        // A corner, and a second condition in far smaller units.
        assert_eq!(search(|x| -0.01 - (x - 2.0).abs(), 2.01).0, f64::INFINITY);
        assert_eq!(search(|x| crate::math::min(x - 2.0, -1e-9), 2.0).0, f64::INFINITY);
    }
}
