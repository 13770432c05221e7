//! The sampler of a CDF: one output for each knot.

use super::{Distribution, Form};
use crate::math::{Lanes, Real, spline, vectorised};
use crate::path::{Company, Paths, Payoff, Walker};
use crate::random::Streams;
use crate::sde::Sde;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Simd, Workspace};

/// A spline needs this many more knots beyond each end of the range.
pub(super) const MARGIN: usize = 2;

/// A value within so many spacings of a knot is on it but for rounding, as an atom may be.
const ON_A_KNOT: f64 = 1e-9;

/// The knots, and so the outputs, of a range that is cut into `intervals`.
pub(super) const fn outputs(intervals: usize) -> usize {
    intervals + 1 + 2 * MARGIN
}

/// Ever better approximations of the number whose distribution is wanted.
pub(crate) trait Values: Sync {
    /// Calls `visit` for each batch of `job`, with the fine value and, if there is one, the coarse value. It adds their
    /// work to `out`. One value from `highest` on is as good as another.
    fn for_each_batch<const N: usize>(
        &self,
        job: &Job,
        highest: f64,
        out: &mut Recorder<'_>,
        workspace: Workspace<'_>,
        visit: impl FnMut(&Streams<N>, &[Lanes<N>], &mut Recorder<'_>) -> Result<(), Error>,
    ) -> Result<(), Error>;

    fn profile(&self) -> Profile;

    /// As [`Sampler::level_to_check`](crate::Sampler::level_to_check).
    fn level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error>;
}

impl<M: Sde, P: Payoff> Values for Paths<'_, M, P> {
    fn for_each_batch<const N: usize>(
        &self,
        job: &Job,
        highest: f64,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
        mut visit: impl FnMut(&Streams<N>, &[Lanes<N>], &mut Recorder<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let company = Company::of(job, self.scheme);
        let mut workspace = workspace.lend();
        let mut walker = Walker::<M, P, N>::new(*self, job.level(), company, &mut workspace)?;
        if self.crossings.is_some() {
            walker.give_up_from(highest, workspace.lend())?;
        }
        let mut values = [Lanes::ZERO; 3];
        walker.for_each_end(job, workspace, &mut |walker, streams| {
            walker.terms(&mut values);
            out.add_work(walker.work(out.live(streams)));
            visit(streams, values.get(..walker.paths.len()).unwrap_or_default(), out)
        })
    }

    fn profile(&self) -> Profile {
        Paths::profile(self, 1)
    }

    fn level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.depth_to_check(last, workspace)
    }
}

pub(super) struct Knots<'a, V> {
    pub distribution: &'a Distribution<V>,
    pub intervals: usize,
}

impl<V> Knots<'_, V> {
    /// A value's term for each output. `hinges` has a margin of its own around the outputs.
    #[inline(never)]
    fn spread<const N: usize>(&self, value: &Lanes<N>, hinges: &mut [Lanes<N>], terms: &mut [Lanes<N>], simd: Simd) {
        let [low, high] = self.distribution.range;
        let margin = MARGIN as f64;
        vectorised!(simd, Lanes<N>, {
            // In spacings, from the first output's knot.
            let place = (*value - low) * (self.intervals as f64 / (high - low)) + margin;
            // Far values are moved in, which changes no term and saves digits. The product passes on an overflow.
            let place = place.max(Lanes::constant(-2.0 * margin)) + *value * 0.0;
            if self.distribution.form == Form::Integrated {
                for (knot, hinge) in hinges.iter_mut().enumerate() {
                    *hinge = ((knot as f64 - margin) - place).positive_part();
                }
                return spline::slopes(hinges, terms);
            }
            for (knot, term) in terms.iter_mut().enumerate() {
                let gap = knot as f64 - place;
                *term = if self.distribution.form == Form::Plain { (gap + ON_A_KNOT).step() } else { smooth_step(gap) };
            }
        });
    }
}

/// The polynomial that rises from 0 at −1 to 1 at 1, and whose slope has no second moment.
#[inline(always)]
fn smooth_step<T: Real>(x: T) -> T {
    let x = x.max(T::constant(-1.0)).min(T::constant(1.0));
    x * ((x * x * 21.0 - 50.0) * x * x + 45.0) * (1.0 / 32.0) + 0.5
}

impl<V: Values> LaneSampler for Knots<'_, V> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let outputs = outputs(self.intervals);
        let mut workspace = workspace.lend();
        let simd = workspace.simd();
        let hinges = workspace.take(outputs + 2 * MARGIN)?;
        let fine = workspace.zeroed(outputs)?;
        let coarse = workspace.zeroed(outputs)?;
        let [low, high] = self.distribution.range;
        // The last hinge lies two margins beyond the range.
        let highest = high + (high - low) * (2 * MARGIN + 1) as f64 / self.intervals as f64;
        self.distribution.values.for_each_batch::<N>(job, highest, out, workspace, |streams, values, out| {
            for (value, terms) in values.iter().zip([&mut *fine, &mut *coarse]) {
                self.spread(value, hinges, terms, simd);
            }
            // A knot of a value counts as a step.
            fine.iter().zip(coarse.iter()).enumerate().try_for_each(|(output, (fine, coarse))| {
                out.output = output;
                out.push_lanes(streams, fine, coarse, values.len() as u64)
            })
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.distribution.values.level_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        Profile {
            outputs: outputs(self.intervals),
            ..self.distribution.values.profile().indicator(self.distribution.form == Form::Plain)
        }
    }
}
