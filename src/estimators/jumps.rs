//! Jump diffusions on a jump-adapted grid (Giles, "MLMC Techniques for Discontinuous Functions", section 5, after Xia).
//!
//! Candidate jumps come at a constant rate, and both paths step to each. Where the true rate depends on the state, a
//! candidate is accepted with the mean of the two paths' probabilities, and each path carries the likelihood ratio of its
//! own. The two thus always jump together, and with Milstein's scheme the variance of a call falls like h².

use crate::error::{finite, non_negative, require};
use crate::math::{Lanes, Real, entry, vectorised};
use crate::path::{COARSE, Company, FINE, Monitor, Paths, Payoff, Walker};
use crate::random::{Purpose, Streams};
use crate::sde::Sde;
use crate::workspace::{copy, row};
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// Merton's jumps: each multiplies state 0 by a lognormal factor.
#[derive(Debug)]
pub struct Jumps<'a, R> {
    rate: &'a R,
    max_rate: f64,
    mean: f64,
    deviation: f64,
}

impl<R> Clone for Jumps<'_, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Jumps<'_, R> {}

impl<'a, R: Payoff> Jumps<'a, R> {
    /// Jumps whose rate is the [amount](Payoff::amount) of `rate`, between 0 and `max_rate`, and whose factor has a
    /// logarithm with this `mean` and `variance`.
    pub fn new(rate: &'a R, max_rate: f64, mean: f64, variance: f64) -> Result<Self, Error> {
        let deviation = crate::math::sqrt(non_negative(variance, "jump_variance")?);
        Ok(Self {
            rate,
            max_rate: non_negative(max_rate, "max_jump_rate")?,
            mean: finite(mean, "jump_mean")?,
            deviation,
        })
    }
}

/// Uniform steps, with a further step to each jump.
#[derive(Debug)]
pub struct JumpDiffusion<'a, M, P, R> {
    problem: Paths<'a, M, P>,
    jumps: Jumps<'a, R>,
}

impl<'a, M: Sde, P: Payoff, R: Payoff> JumpDiffusion<'a, M, P, R> {
    /// The problem's model holds between the jumps. The payoff must be one of the path's end.
    pub fn new(problem: Paths<'a, M, P>, jumps: Jumps<'a, R>) -> Result<Self, Error> {
        let ends = problem.require_plain_end().is_ok();
        crate::error::suited(
            ends,
            "a jump diffusion needs Euler's or Milstein's scheme and a payoff of the path's end",
            "use a payoff that watches nothing",
        )?;
        require(
            jumps.max_rate * problem.model.maturity() <= 1e4,
            "max_jump_rate",
            "low enough for 10,000 jumps a path",
        )?;
        Ok(Self { problem, jumps })
    }
}

struct Run<'a, R, const N: usize> {
    jumps: &'a Jumps<'a, R>,
    rates: Monitor<'a, R, N>,
    /// The time of each lane's next candidate, and how many it has had.
    next: Lanes<N>,
    count: [u64; N],
    /// For each path: the time that it has reached, its likelihood ratio, and the increments since that time.
    reached: [Lanes<N>; 2],
    weights: [Lanes<N>; 2],
    pending: [&'a mut [Lanes<N>]; 2],
    /// What is left of the present fine increment.
    rest: &'a mut [Lanes<N>],
    step: &'a mut [Lanes<N>],
    rate_in_range: [bool; N],
}

