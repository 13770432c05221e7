//! Times models from problem files, and threads: `cargo bench [FILTER]`.

#[path = "../../benches/kernel/timer.rs"]
mod timer;

use mlmc_kernel::Simd;
use std::hint::black_box;
use std_harness::commands::levels::with_sampler;
use std_harness::{Failure, Goal, Spec, Threads, run};
use timer::Timer;

const LEVEL: u32 = 6;

fn main() -> Result<(), Failure> {
    let mut timer = Timer::new();
    for (name, problem, samples) in [
        ("gbm/built-in", "call", 1 << 14),
        ("gbm/formulas", "dr-linear", 1 << 14),
        ("heston/built-in", "heston", 1 << 13),
        ("heston/formulas", "heston-formulas", 1 << 13),
    ] {
        let spec = Spec::load_with(problem, ["method.estimator=uniform"])?;
        with_sampler(&spec, &mut Threads::new(1), |sampler, _| {
            timer.level(name, sampler, Simd::detect(), LEVEL, samples);
            Ok(())
        })?;
    }
    let adaptive = Spec::load_with("digital", ["method.estimator=adaptive"])?;
    for threads in [1, 2] {
        timer.time(&format!("threads/{threads}"), || {
            black_box(run(&adaptive, Goal::absolute(4.6e-5), 0, &mut Threads::new(threads)).expect("finite samples"));
            1
        });
    }

    println!("\nRatios of the least time for a unit of work");
    timer.ratio("gbm/formulas", "gbm/built-in");
    timer.ratio("heston/formulas", "heston/built-in");
    timer.ratio("threads/1", "threads/2");
    Ok(())
}
