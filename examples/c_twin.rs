//! Prints what `c/example/call.c` must print: a call on geometric Brownian motion, by Euler's scheme.

use core::f64::consts::FRAC_1_SQRT_2;
use mlmc_kernel::{
    Error, Job, Options, Profile, Recorder, Revision, Sampler, Serial, Simd, Tolerance, Workspace, solve,
};

const SPOT: f64 = 100.0;
const STRIKE: f64 = 100.0;
const RATE: f64 = 0.05;
const VOLATILITY: f64 = 0.2;
const DISCOUNT: f64 = 0.951229424500714;

struct Call;

fn payoff(price: f64) -> f64 {
    if price > STRIKE { DISCOUNT * (price - STRIKE) } else { 0.0 }
}

impl Sampler for Call {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        let steps = 1u64 << job.level();
        let step = 1.0 / steps as f64;
        let deviation = (0..job.level()).fold(VOLATILITY, |deviation, _| deviation * FRAC_1_SQRT_2);
        let work = steps + job.coarse_level().map_or(0, |_| steps / 2);
        job.for_each_batch::<1>(workspace.simd(), |streams| {
            let all = (0..).flat_map(|position| streams.normals(0, position)).map(|lanes| lanes.0[0]);
            let normals: Vec<f64> = all.take(steps as usize).collect();
            let fine = normals.iter().fold(SPOT, |price, z| price * (1.0 + RATE * step + deviation * z));
            let pairs = normals.chunks_exact(2).map(|pair| pair[0] + pair[1]);
            let coarse = pairs.fold(SPOT, |price, z| price * (1.0 + 2.0 * RATE * step + deviation * z));
            out.push(streams.samples()[0], payoff(fine), payoff(coarse), work)
        })
    }

    fn profile(&self) -> Profile {
        Profile::new().weak_rate(1.0)
    }
}

fn main() -> Result<(), Error> {
    let options = Options::new(Tolerance::Absolute(0.02)).revision(Revision::new(2)?);
    let result = solve::levels(&Call, options, &mut Serial::new(Workspace::new(&mut [0.0; 1024], Simd::detect())))?;
    eprintln!("{result}");
    println!("value {:016x}", result.value().to_bits());
    println!("error {:016x}", result.rms_error().to_bits());
    println!("work {:016x}", result.work());
    Ok(())
}
