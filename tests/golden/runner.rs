//! The one runner of `golden.txt`. It needs only `core`, so that the host and the firmware share it.

use core::fmt::Write;
use mlmc_kernel::brownian::Bridge;
use mlmc_kernel::cdf::{self, Cdf, Curve, CurvePoint};
use mlmc_kernel::estimators::*;
use mlmc_kernel::formula::{Coefficient, FormulaPayoff, FormulaSde, Instruction, Output, Program, Unary};
use mlmc_kernel::models::*;
use mlmc_kernel::nested::{Method, NestedLoss};
use mlmc_kernel::path::Paths;
use mlmc_kernel::risk::{Loss, PathLoss, Probe, Risk, Search};
use mlmc_kernel::sde::{Correlation, Noise, Scheme};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::*;

#[path = "events.rs"]
mod events;
#[path = "nests.rs"]
mod nests;
#[path = "../../examples/selective/rod.rs"]
mod rod;

/// What [`write_lines`] must write.
pub const GOLDEN: &str = include_str!("golden.txt");

struct Lines<'a, 'w> {
    out: &'a mut dyn Write,
    workspace: Workspace<'w>,
}

fn options(tolerance: f64) -> Options {
    Options::new(Tolerance::Absolute(tolerance)).seed(7).pilot(64)
}

impl Lines<'_, '_> {
    fn words(&mut self, name: &str, words: impl IntoIterator<Item = u64>) -> Result<(), Error> {
        let written = self
            .out
            .write_str(name)
            .and_then(|()| words.into_iter().try_for_each(|word| write!(self.out, " {word:016x}")));
        written.and_then(|()| self.out.write_char('\n')).map_err(|_| Error::invalid("output", "the golden bits"))
    }

    /// The value, the error and the work.
    fn result(
        &mut self,
        name: &str,
        run: impl FnOnce(&mut dyn Executor) -> Result<Estimate, Error>,
    ) -> Result<(), Error> {
        let found = run(&mut Serial::new(self.workspace.lend()))?;
        self.words(name, [found.value().to_bits(), found.rms_error().to_bits(), found.work()])
    }

    fn sampler(&mut self, name: &str, sampler: &dyn Sampler, tolerance: f64) -> Result<(), Error> {
        self.result(name, |executor| Driver::new(sampler.profile(), options(tolerance))?.run(sampler, executor))
    }

    fn procedure(&mut self, name: &str, procedure: &dyn Procedure, tolerance: f64) -> Result<(), Error> {
        self.result(name, |executor| procedure.run(options(tolerance), executor))
    }

    fn streams(&mut self) -> Result<(), Error> {
        let streams = Job::new(7, 3, Term::Correction, 0..0).streams::<1>((1 << 32) + 5, Simd::SCALAR);
        self.words("normals", streams.normals(2, 9).map(|z| z.0[0].to_bits()))?;
        self.words("uniforms", streams.uniforms(2, 9).map(|u| u.0[0].to_bits()))?;
        let mut bridge = Bridge::new(1, 2.3, 2, &mut self.workspace.lend())?;
        bridge.load(&streams, 0);
        let increments: [u64; 4] = core::array::from_fn(|step| bridge.increments()[step].0[0].to_bits());
        self.words("path", increments)?;
        self.words(
            "ziggurat",
            [(0..20_000)
                .flat_map(|position| streams.normals(0, position))
                .fold(0u64, |sum, z| sum.wrapping_add(z.0[0].to_bits()))],
        )?;
        let functions = [
            math::exp,
            math::ln,
            math::sin,
            math::cos,
            math::sinh,
            math::cosh,
            math::tanh,
            math::normal_cdf,
            math::sqrt,
        ];
        self.words("functions", functions.map(|function| function(1.7).to_bits()))
    }

