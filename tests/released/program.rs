//! Each of the five ways to run something, on a model, a payoff, a sampler and an executor of a user's own.

use mlmc_kernel::cdf::{self, Cdf, Curve, CurvePoint};
use mlmc_kernel::estimators::*;
use mlmc_kernel::math::{self, Lanes, Real};
use mlmc_kernel::nested::{Method, Nested, NestedLoss};
use mlmc_kernel::path::{Form, Paths, Payoff};
use mlmc_kernel::random::Draws;
use mlmc_kernel::risk::{Risk, Search};
use mlmc_kernel::sde::{Point, Scheme, Sde, Terms, resolving_steps, stable_steps};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::*;

struct Rate {
    speed: f64,
    seasons: [f64; 2],
}

impl Sde for Rate {
    fn maturity(&self) -> f64 {
        1.0
    }

    fn initial(&self, _: usize) -> f64 {
        1.0
    }

    // Plain arithmetic in a generic function, in forms that a new bound on `Real` could keep from compiling.
    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        let mean = self.seasons.iter().map(|season| season * 0.5).sum::<f64>();
        let scaled = |factor| self.speed * factor;
        let single: f32 = 0.5 * 0.5;
        let volatility = (1.0 - mean * mean).sqrt() * f64::from(single);
        let level = at.time().if_above(T::constant(0.5), T::constant(self.seasons[1]), T::constant(self.seasons[0]));
        terms.drift(0, (level - at.state(0)) * scaled(1.0));
        terms.diffusion(0, 0, (at.state(0).abs() + 1.0).pow(T::constant(0.75)) * volatility);
    }
}

struct Level;

impl Payoff for Level {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        at.state(0)
    }
}

/// Its margin counts only under a form that has an event.
struct Above(Form);

impl Payoff for Above {
    #[inline(always)]
    fn amount<T: Real>(&self, _: &mut Point<'_, T>) -> T {
        T::constant(1.0)
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        at.state(0) - 0.6
    }

    fn form(&self) -> Form {
        self.0
    }
}

struct Noisy;

impl Nested for Noisy {
    fn scenario_size(&self) -> usize {
        1
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        scenario[0] = draws.normal();
    }

    #[inline(always)]
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
        scenario[0] + draws.normal()
    }
}

struct Halving;

impl Sampler for Halving {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, workspace: Workspace<'_>) -> Result<(), Error> {
        for index in job.samples() {
            let normal = job.streams::<1>(index, workspace.simd()).normals(0, 0)[0].0[0];
            let error = math::pow(2.0, -f64::from(job.level())) * normal * normal;
            out.push(index, normal + error, normal + 2.0 * error, 1 << job.level())?;
        }
        Ok(())
    }
}

struct Counting<'a>(Serial<'a>, u64);

impl Executor for Counting<'_> {
    fn execute(
        &mut self,
        sampler: &dyn Sampler,
        round: &Round,
        record: &mut dyn FnMut(usize, &[LevelStats]),
    ) -> Result<(), Error> {
        self.1 += 1;
        self.0.execute(sampler, round, record)
    }
}

fn line(name: &str, found: Estimate) -> String {
    let bits = [found.value(), found.rms_error()].map(f64::to_bits);
    format!("{name} {bits:016x?} {} {:?}\n", found.work(), found.stop())
}

pub fn lines() -> Result<String, Error> {
    let options = |tolerance: f64| Options::new(Tolerance::Absolute(tolerance)).seed(3);
    let mut memory = vec![0.0; 1 << 18];
    let mut executor = Counting(Serial::new(Workspace::new(&mut memory, Simd::detect())), 0);
    let slow = Rate { speed: 2.0, seasons: [0.3, 0.7] };
    let fast = Rate { speed: 12.0, ..slow };
    let mean = Paths::new(&slow, &Level, Scheme::Milstein)?;
    let event = Paths::new(&slow, &Above(Form::Digital), Scheme::Milstein)?;
    let uniform = Uniform::new(mean);
    let mut out = String::new();

    out += &line("estimate", estimate(&uniform, options(2e-3))?);
    out += &line("event", estimate(&Adaptive::new(event, Refinement::default())?, options(1e-2))?);
    let always = Paths::new(&slow, &Above(Form::Continuous), Scheme::Euler)?;
    out += &line("no-event", estimate(&Uniform::new(always), options(1e-2))?);
    // Too few steps to be stable on level 0, and right all the same.
    let stiff = Paths::new(&fast, &Level, Scheme::Euler)?;
    out += &line("stiff", estimate(&Uniform::new(stiff), options(1e-2))?);
    let stable = with_stack_workspace(|workspace| stable_steps(&fast, workspace))?;
    let resolving = with_stack_workspace(|workspace| resolving_steps(&fast, workspace))?;
    out += &format!("steps {stable} {resolving}\n");
    out += &line("stable", estimate(&Uniform::new(stiff.initial_steps(stable)?), options(1e-2))?);
    out += &line("own-sampler", estimate(&Halving, options(2e-2))?);

    out += &line("driver", Driver::new(uniform.profile(), options(5e-3))?.run(&uniform, &mut executor)?);
    out += &line("sobol", Sobol::new(&uniform)?.run(options(1e-3), &mut executor)?);
    out += &line("smoothed", Smoothed::new(event, Smoother::Normal)?.run(options(1e-2), &mut executor)?);
    let loss = NestedLoss::new(&Noisy, 32, Method::adaptive(Refinement::default(), true))?;
    out += &line("var", Risk::value_at_risk(0.1, Search::Newton)?.run(&loss, options(0.1), &mut executor)?);
    let mut storage = vec![LevelStats::default(); cdf::STORAGE];
    let mut points = [CurvePoint::default(); 3];
    let curve = Cdf::new(mean, [0.2, 1.0], cdf::Form::Smoothed)?;
    out += &line("cdf", curve.run(options(3e-2), &mut executor, &mut storage, &mut points)?);
    out += &format!("points {:016x?}\nrounds {}\n", points.map(|point| point.value.to_bits()), executor.1);

    if let Err(Error::Invalid { parameter, .. }) = estimate(&uniform, options(-1.0)) {
        out += &format!("invalid {parameter}\n");
    }
    Ok(out)
}
