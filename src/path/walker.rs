//! The one path loop: walks a fine path, and its company, along one Brownian path.

use super::monitor::Monitor;
use super::state::Path;
use super::{Paths, Payoff, Watch};
use crate::brownian::Bridge;
use crate::math::{Lanes, Real, entry, power_of_two, vectorised};
use crate::random::{Purpose, Streams};
use crate::sde::{Scheme, Sde, Stepper};
use crate::workspace::row;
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

pub(crate) struct Walker<'a, M, P, const N: usize> {
    pub problem: Paths<'a, M, P>,
    pub stepper: Stepper<'a, M, Lanes<N>>,
    pub monitor: Monitor<'a, P, N>,
    pub bridge: Bridge<'a, N>,
    /// Those of [`FINE`], [`COARSE`] and [`TWIN`] that walk.
    pub paths: heapless::Vec<Path<'a, N>, 3>,
    /// The model's coefficients, the state before a step, or RI6's coins.
    pub scratch: &'a mut [Lanes<N>],
    /// The length of a fine step.
    pub h: f64,
    /// Whether a path stops at a boundary that is moved inward, to make up for the exits between its steps.
    pub shifts_boundary: bool,
    pub simd: Simd,
}

impl<'a, M: Sde, P: Payoff, const N: usize> Walker<'a, M, P, N> {
    /// A walker whose fine path has the problem's scheme, and its steps of `depth`.
    pub fn new(
        problem: Paths<'a, M, P>,
        depth: u32,
        company: Company,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        Self::with_loadings(problem, depth, company, false, workspace)
    }

