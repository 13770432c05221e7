//! Splitting for stopped diffusions (Giles, "MLMC Techniques for Discontinuous Functions", section 6, after Giles and
//! Bernal).
//!
//! The two paths walk together until one of them has stopped. The other's term is then a mean over about 2^(ℓ/2)
//! independent continuations, so the variance falls about like h. The shifted boundary makes the bias fall like h too.

use crate::error::suited;
use crate::math::{Lanes, Real, exp2, vectorised};
use crate::path::{COARSE, Company, FINE, Interval, Path, Paths, Payoff, Stop, Tools, Walker, Watch};
use crate::random::{Purpose, Streams};
use crate::sde::Sde;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// Splits the path that outlives the other. Pick it for exit times and other stopped paths.
#[derive(Clone, Copy, Debug)]
pub struct ExitSplitting<'a, M, P>(Paths<'a, M, P>);

impl<'a, M: Sde, P: Payoff> ExitSplitting<'a, M, P> {
    /// The estimator, for a path that can stop.
    pub fn new(problem: Paths<'a, M, P>) -> Result<Self, Error> {
        suited(
            problem.payoff.watch() == Watch::Stop,
            "this estimator needs a quantity with `Watch::Stop`",
            "use `Conditional` for a digital or a barrier, and `Uniform` otherwise",
        )?;
        Ok(Self(problem))
    }
}

/// The fine path's share of a correction's cost is below the usual ⅔, since the continuations add to that cost.
const FINE_SHARE: f64 = 0.4;

/// Copies of the rest of a path that has outlived the other.
struct Continuations<'a, const N: usize> {
    copies: f64,
    /// 1 on the lanes whose fine path, and whose coarse path, has outlived the other.
    survivors: [Lanes<N>; 2],
    path: Path<'a, N>,
    normals: &'a mut [[Lanes<N>; 4]],
    increments: &'a mut [Lanes<N>],
}

impl<const N: usize> Continuations<'_, N> {
    /// Holds back each path whose partner has stopped.
    #[inline(never)]
    fn park<M: Sde, P: Payoff>(&mut self, walker: &mut Walker<'_, M, P, N>) {
        let [fine, coarse] = &mut walker.paths[..] else { return };
        vectorised!(walker.simd, Lanes<N>, {
            let both = *fine.track.statistic * *coarse.track.statistic;
            for (path, survivor) in [fine, coarse].into_iter().zip(&mut self.survivors) {
                *survivor = *survivor + *path.track.statistic - both;
                *path.track.statistic = both;
            }
        });
    }

    /// Sets the increments of step `number` of the continuations, whose length is the square of `root`.
    #[inline(always)]
    fn draw(&mut self, streams: &Streams<N>, number: u64, root: &Lanes<N>) {
        for (component, (normals, increment)) in self.normals.iter_mut().zip(self.increments.iter_mut()).enumerate() {
            if number.is_multiple_of(4) {
                streams.fill_normals(Purpose::Split, component as u16, number / 4, normals);
            }
            *increment = normals[(number % 4) as usize] * *root;
        }
    }

    /// Replaces each survivor's term by the mean of its continuations, and returns the steps of each lane. A lane
    /// starts its next copy as soon as one ends, so that it does not wait for the longest copy of another lane.
    #[inline(never)]
    fn run<M: Sde, P: Payoff>(
        &mut self,
        walker: &mut Walker<'_, M, P, N>,
        streams: &Streams<N>,
        terms: &mut [Lanes<N>; 3],
    ) -> Lanes<N> {
        let [fine, coarse] = &mut walker.paths[..] else { return Lanes::ZERO };
        vectorised!(walker.simd, Lanes<N>, {
            let tools =
                &mut Tools { stepper: &mut walker.stepper, monitor: &mut walker.monitor, scratch: walker.scratch };
            let is_fine = self.survivors[FINE];
            // Any time after this is the maturity, up to rounding.
            let end = Lanes::constant(walker.problem.model.maturity() - 0.5 * walker.h);
            let h = (2.0 - is_fine) * walker.h;
            let root = h.sqrt();
            let start = is_fine.if_above(Lanes::ZERO, *fine.track.time, *coarse.track.time);
            let active = end.if_above(start, is_fine + self.survivors[COARSE], Lanes::ZERO);
            let mut left = active * self.copies;
            let mut ended = Lanes::constant(1.0);
            let mut sum = Lanes::ZERO;
            let mut steps = Lanes::ZERO;
            let mut value = Lanes::ZERO;
            let mut number = 0u64;
            while left.0.iter().any(|&left| left > 0.0) {
                let origins = fine.states.iter().zip(coarse.states.iter());
                for (state, (&fine, &coarse)) in self.path.states.iter_mut().zip(origins) {
                    *state = ended.if_above(Lanes::ZERO, is_fine.if_above(Lanes::ZERO, fine, coarse), *state);
                }
                self.draw(streams, number, &root);
                let time = ended.if_above(Lanes::ZERO, start, *self.path.track.time);
                let runs = left.step();
                *self.path.track.statistic = runs;
                *self.path.track.time = time;
                let interval = Interval { start: &time, length: &h, end: &(time + h) };
                Stop::Shifted.advance(tools, &mut self.path, &interval, self.increments);

                let track = &self.path.track;
                tools.monitor.value(track.time, self.path.states, &Lanes::ZERO, &mut value);
                ended = runs * track.statistic.if_above(Lanes::ZERO, (*track.time - end).step(), Lanes::constant(1.0));
                sum += ended.if_above(Lanes::ZERO, value, Lanes::ZERO);
                left -= ended;
                steps += runs;
                number += 1;
            }
            for (term, &survivor) in terms.iter_mut().zip(&self.survivors) {
                *term = (survivor * active).if_above(Lanes::ZERO, sum / self.copies, *term);
            }
            steps
        })
    }
}

impl<M: Sde, P: Payoff> LaneSampler for ExitSplitting<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let model = self.0.model;
        let mut workspace = workspace.lend();
        let company = Company::of(job, self.0.scheme);
        let mut walker = Walker::<M, P, N>::with_loadings(self.0, job.level(), company, &mut workspace)?;
        walker.variants.stop = Stop::Shifted;
        let mut rest = Continuations {
            copies: (exp2(0.5 * f64::from(job.level())) + 0.5) as u64 as f64,
            survivors: [Lanes::ZERO; 2],
            path: Path::new(model.states(), self.0.scheme, 0, &mut workspace)?,
            normals: workspace.take(model.noises())?,
            increments: workspace.take(model.noises())?,
        };
        let mut terms = [Lanes::ZERO; 3];
        job.for_each_batch(walker.simd, |streams| {
            rest.survivors = [Lanes::ZERO; 2];
            walker.reset();
            walker.drive(streams, |walker, first, _| {
                for pair in 0..walker.bridge.group_steps().div_ceil(2) {
                    walker.walk_pair(streams, first, pair);
                    rest.park(walker);
                }
                !walker.has_stopped()
            });
            walker.terms(&mut terms);
            let steps = rest.run(&mut walker, streams, &mut terms);
            let live = out.live(streams);
            out.add_work(walker.work(live) + self.0.step_work() * steps.0.iter().take(live).sum::<f64>() as u64);
            out.push_lanes(streams, &terms[FINE], &terms[COARSE], 0)
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.0.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        Profile { fine_share: FINE_SHARE, ..self.0.profile(1).weak_rate(1.0) }
    }
}
