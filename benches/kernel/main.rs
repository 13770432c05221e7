//! Times the kernel's hot loops beside their baselines, and ends with a table of ratios: `cargo bench [FILTER]`.

mod plain;
mod timer;

use mlmc_kernel::estimators::{Adaptive, Refinement, Uniform};
use mlmc_kernel::models::{Asset, Contract, Gbm, NestedQuadratic, Portfolio, Position, Right};
use mlmc_kernel::nested::{Method, Nested, NestedLoss};
use mlmc_kernel::path::Paths;
use mlmc_kernel::risk::{Loss, Probe};
use mlmc_kernel::sde::{Correlation, Scheme};
use mlmc_kernel::{Error, Job, Simd, Term};
use std::hint::black_box;
use timer::Timer;

/// That of the built-in problem `digital`.
const STRIKE: f64 = 2.125454355376153;
/// The level of the comparison with plain loops, its samples, and their fine and coarse steps.
const LEVEL: u32 = 6;
const SAMPLES: u64 = 1 << 14;
const STEPS: u64 = (3 << (LEVEL - 1)) * SAMPLES;
const REFINED_LEVELS: [u32; 4] = [0, 2, 4, 6];

fn baselines(timer: &mut Timer) {
    timer.time("euler/plain", || {
        black_box(plain::coupled_euler(LEVEL, SAMPLES));
        STEPS
    });
    timer.time("euler/textbook", || {
        black_box(plain::textbook_euler(LEVEL, SAMPLES));
        STEPS
    });
    // A coupled level counts one and a half steps for each normal, of which a block of Philox gives four.
    timer.time("euler/philox-alone", || {
        let streams = Job::new(0, 0, Term::Base, 0..0).streams::<32>(0, Simd::detect());
        (0..1 << 13).for_each(|position| _ = black_box(streams.uniforms(0, position)));
        (32 * 6) << 13
    });
    timer.time("inner/plain", || {
        black_box(plain::nested(1024, 1 << 10));
        1 << 20
    });
}

fn paths(timer: &mut Timer) -> Result<(), Error> {
    let widest = Simd::detect();
    let assets = [Asset::new(1.0, 0.05, 0.4)?; 100];
    let model = Gbm::new(&assets[..1], 1.0)?;
    let digital = Contract::digital(Right::Call, STRIKE)?;
    let paths = Paths::new(&model, &digital, Scheme::Euler)?;
    let uniform = Uniform::new(paths);
    let adaptive = Adaptive::new(paths, Refinement::default())?;
    for simd in Simd::available() {
        timer.level(&format!("euler/{}", simd.name()), &uniform, simd, LEVEL, SAMPLES);
    }
    for level in REFINED_LEVELS {
        timer.level(&format!("level-{level}/uniform"), &uniform, widest, level, 1 << (22 - level));
        timer.level(&format!("level-{level}/adaptive"), &adaptive, widest, level, 1 << (22 - level));
    }
    for level in [8, 12] {
        timer.level(&format!("size/{}-steps", 1 << level), &uniform, widest, level, 1 << (20 - level));
    }
    for count in [10, 100] {
        let mut columns = vec![[0.0; 2]; count];
        let weights = vec![1.0 / count as f64; count];
        let basket = Gbm::new(&assets[..count], 1.0)?.correlated(Correlation::pairwise(0.2, &mut columns)?)?;
        let digital = digital.weights(&weights)?;
        let sampler = Uniform::new(Paths::new(&basket, &digital, Scheme::Euler)?);
        timer.level(&format!("size/{count}-assets"), &sampler, widest, 4, 100_000 / count as u64);
    }
    Ok(())
}

fn nested_level(timer: &mut Timer, name: &str, model: &impl Nested, level: u32, samples: u64) -> Result<(), Error> {
    NestedLoss::new(model, 32, Method::uniform(1, true))?.with_sampler(Probe::Exceeds(0.0805), &mut |sampler| {
        timer.level(name, sampler, Simd::detect(), level, samples);
        Ok(())
    })
}

fn nested(timer: &mut Timer) -> Result<(), Error> {
    nested_level(timer, "inner/ours", &NestedQuadratic::new(0.02)?, 5, 1 << 10)?;
    let assets = [Asset::new(100.0, 0.08, 0.2)?];
    for count in [100, 1000] {
        let positions = vec![Position::option(0, 1.0, Right::Put, 95.0, 1.0)?; count];
        let book = Portfolio::new(&assets, &positions, 1.0 / 52.0, 0.03, &mut [])?;
        nested_level(timer, &format!("size/{count}-positions"), &book, 0, 320_000 / count as u64)?;
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let mut timer = Timer::new();
    baselines(&mut timer);
    paths(&mut timer)?;
    nested(&mut timer)?;

    println!("\nRatios of the least time for a unit of work");
    for baseline in ["euler/plain", "euler/textbook"] {
        Simd::available().for_each(|simd| timer.ratio(baseline, &format!("euler/{}", simd.name())));
    }
    for level in REFINED_LEVELS {
        timer.ratio(&format!("level-{level}/adaptive"), &format!("level-{level}/uniform"));
    }
    timer.ratio(&format!("euler/{}", Simd::detect().name()), "euler/philox-alone");
    timer.ratio("size/100-assets", "size/10-assets");
    timer.ratio("size/4096-steps", "size/256-steps");
    timer.ratio("size/1000-positions", "size/100-positions");
    timer.ratio("inner/plain", "inner/ours");
    Ok(())
}
