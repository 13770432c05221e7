//! A hierarchy that is no SDE, with `rand_distr` for its randomness: `cargo run --release --example own_sampler`.
//!
//! A rod's conductivity is k(x) = 1 + A·x² with a gamma-distributed A. Level ℓ finds its thermal resistance, ∫dx/k, by
//! the midpoint rule on 2^ℓ cells.

use mlmc_kernel::{Error, Job, Options, Recorder, Sampler, Tolerance, Workspace, estimate};
use rand_distr::{Distribution, Gamma};

struct Rod(Gamma<f64>);

fn resistance(a: f64, level: u32) -> f64 {
    let h = 1.0 / f64::from(1u32 << level);
    (0..1u32 << level).map(|cell| (f64::from(cell) + 0.5) * h).map(|x| h / (1.0 + a * x * x)).sum()
}

impl Sampler for Rod {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        job.for_each_batch::<1>(workspace.simd(), |streams| {
            // Both terms see the same A, which is what makes their difference small.
            let [mut rng] = streams.rng(0, 0);
            let a = self.0.sample(&mut rng);
            let coarse = job.coarse_level().map_or(0.0, |level| resistance(a, level));
            out.push(streams.samples()[0], resistance(a, job.level()), coarse, 1 << job.level())
        })
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let result = estimate(&Rod(Gamma::new(2.0, 5.0)?), Options::new(Tolerance::Absolute(1e-4)))?;
    println!("{:.5} ± {:.5}", result.value(), result.rms_error());
    for row in result.levels() {
        println!("level {}: {} samples", row.level(), row.stats().samples());
    }
    Ok(())
}