    fn paths(&mut self) -> Result<(), Error> {
        let assets = [Asset::new(1.0, 0.05, 0.4)?, Asset::new(1.2, 0.0, 0.2)?];
        let (model, digital, call) =
            (Gbm::new(&assets[..1], 1.0)?, Contract::digital(Right::Call, 1.2)?, Contract::vanilla(Right::Call, 1.0)?);
        let [euler, milstein] =
            [Paths::new(&model, &digital, Scheme::Euler)?, Paths::new(&model, &digital, Scheme::Milstein)?];
        let (smooth, mut columns) = (Paths::new(&model, &call, Scheme::Milstein)?, [[0.0; 2]; 2]);
        self.sampler("uniform", &Uniform::new(euler), 0.02)?;
        self.sampler("single-level", &SingleLevel::new(&Uniform::new(smooth)), 0.02)?;
        let adaptive = Adaptive::new_in(euler, Refinement::default(), self.workspace.lend())?;
        self.sampler("adaptive", &adaptive, 0.01)?;
        let basket = Gbm::new(&assets, 1.0)?.correlated(Correlation::pairwise(0.3, &mut columns)?)?;
        self.sampler(
            "change-of-measure",
            &ChangeOfMeasure::new(Paths::new(&basket, &digital.weights(&[0.5, 0.5])?, Scheme::Milstein)?)?,
            0.02,
        )?;
        self.sampler("conditional", &Conditional::new(milstein)?, 0.01)?;
        let preintegration = Preintegration::new(milstein, self.workspace.lend())?;
        self.sampler("preintegration", &preintegration, 0.01)?;
        self.sampler("splitting", &Splitting::new(milstein)?, 0.02)?;
        self.sampler("branching", &Branching::new(euler)?, 0.02)?;
        self.sampler("malliavin", &Malliavin::gbm(assets[0], 1.0, Scheme::Milstein, Right::Call, 1.2, 1.0)?, 0.02)?;
        self.sampler("selective", &Selective::new(rod::Rod)?, 0.02)?;
        self.procedure("smoothed", &Smoothed::new(milstein, Smoother::FourthOrder)?, 0.02)?;
        self.procedure("accelerated", &Accelerated::new(smooth)?, 0.02)?;
        self.procedure("sobol", &Sobol::new(&Uniform::new(smooth))?, 0.005)?;
        let uniform = Uniform::new(smooth);
        let randomised = Randomised::new(&uniform, self.workspace.lend())?;
        self.sampler("randomised", &randomised, 0.02)?;
        let barrier = Contract::barrier(Right::Call, 1.0, Knock::DownAndOut, 0.8)?;
        self.sampler("conditional-barrier", &Conditional::new(Paths::new(&model, &barrier, Scheme::Milstein)?)?, 0.02)?;
        for (name, contract) in
            [("asian", Contract::asian(Right::Put, 1.0)?), ("lookback", Contract::lookback(Right::Call))]
        {
            self.sampler(name, &Uniform::new(Paths::new(&model, &contract, Scheme::Milstein)?), 0.01)?;
        }
        let heston = Heston::new(1.0, 0.05, 0.04, 1.0)?.mean_reversion(2.0, 0.04)?.vol_of_vol(0.25, -0.5)?;
        self.sampler("antithetic", &Antithetic::new(Paths::new(&heston, &call, Scheme::Euler)?)?, 0.01)?;
        self.sampler("ri6", &Uniform::new(Paths::new(&heston, &call, Scheme::Ri6)?), 0.01)?;
        let rate = Contract::digital(Right::Call, 0.0)?;
        self.sampler("jump-diffusion", &JumpDiffusion::new(smooth, Jumps::new(&rate, 2.0, -0.1, 0.04)?)?, 0.02)?;
        for (name, form) in [("cdf-smoothed", cdf::Form::Smoothed), ("cdf-integrated", cdf::Form::Integrated)] {
            let (curve, mut storage) = (Cdf::new(smooth, [0.3, 1.0], form)?, [LevelStats::default(); cdf::STORAGE]);
            self.result(name, |executor| {
                curve.run(options(0.05).pilot(512), executor, &mut storage, &mut [CurvePoint::default(); 5])
            })?;
        }
        let loss = PathLoss::new(smooth, Refinement::default().sigma(0.1))?;
        self.result("path-var", |executor| {
            Risk::value_at_risk(0.2, Search::Newton)?.run(&loss, options(0.05), executor)
        })
    }