impl<R: Payoff, const N: usize> Run<'_, R, N> {
    /// Four normals for each lane's present candidate. Component 0 has its wait, its size and its acceptance.
    #[inline(always)]
    fn normals(&self, streams: &Streams<N>, component: usize) -> [Lanes<N>; 4] {
        let mut normals = [Lanes::ZERO; 4];
        streams.fill_normals_at(Purpose::Jump, component as u16, &self.count, &mut normals);
        normals
    }

    /// An exponential wait: half the sum of two squared normals.
    #[inline(always)]
    fn wait(&self, streams: &Streams<N>) -> Lanes<N> {
        let [a, b, ..] = self.normals(streams, 0);
        (a * a + b * b) * (0.5 / (self.jumps.max_rate + 1e-300))
    }

    /// Steps a path to `time` on the lanes where `moves` is above 0. A step of length 0 leaves the others as they are.
    #[inline(always)]
    fn catch_up<M: Sde, P: Payoff>(
        &mut self,
        walker: &mut Walker<'_, M, P, N>,
        index: usize,
        time: Lanes<N>,
        moves: Lanes<N>,
    ) {
        let (Some(path), reached) = (walker.paths.get_mut(index), &mut self.reached[index % 2]) else { return };
        for (step, pending) in self.step.iter_mut().zip(self.pending[index % 2].iter_mut()) {
            (*step, *pending) = (*pending * moves, *pending - *pending * moves);
        }
        walker.stepper.advance(path.scheme, reached, &((time - *reached) * moves), path.states, self.step);
        *reached = moves.if_above(Lanes::ZERO, time, *reached);
    }

    /// Takes the lanes where `due` is 1 to their candidate, which lies between `now` and the fine step's `end`.
    #[inline(never)]
    fn jump<M: Sde, P: Payoff>(
        &mut self,
        walker: &mut Walker<'_, M, P, N>,
        streams: &Streams<N>,
        due: &Lanes<N>,
        end: f64,
    ) {
        vectorised!(walker.simd, Lanes<N>, {
            let (due, now) = (*due, self.reached[FINE]);
            let time = due.if_above(Lanes::ZERO, self.next, now);
            let share = due.if_above(Lanes::ZERO, (time - now) / (-now + end), Lanes::ZERO);
            for j in 0..self.rest.len() {
                let part =
                    entry(self.rest, j) * share + (share * (-time + end)).sqrt() * self.normals(streams, 1 + j)[0];
                let [fine, coarse] = &mut self.pending;
                for (sums, sign) in [(&mut **fine, 1.0), (&mut **coarse, 1.0), (&mut *self.rest, -1.0)] {
                    crate::sde::accumulate(sums, j, part * sign);
                }
            }
            let mut chances = [Lanes::ZERO; 2];
            for (index, chance) in chances.iter_mut().enumerate().take(walker.paths.len()) {
                self.catch_up(walker, index, time, due);
                self.rates.value(
                    &time,
                    walker.paths.get(index).map_or(&[][..], |path| &*path.states),
                    &Lanes::ZERO,
                    chance,
                );
                *chance = due.if_above(Lanes::ZERO, *chance / self.jumps.max_rate, Lanes::ZERO);
                self.rate_in_range
                    .iter_mut()
                    .zip(&chance.0)
                    .for_each(|(valid, chance)| *valid &= *chance >= 0.0 && *chance <= 1.0 || chance.is_nan());
            }
            let ([.., size, toss], common) =
                (self.normals(streams, 0), (chances[FINE] + chances[walker.paths.len() / 2 % 2]) * 0.5);
            let (accepted, factor) =
                ((common - toss.normal_cdf()).step(), (size * self.jumps.deviation + self.jumps.mean).exp());
            for ((path, weight), &chance) in walker.paths.iter_mut().zip(&mut self.weights).zip(&chances) {
                *weight *= accepted.if_above(Lanes::ZERO, chance / common, (-chance + 1.0) / (-common + 1.0));
                if let Some(price) = path.states.first_mut() {
                    *price = accepted.if_above(Lanes::ZERO, *price * factor, *price);
                }
            }
            self.count.iter_mut().zip(&due.0).for_each(|(count, &due)| *count += u64::from(due > 0.0));
            self.next += self.wait(streams) * due;
        });
    }

    #[inline(never)]
    fn walk_group<M: Sde, P: Payoff>(&mut self, walker: &mut Walker<'_, M, P, N>, streams: &Streams<N>, first: u64) {
        vectorised!(walker.simd, Lanes<N>, {
            for step in 0..walker.bridge.group_steps() {
                let end = (first + step as u64 + 1) as f64 * walker.h;
                copy(self.rest, row(walker.bridge.increments(), step, self.step.len()));
                while self.next.0.iter().any(|&next| next < end) {
                    self.jump(walker, streams, &(-self.next + end).step(), end);
                }
                for index in [FINE, COARSE] {
                    self.pending[index].iter_mut().zip(self.rest.iter()).for_each(
                        #[inline(always)]
                        |(pending, &rest)| *pending += rest,
                    );
                    if index == FINE || step % 2 == 1 {
                        self.catch_up(walker, index, Lanes::constant(end), Lanes::constant(1.0));
                    }
                }
            }
        });
    }
}

impl<M: Sde, P: Payoff, R: Payoff> LaneSampler for JumpDiffusion<'_, M, P, R> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let (m, mut workspace) = (self.problem.model.noises(), workspace.lend());
        let mut walker =
            Walker::<M, P, N>::new(self.problem, job.level(), Company::of(job, self.problem.scheme), &mut workspace)?;
        let (rates, pending) =
            (Monitor::new(self.jumps.rate, &mut workspace)?, [workspace.take(m)?, workspace.take(m)?]);
        let (rest, step, zero) = (workspace.take(m)?, workspace.take(m)?, Lanes::ZERO);
        let mut run = Run {
            jumps: &self.jumps,
            rates,
            next: zero,
            count: [0; N],
            reached: [zero; 2],
            weights: [zero; 2],
            pending,
            rest,
            step,
            rate_in_range: [true; N],
        };
        let mut terms = [Lanes::ZERO; 3];
        job.for_each_batch(walker.simd, |streams| {
            (run.count, run.reached, run.weights) = ([0; N], [zero; 2], [Lanes::constant(1.0); 2]);
            run.next = run.wait(streams);
            run.pending.iter_mut().for_each(|pending| pending.fill(zero));
            walker.reset();
            walker.drive(streams, |walker, first, _| {
                run.walk_group(walker, streams, first);
                true
            });
            walker.terms(&mut terms);
            let live = out.live(streams);
            require(
                run.rate_in_range.iter().take(live).all(|&valid| valid),
                "jump_rate",
                "between 0 and its stated maximum wherever a path goes",
            )?;
            out.add_work(
                walker.work(live)
                    + self.problem.step_work() * walker.paths.len() as u64 * run.count.iter().take(live).sum::<u64>(),
            );
            out.push_lanes(streams, &(terms[FINE] * run.weights[FINE]), &(terms[COARSE] * run.weights[COARSE]), 0)
        })
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.problem.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        self.problem.profile(1)
    }
}