    /// As [`new`](Self::new). With `loads`, the scratch holds the model's coefficients and the monitor can load them.
    pub fn with_loadings(
        problem: Paths<'a, M, P>,
        depth: u32,
        company: Company,
        loads: bool,
        workspace: &mut Workspace<'a>,
    ) -> Result<Self, Error> {
        let (model, scheme, watch) = (problem.model, problem.scheme, problem.payoff.watch());
        let (d, m, depth) = (model.states(), model.noises(), depth + problem.head_start);
        let (count, coarse) = match company {
            Company::Alone => (1, scheme),
            Company::Coarse(coarse) => (2, coarse),
            Company::Antithetic => (3, scheme),
        };
        let mut paths = heapless::Vec::new();
        for (scheme, depth) in
            [(scheme, depth), (coarse, depth.saturating_sub(1)), (scheme, depth)].into_iter().take(count)
        {
            let _ = paths.push(Path::new(d, scheme, depth, workspace)?);
        }
        let loads = loads || watch.is_bridged();
        let scratch = if loads {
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
            monitor: Monitor::new(problem.payoff, [d, m], loads, workspace)?,
            paths,
            scratch: workspace.take(scratch)?,
            shifts_boundary: false,
            h: model.maturity() * power_of_two(-(depth as i32)),
            simd: workspace.simd(),
        })
    }

    /// Samples a job whose terms are those of whole paths.
    pub fn sample(&mut self, job: &Job, out: &mut Recorder<'_>) -> Result<(), Error> {
        self.sample_with(job, out, |walker, streams, terms| {
            walker.walk(streams);
            walker.terms(terms);
            0
        })
    }

    /// Samples a job. `batch` sets the terms, and returns the steps that each sample took beyond one walk.
    pub fn sample_with(
        &mut self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut batch: impl FnMut(&mut Self, &Streams<N>, &mut [Lanes<N>; 3]) -> u64,
    ) -> Result<(), Error> {
        let mut terms = [Lanes::ZERO; 3];
        job.for_each_batch(self.simd, |streams| {
            let extra = batch(self, streams, &mut terms);
            out.add_work(self.work(out.live(streams)));
            out.push_lanes(streams, &terms[FINE], &terms[COARSE], self.problem.step_work().saturating_mul(extra))
        })
    }

    /// Loads each group of the bridge in turn, for as long as `visit` returns true. It gets the number of the group's
    /// first step, and whether the group is the last.
    pub fn drive(&mut self, streams: &Streams<N>, mut visit: impl FnMut(&mut Self, u64, bool) -> bool) {
        self.bridge.restart();
        for group in 0..self.bridge.groups() {
            self.bridge.load(streams, group);
            if !visit(self, group * self.bridge.group_steps() as u64, group + 1 == self.bridge.groups()) {
                break;
            }
        }
    }

    /// Walks the paths of `streams` from 0 to the maturity.
    pub fn walk(&mut self, streams: &Streams<N>) {
        self.reset();
        let plain = self.problem.payoff.watch() == Watch::Nothing && self.problem.scheme != Scheme::Ri6;
        self.drive(streams, |walker, first, _| {
            if plain {
                walker.walk_group(first, 0);
            } else {
                (0..walker.bridge.group_steps().div_ceil(2)).for_each(|pair| walker.walk_pair(streams, first, pair));
            }
            !walker.has_stopped()
        });
    }

    /// Walks each path up to its last step, for a payoff that watches nothing.
    pub fn walk_to_last_step(&mut self, streams: &Streams<N>) {
        self.reset();
        self.drive(streams, |walker, first, last| {
            walker.walk_group(first, usize::from(last));
            true
        });
    }

    /// After [`walk_to_last_step`](Self::walk_to_last_step): the start and the length of a path's last step, and the
    /// increment over the part of it that the fine path has already walked, which is empty for the fine path itself.
    pub fn last_step(&self, path: usize) -> ([f64; 2], &[Lanes<N>]) {
        last_step(&self.bridge, self.problem.model, self.h, path)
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
                        Watch::Barrier if self.monitor.survival => path.track.watched().step(),
                        Watch::Minimum | Watch::Barrier => *path.track.watched(),
                        _ => Lanes::ZERO,
                    };
                }
            }
        });
    }

    pub fn has_stopped(&mut self) -> bool {
        self.problem.payoff.watch() == Watch::Stop
            && self.paths.iter_mut().all(|path| path.track.statistic().0.iter().all(|&runs| runs == 0.0))
    }

    /// The steps of the loaded group, which starts at fine step `first`, but for the last `spared` of each path.
    #[inline(never)]
    pub fn walk_group(&mut self, first: u64, spared: usize) {
        fn all_but<T>(increments: &[T], count: usize) -> &[T] {
            increments.get(..increments.len().saturating_sub(count)).unwrap_or_default()
        }
        vectorised!(self.simd, Lanes<N>, {
            let (time, h, m) =
                (Lanes::constant(first as f64 * self.h), Lanes::constant(self.h), self.problem.model.noises());
            for (index, path) in self.paths.iter_mut().enumerate() {
                match index {
                    FINE => self.stepper.advance(
                        path.scheme,
                        &time,
                        &h,
                        path.states,
                        all_but(self.bridge.increments(), spared * m),
                    ),
                    COARSE => self.stepper.advance(
                        path.scheme,
                        &time,
                        &(h * 2.0),
                        path.states,
                        all_but(self.bridge.coarse_increments(), spared * m),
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
    pub fn walk_pair(&mut self, streams: &Streams<N>, first: u64, pair: usize) {
        let (m, watch, first) = (self.problem.model.noises(), self.problem.payoff.watch(), first + 2 * pair as u64);
        let (lengths, depth) =
            ([self.h, self.problem.model.maturity()], self.paths.first().map_or(0, |path| path.depth));
        let shifts_boundary = self.shifts_boundary;
        let (stepper, monitor, bridge, scratch, simd) =
            (&mut self.stepper, &mut self.monitor, &self.bridge, &mut *self.scratch, self.simd);
        vectorised!(simd, Lanes<N>, {
            let mut draws = [Lanes::ZERO; 4];
            if watch == Watch::Average {
                streams.fill_normals(Purpose::Area, depth as u16, first / 2, &mut draws);
            } else if watch.is_bridged() && !monitor.survival {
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
                        path.step_or_stop(stepper, monitor, scratch, [&time, &h, &end], dw, shifts_boundary);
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
                                middle += loading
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
        if let Some(path) = self.paths.get_mut(path) {
            let [statistic, _, time] = path.track.parts();
            self.monitor.value(time, path.states, statistic, value);
        }
    }

    /// Sets the terms to what the fine path pays, or with a twin their mean, and to what the coarse path pays.
    pub fn terms(&mut self, terms: &mut [Lanes<N>; 3]) {
        for (path, term) in terms.iter_mut().enumerate().take(self.paths.len()) {
            self.value(path, term);
        }
        if self.paths.len() > TWIN {
            vectorised!(self.simd, Lanes<N>, terms[FINE] = (terms[FINE] + terms[TWIN]) * 0.5);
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
            work = work.saturating_add(problem.with_scheme(path.scheme).step_work().saturating_mul(steps));
        }
        work
    }
}

/// [`Walker::last_step`], for callers that hold other parts of the walker.
pub(crate) fn last_step<'b, const N: usize>(
    bridge: &'b Bridge<'_, N>,
    model: &impl Sde,
    h: f64,
    path: usize,
) -> ([f64; 2], &'b [Lanes<N>]) {
    let length = if path == COARSE { 2.0 * h } else { h };
    let known = row(bridge.increments(), bridge.group_steps().saturating_sub(2), model.noises());
    ([model.maturity() - length, length], if path == COARSE { known } else { &[] })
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
