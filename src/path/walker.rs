//! The one path loop: walks a fine path, and its company, along one Brownian path.

use super::monitor::{Monitor, Track};
use super::{Paths, Payoff, Watch};
use crate::brownian::Bridge;
use crate::math::{Lanes, Real, entry, power_of_two, vectorised};
use crate::random::{Purpose, Streams};
use crate::sde::{Scheme, Sde, Stepper};
use crate::workspace::{copy, row};
use crate::{Error, Job, Recorder, Simd, Workspace};

pub(crate) const FINE: usize = 0;
pub(crate) const COARSE: usize = 1;
pub(crate) const TWIN: usize = 2;

/// The paths that walk beside the fine one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Company {
    Alone,
    /// A path with half the steps, under this scheme.
    Coarse(Scheme),
    /// A coarse path, and a fine twin that takes each two increments in the other order.
    Antithetic,
}

impl Company {
    /// A coarse path if the job has a coarse term.
    pub fn of(job: &Job, scheme: Scheme) -> Self {
        if job.coarse_level().is_some() { Self::Coarse(scheme) } else { Self::Alone }
    }
}

pub(crate) struct Path<'a, const N: usize> {
    pub states: &'a mut [Lanes<N>],
    pub track: &'a mut Track<N>,
    scheme: Scheme,
    depth: u32,
}

pub(crate) struct Walker<'a, M, P, const N: usize> {
    problem: Paths<'a, M, P>,
    pub stepper: Stepper<'a, M, Lanes<N>>,
    pub monitor: Monitor<'a, P, N>,
    pub bridge: Bridge<'a, N>,
    /// Those of [`FINE`], [`COARSE`] and [`TWIN`] that walk.
    pub paths: heapless::Vec<Path<'a, N>, 3>,
    /// The model's coefficients, the state before a step, or RI6's coins.
    scratch: &'a mut [Lanes<N>],
    /// The length of a fine step.
    pub h: f64,
    simd: Simd,
}

impl<'a, M: Sde, P: Payoff, const N: usize> Walker<'a, M, P, N> {
    /// A walker whose fine path takes 2^`depth` steps of the problem's scheme.
    pub fn new(
        problem: Paths<'a, M, P>,
        depth: u32,
        company: Company,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let (model, scheme, watch) = (problem.model, problem.scheme, problem.payoff.watch());
        let (d, m) = (model.states(), model.noises());
        let (count, coarse) = match company {
            Company::Alone => (1, scheme),
            Company::Coarse(coarse) => (2, coarse),
            Company::Antithetic => (3, scheme),
        };
        let mut paths = heapless::Vec::new();
        for (scheme, depth) in
            [(scheme, depth), (coarse, depth.saturating_sub(1)), (scheme, depth)].into_iter().take(count)
        {
            let _ = paths.push(Path { states: workspace.take(d)?, track: workspace.take_one()?, scheme, depth });
        }
        let bridged = matches!(watch, Watch::Average | Watch::Minimum);
        let scratch = if bridged {
            d * (m + 1)
        } else if watch == Watch::Stop {
            d
        } else if scheme == Scheme::Ri6 {
            m + 3
        } else {
            0
        };
        Ok(Self {
            problem,
            bridge: Bridge::new(m, model.maturity(), depth, workspace)?,
            stepper: Stepper::new(model, &[scheme, coarse], workspace)?,
            monitor: Monitor::new(problem.payoff, [d, m], bridged, workspace)?,
            paths,
            scratch: workspace.take(scratch)?,
            h: model.maturity() * power_of_two(-(depth as i32)),
            simd: workspace.simd(),
        })
    }

    /// Samples a job: what the fine path pays, or with a twin their mean, and what the coarse path pays.
    pub fn sample(&mut self, job: &Job, out: &mut Recorder<'_>) -> Result<(), Error> {
        let mut terms = [Lanes::ZERO; 3];
        job.for_each_batch(self.simd, |streams| {
            self.walk(streams);
            for (path, term) in terms.iter_mut().enumerate().take(self.paths.len()) {
                self.value(path, term);
            }
            if self.paths.len() > TWIN {
                vectorised!(self.simd, Lanes<N>, terms[FINE] = (terms[FINE] + terms[TWIN]) * 0.5);
            }
            out.add_work(self.work(out.live(streams)));
            out.push_lanes(streams, &terms[FINE], &terms[COARSE], 0)
        })
    }

