//! Times the hot loops beside their baselines, and ends with a table of ratios: `cargo bench [FILTER]`.

mod plain;

use criterion::{Criterion, SamplingMode};
use mlmc_kernel::{Job, Simd, Term};
use std::hint::black_box;
use std::time::{Duration, Instant};
use std_harness::execute::{Memory, Threads};
use std_harness::problem::{Arena, Problem, Source};
use std_harness::run::{Goal, run, with_sampler};

struct Bench {
    criterion: Criterion,
    /// The least time for a unit of work, in nanoseconds, by name.
    times: Vec<(String, f64)>,
}

impl Bench {
    /// `work` returns how many units it did.
    fn time(&mut self, name: &str, mut work: impl FnMut() -> u64) {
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
    fn level(&mut self, name: &str, source: &Source, simd: Simd, level: u32, samples: u64) {
        let (arena, mut memory) = (Arena::new(), Memory::new(simd));
        let problem = Problem::read(source, &arena).expect("a valid problem");
        let job = Job::new(0, level, if level == 0 { Term::Base } else { Term::Correction }, 0..samples);
        let timed = with_sampler(&problem, level, &mut Threads::new(1, simd, None), |sampler, _| {
            self.time(name, || memory.with(|workspace| job.run(sampler, workspace)).expect("finite samples").work());
            Ok(())
        });
        timed.expect("a valid problem");
    }

    /// A whole run.
    fn run(&mut self, name: &str, source: &Source, tol: f64, threads: usize) {
        self.time(name, || {
            let (arena, mut executor) = (Arena::new(), Threads::new(threads, Simd::detect(), None));
            let problem = Problem::read(source, &arena).expect("a valid problem");
            black_box(run(&problem, Goal::absolute(tol), 0, &mut executor).expect("finite samples"));
            1
        });
    }

    fn ratio(&self, numerator: &str, denominator: &str) {
        let find = |name: &str| self.times.iter().find(|(known, _)| known == name).map(|(_, time)| *time);
        if let (Some(a), Some(b)) = (find(numerator), find(denominator)) {
            println!("{numerator:28} / {denominator:28} = {:6.2}   ({a:.3e} / {b:.3e} ns)", a / b);
        }
    }
}

fn source(problem: &str, changes: &[&str]) -> Source {
    Source::load(problem).and_then(|source| source.with(changes)).expect("a valid problem")
}

fn main() {
    let criterion = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(200));
    let criterion = criterion.measurement_time(Duration::from_secs(1)).configure_from_args();
    let (mut bench, widest) = (Bench { criterion, times: Vec::new() }, Simd::detect());
    let (uniform, adaptive) =
        (source("digital", &["method.estimator=uniform"]), source("digital", &["method.estimator=adaptive"]));

    bench.time("euler/plain", || {
        black_box(plain::coupled_euler(6, 1 << 14));
        96 << 14
    });
    bench.time("euler/textbook", || {
        black_box(plain::textbook_euler(6, 1 << 14));
        96 << 14
    });
    // A coupled level counts one and a half steps for each normal, of which a block of Philox gives four.
    bench.time("euler/philox-alone", || {
        let streams = Job::new(0, 0, Term::Base, 0..0).streams::<32>(0, widest);
        (0..1 << 13).for_each(|position| _ = black_box(streams.uniforms(0, position)));
        (32 * 6) << 13
    });
    for simd in Simd::available() {
        bench.level(&format!("euler/{}", simd.name()), &uniform, simd, 6, 1 << 14);
    }
    for level in [0, 2, 4, 6] {
        bench.level(&format!("level-{level}/uniform"), &uniform, widest, level, 1 << (22 - level));
        bench.level(&format!("level-{level}/adaptive"), &adaptive, widest, level, 1 << (22 - level));
    }
    bench.time("inner/plain", || {
        black_box(plain::nested(1024, 1 << 10));
        1 << 20
    });
    bench.level("inner/ours", &source("nested", &["method.estimator=uniform"]), widest, 5, 1 << 10);
    let typed = |problem: &str, changes: &[&str]| source(problem, &[&["method.estimator=uniform"], changes].concat());
    bench.level("gbm/built-in", &typed("call", &[]), widest, 6, 1 << 14);
    bench.level("gbm/formulas", &typed("dr-linear", &[]), widest, 6, 1 << 14);
    bench.level("heston/built-in", &typed("heston", &[]), widest, 6, 1 << 13);
    bench.level("heston/formulas", &typed("heston-formulas", &[]), widest, 6, 1 << 13);
    for assets in [10, 100] {
        let spots = format!("model.spot={:?}", vec![1.0; assets]);
        bench.level(
            &format!("size/{assets}-assets"),
            &typed("digital", &[&spots, "model.correlation=0.2"]),
            widest,
            4,
            100_000 / assets as u64,
        );
    }
    for level in [8, 12] {
        bench.level(&format!("size/{}-steps", 1 << level), &uniform, widest, level, 1 << (20 - level));
    }
    for count in [100, 1000] {
        let positions = format!(
            "model.positions=[{}]",
            "{asset='STOCK',type='put',strike=95,maturity=1,quantity=1},".repeat(count)
        );
        let changes = [&positions, "model.inner=closed-form", "quantity.type=loss-probability", "quantity.threshold=1"];
        bench.level(&format!("size/{count}-positions"), &typed("put-var", &changes), widest, 0, 320_000 / count as u64);
    }
    for threads in [1, 2] {
        bench.run(&format!("threads/{threads}"), &adaptive, 4.6e-5, threads);
    }

    println!("\nRatios of the least time for a unit of work");
    Simd::available().for_each(|simd| bench.ratio("euler/plain", &format!("euler/{}", simd.name())));
    [0, 2, 4, 6]
        .iter()
        .for_each(|level| bench.ratio(&format!("level-{level}/adaptive"), &format!("level-{level}/uniform")));
    Simd::available().for_each(|simd| bench.ratio("euler/textbook", &format!("euler/{}", simd.name())));
    bench.ratio(&format!("euler/{}", widest.name()), "euler/philox-alone");
    for (large, small) in [
        ("size/100-assets", "size/10-assets"),
        ("size/4096-steps", "size/256-steps"),
        ("size/1000-positions", "size/100-positions"),
    ] {
        bench.ratio(large, small);
    }
    bench.ratio("inner/plain", "inner/ours");
    bench.ratio("gbm/formulas", "gbm/built-in");
    bench.ratio("heston/formulas", "heston/built-in");
    bench.ratio("threads/1", "threads/2");
}
