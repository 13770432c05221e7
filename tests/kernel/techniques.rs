use crate::{assert_within, with_workspace};
use mlmc_kernel::estimators::{Selective, Smoothed, Smoother};
use mlmc_kernel::math::Real;
use mlmc_kernel::models::{Contract, Right};
use mlmc_kernel::path::Paths;
use mlmc_kernel::sde::{Point, Scheme, Sde, Terms};
use mlmc_kernel::*;

#[path = "../../examples/selective/rod.rs"]
mod example;

struct Brownian;

impl Sde for Brownian {
    fn maturity(&self) -> f64 {
        1.0
    }
    fn initial(&self, _: usize) -> f64 {
        0.0
    }
    fn coefficients<T: Real>(&self, _: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        terms.diffusion(0, 0, T::constant(1.0));
    }
}

#[test]
#[ignore = "long"]
fn each_smoother_has_the_order_of_its_bias() {
    let digital = Contract::digital(Right::Call, 0.7).unwrap();
    for (smoother, order) in [(Smoother::Ramp, 1.0), (Smoother::Normal, 2.0), (Smoother::FourthOrder, 4.0)] {
        let estimator = Smoothed::new(Paths::new(&Brownian, &digital, Scheme::Euler).unwrap(), smoother).unwrap();
        // One step is exact, and the widths share their samples, so that a difference of two has little noise.
        let mean = |width: f64| {
            let job = Job::new(0, 0, Term::Base, 0..100_000_000);
            with_workspace(Simd::detect(), |workspace| job.run(&estimator.at_width(width).unwrap(), workspace))
                .unwrap()
                .fine()
                .mean()
        };
        let [wide, middle, narrow] = [0.5, 0.5 / 2f64.sqrt(), 0.25].map(mean);
        let measured = 2.0 * ((wide - middle) / (middle - narrow)).log2();
        assert!((measured / order - 1.0).abs() < 0.25, "{smoother:?}: {measured}");
    }
}

#[test]
fn selective_refinement_keeps_the_variance_of_the_full_depth_at_a_cost_that_hardly_grows() {
    let sampler = Selective::new(example::Rod).unwrap();
    let found =
        with_workspace(Simd::detect(), |workspace| survey(&sampler, 5..=8, 1_000_000, 0, &mut Serial::new(workspace)))
            .unwrap();
    let rates = found.rates();
    assert!(
        (rates.beta.unwrap() - 1.0).abs() < 0.1 && rates.gamma.unwrap() < 0.3 && found.warnings().is_empty(),
        "{rates:?}"
    );
    // The resistance is atan(√A)/√A, which falls through 0.9 at one A.
    let root = (0..60).fold([0.01, 2.0], |[low, high]: [f64; 2], _| {
        let middle = 0.5 * (low + high);
        if middle.atan() / middle > 0.9 { [middle, high] } else { [low, middle] }
    });
    let exact = 0.5 * libm::erfc(-2.0 * root[0].ln() / 2f64.sqrt());
    assert_within(estimate(&sampler, Options::new(Tolerance::Absolute(3e-4))).unwrap().value(), exact, 3e-4);
}

#[test]
fn too_little_storage_for_a_cdf_is_refused_by_name() {
    let payoff = Contract::vanilla(Right::Call, 0.0).unwrap();
    let paths = Paths::new(&Brownian, &payoff, Scheme::Euler).unwrap();
    let curve = cdf::Cdf::new(paths, [0.5, 2.0], cdf::Form::Smoothed).unwrap();
    let (options, mut storage) = (Options::new(Tolerance::Absolute(0.1)), [stats::LevelStats::default(); 50]);
    let result = with_workspace(Simd::detect(), |workspace| {
        cdf::Curve::run(&curve, options, &mut Serial::new(workspace), &mut storage, &mut [])
    });
    assert!(result.unwrap_err().to_string().contains("storage"));
}