    /// Walks the paths of `streams` from 0 to the maturity.
    pub fn walk(&mut self, streams: &Streams<N>) {
        self.reset();
        self.bridge.restart();
        let plain = self.problem.payoff.watch() == Watch::Nothing && self.problem.scheme != Scheme::Ri6;
        for group in 0..self.bridge.groups() {
            self.bridge.load(streams, group);
            let first = group * self.bridge.group_steps() as u64;
            if plain {
                self.walk_group(first);
            } else if !self.has_stopped() {
                (0..self.bridge.group_steps().div_ceil(2)).for_each(|pair| self.walk_pair(streams, first, pair));
            } else {
                break;
            }
        }
    }

    /// Puts every path at the model's initial state.
    #[inline(never)]
    pub fn reset(&mut self) {
        let (model, watch) = (self.problem.model, self.problem.payoff.watch());
        vectorised!(self.simd, Lanes<N>, {
            for path in &mut self.paths {
                for (index, state) in path.states.iter_mut().enumerate() {
                    *state = Lanes::constant(model.initial(index));
                }
                *path.track.time() = Lanes::constant(if watch == Watch::Stop { 0.0 } else { model.maturity() });
                if watch != Watch::Nothing {
                    self.monitor.watched(&Lanes::ZERO, path.states, path.track.watched());
                    *path.track.statistic() = match watch {
                        Watch::Stop => -path.track.watched().step() + 1.0,
                        Watch::Minimum => *path.track.watched(),
                        _ => Lanes::ZERO,
                    };
                }
            }
        });
    }

    fn has_stopped(&mut self) -> bool {
        self.problem.payoff.watch() == Watch::Stop
            && self.paths.iter_mut().all(|path| path.track.statistic().0.iter().all(|&runs| runs == 0.0))
    }

    /// All steps of the loaded group, which starts at fine step `first`, with one call for each path.
    #[inline(never)]
    fn walk_group(&mut self, first: u64) {
        vectorised!(self.simd, Lanes<N>, {
            let (time, h, m) =
                (Lanes::constant(first as f64 * self.h), Lanes::constant(self.h), self.problem.model.noises());
            for (index, path) in self.paths.iter_mut().enumerate() {
                match index {
                    FINE => self.stepper.advance(path.scheme, &time, &h, path.states, self.bridge.increments()),
                    COARSE => self.stepper.advance(
                        path.scheme,
                        &time,
                        &(h * 2.0),
                        path.states,
                        self.bridge.coarse_increments(),
                    ),
                    _ => {
                        for step in 0..self.bridge.group_steps() {
                            let increment = row(self.bridge.increments(), step ^ 1, m);
                            self.stepper.advance(path.scheme, &(time + h * step as f64), &h, path.states, increment);
                        }
                    }
                }
            }
        });
    }

    /// Fine steps 2·`pair` and the next of the loaded group, and the coarse step over them, one by one.
    #[inline(never)]
    fn walk_pair(&mut self, streams: &Streams<N>, first: u64, pair: usize) {
        let (m, watch, first) = (self.problem.model.noises(), self.problem.payoff.watch(), first + 2 * pair as u64);
        let (lengths, depth) =
            ([self.h, self.problem.model.maturity()], self.paths.first().map_or(0, |path| path.depth));
        let (stepper, monitor, bridge, scratch, simd) =
            (&mut self.stepper, &mut self.monitor, &self.bridge, &mut *self.scratch, self.simd);
        vectorised!(simd, Lanes<N>, {
            let mut draws = [Lanes::ZERO; 4];
            if watch == Watch::Average {
                streams.fill_normals(Purpose::Area, depth as u16, first / 2, &mut draws);
            } else if watch == Watch::Minimum {
                for (draw, uniform) in
                    draws.iter_mut().zip(streams.draw_uniforms(Purpose::Minimum, depth as u16, first / 2))
                {
                    *draw = uniform.ln();
                }
            }
            for (index, path) in self.paths.iter_mut().enumerate() {
                let (span, steps) = if index == COARSE { (2, 1) } else { (1, bridge.group_steps().min(2)) };
                for step in 0..steps {
                    let (half, number) = (step ^ usize::from(index == TWIN), first + step as u64);
                    let dw = if index == COARSE {
                        row(bridge.coarse_increments(), pair, m)
                    } else {
                        row(bridge.increments(), 2 * pair + half, m)
                    };
                    let [time, h, end] = [number, span, number + span].map(
                        #[inline(always)]
                        |steps| Lanes::constant(steps as f64 * lengths[0]),
                    );
                    if path.scheme == Scheme::Ri6 {
                        toss_coins(streams, path.depth, number / span, scratch, m);
                        stepper.ri6(&time, &h, path.states, dw, scratch);
                    } else if watch == Watch::Nothing {
                        stepper.advance(path.scheme, &time, &h, path.states, dw);
                    } else if watch == Watch::Stop {
                        copy(scratch, path.states);
                        stepper.advance(path.scheme, &time, &h, path.states, dw);
                        path.stop(monitor, scratch, &end, simd);
                    } else {
                        stepper.coefficients(&time, path.states, scratch);
                        monitor.load(&time, path.states, scratch);
                        stepper.advance(path.scheme, &time, &h, path.states, dw);
                        let mut last = Lanes::ZERO;
                        monitor.watched(&end, path.states, &mut last);
                        if index == COARSE {
                            // The coarse step passes through the fine increments' midpoint, and uses their two bridges.
                            let mut middle = *path.track.watched() + last;
                            for (j, &loading) in monitor.loadings.iter().enumerate() {
                                middle = middle
                                    + loading
                                        * (entry(bridge.increments(), 2 * pair * m + j)
                                            - entry(bridge.increments(), (2 * pair + 1) * m + j));
                            }
                            monitor.bridge(path.track, &(middle * 0.5), lengths, &draws[0]);
                        }
                        monitor.bridge(path.track, &last, lengths, &draws[if index == COARSE { 1 } else { half % 2 }]);
                    }
                }
            }
        });
    }

