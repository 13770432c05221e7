use crate::{assert_within, with_workspace};
use mlmc_kernel::estimators::{Adaptive, Approximation, Hierarchy, Refinement, Uniform};
use mlmc_kernel::math::Real;
use mlmc_kernel::models::{Asset, Contract, Gbm, Right};
use mlmc_kernel::path::{Paths, Payoff};
use mlmc_kernel::random::Streams;
use mlmc_kernel::sde::{Correlation, Noise, Point, Scheme, Sde, Terms};
use mlmc_kernel::stats::LevelStats;
use mlmc_kernel::*;

fn run(sampler: &dyn Sampler, level: u32, term: Term, samples: std::ops::Range<u64>) -> LevelStats {
    with_workspace(Simd::detect(), |workspace| Job::new(0, level, term, samples).run(sampler, workspace)).unwrap()
}

/// The product of the first and the last state.
struct Product;

impl Payoff for Product {
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        at.state(0) * at.state(at.states().len() - 1)
    }
}

/// dX = 0.3X dW₁ + 0.2X dW₂ and dY = 0.1Y dW₁ − 0.4Y dW₂, whose columns commute.
struct TwoFactor(Noise<'static>);

impl Sde for TwoFactor {
    fn maturity(&self) -> f64 {
        1.0
    }
    fn initial(&self, _: usize) -> f64 {
        1.0
    }
    fn states(&self) -> usize {
        2
    }
    fn noises(&self) -> usize {
        2
    }
    fn noise(&self) -> Noise<'_> {
        self.0
    }
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        for (i, j, loading) in [(0, 0, 0.3), (0, 1, 0.2), (1, 0, 0.1), (1, 1, -0.4)] {
            terms.diffusion(i, j, at.state(i) * loading);
        }
    }
}

#[test]
fn milstein_has_order_one_on_commuting_noise_and_refuses_other_noise() {
    let sampler = Uniform::new(Paths::new(&TwoFactor(Noise::Commuting), &Product, Scheme::Milstein).unwrap());
    let variance = |level| run(&sampler, level, Term::Correction, 0..50_000).difference().variance();
    assert!(((variance(3) / variance(6)).log2() / 3.0 - 2.0).abs() < 0.1);
    assert_within(estimate(&sampler, Options::new(Tolerance::Absolute(1e-3))).unwrap().value(), (-0.05f64).exp(), 1e-3);
    assert!(matches!(Paths::new(&TwoFactor(Noise::General), &Product, Scheme::Milstein), Err(Error::Unsuited { .. })));
}

#[test]
fn both_forms_of_correlation_give_the_exact_cross_moment() {
    let assets = [0.2, 0.3, 0.5].map(|volatility| Asset::new(1.0, 0.0, volatility).unwrap());
    for rho in [-0.5, 0.3, 1.0] {
        let (mut columns, mut entries) = ([[0.0; 2]; 3], [1.0, rho, rho, rho, 1.0, rho, rho, rho, 1.0]);
        for correlation in [Correlation::pairwise(rho, &mut columns), Correlation::matrix(&mut entries, 3)] {
            let model = Gbm::new(&assets, 1.0).unwrap().correlated(correlation.unwrap()).unwrap();
            let sampler = Uniform::new(Paths::new(&model, &Product, Scheme::Milstein).unwrap());
            assert_within(
                estimate(&sampler, Options::new(Tolerance::Absolute(1e-3))).unwrap().value(),
                (0.1 * rho).exp(),
                1e-3,
            );
        }
    }
    assert!(Correlation::pairwise(-0.51, &mut [[0.0; 2]; 3]).is_err());
    assert!(Correlation::matrix(&mut [1.0, 0.9, -0.9, 0.9, 1.0, 0.9, -0.9, 0.9, 1.0], 3).is_err());
    assert!(Correlation::matrix(&mut [1.0, 1.0, 0.0, 1.0, 1.0, 0.5, 0.0, 0.5, 1.0], 3).is_err());
}

