//! Times loops, and prints ratios of their least times. The benchmarks of both crates use it.

use criterion::{Criterion, SamplingMode};
use mlmc_kernel::{Job, Sampler, Simd, Term, Workspace};
use std::hint::black_box;
use std::time::{Duration, Instant};

/// Enough for the largest model here.
const WORKSPACE_WORDS: usize = 1 << 20;

pub struct Timer {
    criterion: Criterion,
    /// The least time for a unit of work, in nanoseconds, by name.
    times: Vec<(String, f64)>,
}

impl Timer {
    pub fn new() -> Self {
        let criterion = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200));
        Self { criterion: criterion.measurement_time(Duration::from_secs(1)).configure_from_args(), times: Vec::new() }
    }

    /// `work` returns how many units it did.
    pub fn time(&mut self, name: &str, mut work: impl FnMut() -> u64) {
        let mut best = f64::INFINITY;
        self.criterion.benchmark_group("speed").sampling_mode(SamplingMode::Flat).bench_function(name, |bencher| {
            bencher.iter(|| {
                let start = Instant::now();
                let units = black_box(work());
                best = mlmc_kernel::math::min(best, start.elapsed().as_secs_f64() * 1e9 / units as f64);
            });
        });
        if best.is_finite() {
            self.times.push((name.to_owned(), best));
        }
    }

    /// One job on one core, by counted work.
    pub fn level(&mut self, name: &str, sampler: &dyn Sampler, simd: Simd, level: u32, samples: u64) {
        let mut memory = vec![0.0; WORKSPACE_WORDS];
        let job = Job::new(0, level, if level == 0 { Term::Base } else { Term::Correction }, 0..samples);
        self.time(name, || job.run(sampler, Workspace::new(&mut memory, simd)).expect("finite samples").work());
    }

    pub fn ratio(&self, numerator: &str, denominator: &str) {
        let find = |name: &str| self.times.iter().find(|(known, _)| known == name).map(|(_, time)| *time);
        if let (Some(a), Some(b)) = (find(numerator), find(denominator)) {
            println!("{numerator:28} / {denominator:28} = {:6.2}   ({a:.3e} / {b:.3e} ns)", a / b);
        }
    }
}