    /// The payoff's amount and margin at the end of a path.
    pub fn outcome(&mut self, path: usize, amount: &mut Lanes<N>, margin: &mut Lanes<N>) {
        if let Some(path) = self.paths.get_mut(path) {
            let [statistic, _, time] = path.track.parts();
            self.monitor.outcome(time, path.states, statistic, amount, margin);
        }
    }

    /// What a path pays.
    pub fn value(&mut self, path: usize, value: &mut Lanes<N>) {
        let mut margin = Lanes::ZERO;
        self.outcome(path, value, &mut margin);
        if self.problem.payoff.form() != super::Form::Continuous {
            vectorised!(self.simd, Lanes<N>, *value = *value * margin.step());
        }
    }

    /// The work of the last walk on the first `live` lanes. A path that stops does none after that.
    pub fn work(&mut self, live: usize) -> u64 {
        let (problem, mut work) = (self.problem, 0u64);
        for path in &mut self.paths {
            let steps = if problem.payoff.watch() == Watch::Stop {
                let rate = power_of_two(path.depth as i32) / problem.model.maturity();
                path.track.time().0.iter().take(live).map(|time| ((time * rate + 0.5) as u64).max(1)).sum()
            } else {
                (live as u64) << path.depth
            };
            work = work.saturating_add(problem.with_scheme(path.scheme).work(0).saturating_mul(steps));
        }
        work
    }
}

impl<const N: usize> Path<'_, N> {
    /// Ends a step to the time `end` of a path that can stop. Lanes that had stopped go back to the state `before`.
    #[inline(never)]
    pub fn stop<P: Payoff>(
        &mut self,
        monitor: &mut Monitor<'_, P, N>,
        before: &[Lanes<N>],
        end: &Lanes<N>,
        simd: Simd,
    ) {
        vectorised!(simd, Lanes<N>, {
            let [runs, watched, time] = self.track.parts();
            for (state, &before) in self.states.iter_mut().zip(before) {
                *state = runs.if_above(Lanes::ZERO, *state, before);
            }
            *time = runs.if_above(Lanes::ZERO, *end, *time);
            monitor.watched(time, self.states, watched);
            *runs = watched.if_above(Lanes::ZERO, Lanes::ZERO, *runs);
        });
    }
}

/// Fills `coins` with a ±1 for each of `noises` − 1 Brownian motions, for one step of RI6.
#[inline(always)]
fn toss_coins<const N: usize>(streams: &Streams<N>, depth: u32, step: u64, coins: &mut [Lanes<N>], noises: usize) {
    for (block, coins) in coins.as_chunks_mut::<4>().0.iter_mut().enumerate().take(noises.saturating_sub(1).div_ceil(4))
    {
        streams.fill_normals(Purpose::Coin, (block << 6) as u16 | depth as u16, step, coins);
        for coin in coins {
            *coin = coin.step() * 2.0 - 1.0;
        }
    }
}