#[test]
fn the_steps_add_up_to_the_maturity() {
    struct Clock;
    impl Sde for Clock {
        fn maturity(&self) -> f64 {
            2.3
        }
        fn initial(&self, _: usize) -> f64 {
            0.0
        }
        fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
            terms.drift(0, at.time());
        }
    }
    struct Late;
    impl Payoff for Late {
        fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
            at.state(0) + (at.time() - 2.3) * 1e20
        }
    }
    let sampler = Uniform::new(Paths::new(&Clock, &Late, Scheme::Euler).unwrap());
    for level in 0..12 {
        let riemann_sum = 0.5 * 2.3 * 2.3 * (1.0 - (-f64::from(level)).exp2());
        assert!((run(&sampler, level, Term::Base, 0..1).fine().mean() - riemann_sum).abs() < 1e-13);
    }
}

#[test]
fn a_sample_alone_is_the_sample_of_a_full_run() {
    let assets = [Asset::new(1.0, 0.05, 0.4).unwrap()];
    let (model, digital) = (Gbm::new(&assets, 1.0).unwrap(), Contract::digital(Right::Call, 1.0).unwrap());
    let uniform = Uniform::new(Paths::new(&model, &Product, Scheme::Euler).unwrap());
    let adaptive = Adaptive::new(Paths::new(&model, &digital, Scheme::Euler).unwrap(), Refinement::default()).unwrap();
    for sampler in [&uniform as &dyn Sampler, &adaptive] {
        let (whole, mut parts) = (run(sampler, 4, Term::Correction, 0..1003), LevelStats::default());
        (0..1003).for_each(|sample| parts.merge(&run(sampler, 4, Term::Correction, sample..sample + 1)));
        assert_eq!((parts.work(), parts.samples()), (whole.work(), 1003));
        assert!((parts.fine().mean() - whole.fine().mean()).abs() < 1e-14);
        assert!((parts.difference().variance() / whole.difference().variance() - 1.0).abs() < 1e-13);
    }
}

/// gₖ = Z − 1 + 2^(−k/2)·Zₖ.
struct Noisy;

impl Hierarchy for Noisy {
    fn approximate<const N: usize>(
        &self,
        streams: &Streams<N>,
        _: Option<u32>,
        depth: u32,
        out: &mut Approximation<N>,
        _: Workspace<'_>,
    ) -> Result<(), Error> {
        *out.margin() =
            streams.normals(0, 0)[0] - 1.0 + streams.normals(1, depth.into())[0] * (-0.5 * f64::from(depth)).exp2();
        Ok(())
    }

    fn work(&self, depth: u32) -> u64 {
        1 << depth
    }
}

#[test]
fn a_users_hierarchy_gets_the_adaptive_rates() {
    let sampler = Adaptive::new(Noisy, Refinement::default()).unwrap();
    let [shallow, deep] = [5, 8].map(|level| run(&sampler, level, Term::Correction, 0..400_000));
    assert!(((shallow.difference().variance() / deep.difference().variance()).log2() / 3.0 - 1.0).abs() < 0.1);
    assert!(((deep.cost() / shallow.cost()).log2() / 3.0 - 1.0).abs() < 0.25);
    assert_within(estimate(&sampler, Options::new(Tolerance::Absolute(1e-3))).unwrap().value(), 0.158655253931, 1e-3);
}

#[test]
fn a_small_workspace_is_an_error() {
    let sampler = Uniform::new(Paths::new(&TwoFactor(Noise::General), &Product, Scheme::Euler).unwrap());
    for words in [0, 100, 600] {
        let result =
            Job::new(0, 9, Term::Correction, 0..1).run(&sampler, Workspace::new(&mut vec![0.0; words], Simd::SCALAR));
        assert_eq!(result, Err(Error::OutOfMemory));
    }
}