    /// dX = sin(X) dt + 0.5X dW, which pays X when that passes 1.5, as programs.
    fn stopped(&mut self) -> Result<(), Error> {
        let coefficients =
            [Coefficient::drift(0, Output::new(1, 1.0)), Coefficient::diffusion(0, 0, Output::new(0, 0.5))];
        let model = FormulaSde::new(
            Program::new(1, &[(0, Instruction::Unary(Unary::Sin, 0))])?,
            &coefficients,
            &[1.0],
            1,
            Noise::Diagonal,
            1.0,
        )?;
        let margin = (Program::new(1, &[(0, Instruction::Affine(0, 1.0, -1.5))])?, Output::new(1, 1.0));
        let payoff = FormulaPayoff::new((Program::new(1, &[])?, Output::new(0, 1.0)))?.stop(margin)?;
        let paths = Paths::new(&model, &payoff, Scheme::Euler)?;
        self.sampler("stopped", &Uniform::new(paths), 0.05)?;
        self.sampler("exit-splitting", &ExitSplitting::new(paths)?, 0.02)?;
        let steps = AdaptiveSteps::new(paths, MeshRule::default().capacity(1024), self.workspace.lend())?;
        self.sampler("adaptive-steps", &steps, 0.02)?;
        self.procedure("paper-control", &PaperControl::new(steps), 0.1)
    }

    fn nested(&mut self) -> Result<(), Error> {
        let (model, adaptive) = (NestedQuadratic::new(0.02)?, Method::adaptive(Refinement::default(), true));
        let methods =
            [Method::uniform(1, true), adaptive, Method::resampled(1.5, 3.0), Method::NestedMc, Method::Sequential];
        for (name, method) in
            ["nested-uniform", "nested-adaptive", "resampled", "nested-mc", "sequential"].into_iter().zip(methods)
        {
            NestedLoss::new(&model, 8, method)?
                .with_sampler(Probe::Exceeds(0.0), &mut |sampler| self.sampler(name, sampler, 0.05))?;
        }
        let (assets, dates) = ([Asset::new(100.0, 0.08, 0.2)?], [0.1, 0.4]);
        let put = Position::option(0, -1.0, Right::Put, 95.0, 0.5)?;
        let positions = [put, put.digital(), put.asian(&dates)?, put.barrier(Knock::DownAndIn, 90.0, &dates)?];
        let mut storage = [Observation::default(); 2];
        let book = Portfolio::new(&assets, &positions, 0.2, 0.03, &mut storage)?;
        NestedLoss::new(&book, 8, adaptive)?
            .with_sampler(Probe::Excess(1.0), &mut |sampler| self.sampler("portfolio", sampler, 0.5))?;
        let book = Portfolio::new(&assets, &positions[..2], 0.2, 0.03, &mut [])?;
        let (loss, var) = (NestedLoss::new(&book, 8, adaptive)?, |search| Risk::value_at_risk(0.2, search));
        for (name, risk) in [
            ("var", var(Search::Newton)?),
            ("var-stepping", var(Search::Stepping)?),
            ("cvar", Risk::conditional_value_at_risk(0.2)?),
        ] {
            self.result(name, |executor| risk.run(&loss, options(0.3), executor))?;
        }
        Ok(())
    }
}

/// Writes a line of bits for each stream and each estimator.
pub fn write_lines(out: &mut dyn Write, workspace: Workspace<'_>) -> Result<(), Error> {
    let mut lines = Lines { out, workspace };
    lines.streams()?;
    lines.paths()?;
    lines.stopped()?;
    lines.nested()?;
    lines.events()?;
    lines.row()?;
    lines.nests()
}
