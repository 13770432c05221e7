//! Repeated splitting (Giles, "MLMC Techniques for Discontinuous Functions", section 6, after Giles and Haji-Ali).
//!
//! The pair of paths branches in two at T/2, 3T/4, 7T/8, … until one coarse step is left, and the terms are means over
//! all ends. The cost grows like ℓ·2^ℓ, and the variance of a digital falls like h even with Euler's scheme. Under
//! Milstein's scheme, noise that does not commute gets an antithetic twin.

use crate::math::{Lanes, power_of_two, vectorised};
use crate::path::{COARSE, Company, FINE, Paths, Payoff, Walker};
use crate::random::Streams;
use crate::sde::{Noise, Scheme, Sde};
use crate::workspace::{copy, row_mut};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// A branch's number goes above this many bits of a position, which leaves room for the bridges of this many levels.
const DEEPEST: u32 = 24;

/// Averages over a tree of paths. Pick it for a digital when Milstein's scheme is not available.
#[derive(Clone, Copy, Debug)]
pub struct Branching<'a, M, P>(Paths<'a, M, P>);

impl<'a, M: Sde, P: Payoff> Branching<'a, M, P> {
    /// The estimator with the problem's scheme, for a payoff of the path's end that has an event.
    pub fn new(problem: Paths<'a, M, P>) -> Result<Self, Error> {
        problem.require_plain_end().and(problem.require_event()).map(|()| Self(problem))
    }

    /// The same with Milstein's scheme, without Lévy areas, which suits any noise.
    #[must_use]
    pub fn milstein(self) -> Self {
        Self(self.0.with_scheme(Scheme::Milstein))
    }
}

/// Walks the tree of `level` depth first. `forks` keeps the paths at the start of each segment.
fn walk_tree<M: Sde, P: Payoff, const N: usize>(
    walker: &mut Walker<'_, M, P, N>,
    streams: &Streams<N>,
    level: u32,
    forks: &mut [Lanes<N>],
    terms: &mut [Lanes<N>; 3],
) {
    let last = level - 1;
    let mut streams = *streams;
    let mut sums = [Lanes::ZERO; 2];
    let d = walker.problem.model.states();
    let count = walker.paths.len();
    walker.reset();
    for leaf in 0..1u64 << last {
        // The first segment that this leaf does not share with the one before.
        let fork = if leaf == 0 { 0 } else { last - leaf.trailing_zeros() };
        for segment in fork..level {
            for (index, path) in walker.paths.iter_mut().enumerate() {
                let kept = row_mut(forks, segment as usize * count + index, d);
                if segment == fork && leaf > 0 { copy(path.states, kept) } else { copy(kept, path.states) }
            }
            streams.branch = ((1 << segment) + (leaf >> (last - segment))) << DEEPEST;
            walker.bridge.narrow((segment + 1).min(last));
            let start = (1u64 << level) - (1 << (level - segment));
            walker.drive(&streams, |walker, first, _| {
                walker.walk_group(start + first, 0);
                true
            });
        }
        walker.terms(terms);
        vectorised!(walker.simd, Lanes<N>, {
            sums[FINE] += terms[FINE];
            sums[COARSE] += terms[COARSE];
        });
    }
    let share = power_of_two(-(last as i32));
    terms[FINE] = sums[FINE] * share;
    terms[COARSE] = sums[COARSE] * share;
}

impl<M: Sde, P: Payoff> LaneSampler for Branching<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let level = job.level() + self.0.head_start;
        let mut workspace = workspace.lend();
        if level == 0 {
            return Walker::<M, P, N>::new(self.0, 0, Company::Alone, &mut workspace)?.sample(job, out);
        }
        let twin = job.coarse_level().is_some()
            && self.0.scheme == Scheme::Milstein
            && matches!(self.0.model.noise(), Noise::General);
        let company = if twin { Company::Antithetic } else { Company::of(job, self.0.scheme) };
        let mut walker = Walker::<M, P, N>::new(self.0, job.level(), company, &mut workspace)?;
        let forks = workspace.take(level as usize * walker.paths.len() * self.0.model.states())?;
        // The steps of all paths over one coarse step.
        let steps = match company {
            Company::Alone => 2,
            Company::Coarse(_) => 3,
            Company::Antithetic => 5,
        };
        // Each fork adds half a path's length, which is 2^(level − 2) coarse steps.
        let extra = (u64::from(level - 1) * steps) << level >> 2;
        walker.sample_with(job, out, |walker, streams, terms| {
            walk_tree(walker, streams, level, forks, terms);
            extra
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.0.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        Profile { noises: 0, ..self.0.profile(1).indicator(false).max_level(DEEPEST - self.0.head_start) }
    }
}
