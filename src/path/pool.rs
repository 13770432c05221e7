//! Keeps the lanes full where paths stop at very different times.
//!
//! The paths of several batches are walked a stretch at a time, and after each stretch those that still run are packed into
//! fewer batches. Lanes never mix, so this changes no bit.

use super::{Form, Path, Paths, Payoff, Walker, Watch};
use crate::random::Streams;
use crate::sde::{Point, Sde, Trace};
use crate::{Error, Job, Simd, Workspace};

/// The batches in a pool. With too little memory for the first number it takes the second, and with less it is not used.
const BATCHES: [usize; 2] = [32, 8];
/// Taking a path up again costs about three steps. So the first stretch has this many groups of eight, and each further one
/// half as many as went before.
const LEAST_STRETCH: u64 = 2;
/// A pool pays if a batch on its own keeps its lanes busy for less than this share of the time.
const WORTH_A_POOL: f64 = 0.6;

type Visit<'v, W, const N: usize> = &'v mut dyn FnMut(&mut W, &Streams<N>) -> Result<(), Error>;

struct Pool<'a> {
    /// By number of a path, and then by sample.
    numbers: &'a mut [f64],
    /// The places of the samples, those that still run first.
    places: &'a mut [u32],
}

impl<'a> Pool<'a> {
    /// The largest that fits, for samples of so many numbers.
    fn new<const N: usize>(width: usize, workspace: &mut Workspace<'a>) -> Option<Self> {
        let mut fits = |samples: usize| workspace.lend().take::<f64>((width + 1) * samples).is_ok();
        let samples = BATCHES.into_iter().map(|batches| batches * N).find(|&samples| fits(samples))?;
        Some(Self { numbers: workspace.take(width * samples).ok()?, places: workspace.take(samples).ok()? })
    }

    /// Copies the lanes of `paths` to their `places`, or else from there.
    #[inline(never)]
    fn exchange<const N: usize>(&mut self, paths: &mut [Path<'_, N>], places: &[u32; N], stores: bool) {
        for (lanes, stored) in
            paths.iter_mut().flat_map(Path::numbers).zip(self.numbers.chunks_exact_mut(self.places.len().max(1)))
        {
            for (own, &place) in lanes.0.iter_mut().zip(places) {
                match stored.get_mut(place as usize) {
                    Some(stored) if stores => *stored = *own,
                    Some(stored) => *own = *stored,
                    None => {}
                }
            }
        }
    }

    /// The batch of places from `first` on, among the first `count`. The last of those fills the lanes that are left.
    fn batch<const N: usize>(&self, first: usize, count: usize) -> [u32; N] {
        core::array::from_fn(|lane| self.places.get((first + lane).min(count - 1)).copied().unwrap_or(0))
    }
}

impl<M: Sde, P: Payoff, const N: usize> Walker<'_, M, P, N> {
    /// If what a stop pays grows with the time alone, ends each walk once the payment has reached `highest`.
    pub fn give_up_from(&mut self, highest: f64, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let Paths { model, payoff, .. } = self.problem;
        let states = Trace::starts(model, &mut workspace)?;
        let registers = workspace.take(payoff.registers())?;
        // Whether a path has stopped varies as a state does.
        let statistic = Trace::state(0, 0.0);
        let [first, last] = [0.0, model.maturity()].map(|time| {
            payoff
                .amount(&mut Point::new(&Trace::time(time), states, registers, Simd::SCALAR).with_statistic(&statistic))
        });
        let is_a_time = payoff.watch() == Watch::Stop && payoff.form() == Form::Continuous && first.is_affine_in_time();
        if is_a_time && last.value > first.value {
            let share = (highest - first.value) / (last.value - first.value);
            self.most_groups = ((share * self.bridge.groups() as f64) as u64).saturating_add(1);
        }
        Ok(())
    }

    /// Walks the paths of `job`, and shows `visit` each batch at its end.
    pub fn for_each_end(
        &mut self,
        job: &Job,
        mut workspace: Workspace<'_>,
        visit: Visit<'_, Self, N>,
    ) -> Result<(), Error> {
        // A pool does not keep the events that are to come.
        if const { N == 1 } || self.problem.payoff.watch() != Watch::Stop || self.problem.model.events().is_some() {
            return self.walk_each(job, visit);
        }
        let samples = job.samples();
        let mut next = samples.end.min(samples.start + N as u64);
        self.walk_each(&job.part(samples.start..next), visit)?;
        let width = self.paths.iter_mut().flat_map(Path::numbers).count();
        let pays = self.groups() > LEAST_STRETCH && self.busy_share() < WORTH_A_POOL;
        if let Some(mut pool) = Pool::new::<N>(width, &mut workspace).filter(|_| pays) {
            while samples.end - next > N as u64 {
                let end = samples.end.min(next + pool.places.len() as u64);
                self.walk_pool(&mut pool, &job.part(next..end), visit)?;
                next = end;
            }
        }
        self.walk_each(&job.part(next..samples.end), visit)
    }

    #[inline(always)]
    fn walk_each(&mut self, job: &Job, visit: Visit<'_, Self, N>) -> Result<(), Error> {
        job.for_each_batch(self.simd, |streams| {
            self.walk(streams);
            self.check_events()?;
            visit(self, streams)
        })
    }

    /// The share of the last walk's time for which its lanes have run.
    fn busy_share(&self) -> f64 {
        let times = self.paths.first().map_or([0.0; N], |path| path.track.time.0);
        times.iter().sum::<f64>() / (N as f64 * times.into_iter().fold(0.0, crate::math::max))
    }

    fn walk_pool(&mut self, pool: &mut Pool<'_>, job: &Job, visit: Visit<'_, Self, N>) -> Result<(), Error> {
        let start = job.samples().start;
        let mut streams = job.streams::<N>(start, self.simd);
        (0..).zip(pool.places.iter_mut()).for_each(|(place, slot)| *slot = place);
        let mut running = (job.count() as usize).next_multiple_of(N);
        let mut done = 0;
        while running > 0 && done < self.groups() {
            let stretch = done..self.groups().min(done + LEAST_STRETCH.max(done / 2));
            let mut kept = 0;
            for first in (0..running).step_by(N) {
                let places = pool.batch(first, running);
                streams.select(|lane| start + u64::from(places[lane]));
                if done == 0 {
                    self.reset();
                } else {
                    pool.exchange(&mut self.paths, &places, false);
                }
                self.walk_stretch(&streams, stretch.clone());
                pool.exchange(&mut self.paths, &places, true);
                for (lane, &place) in places.iter().enumerate().take(running - first) {
                    let runs = self.paths.iter().any(|path| path.track.statistic.0[lane] != 0.0);
                    if let Some(slot) = pool.places.get_mut(kept).filter(|_| runs) {
                        *slot = place;
                        kept += 1;
                    }
                }
            }
            running = kept;
            done = stretch.end;
        }
        job.for_each_batch(self.simd, |streams: &Streams<N>| {
            pool.exchange(&mut self.paths, &streams.samples().map(|sample| (sample - start) as u32), false);
            visit(self, streams)
        })
    }

    fn walk_stretch(&mut self, streams: &Streams<N>, groups: core::ops::Range<u64>) {
        self.take_up(streams);
        for group in groups {
            if self.has_stopped() {
                break;
            }
            self.load(streams, group);
            self.walk_loaded(streams, group * self.bridge.group_steps() as u64);
        }
    }
}
