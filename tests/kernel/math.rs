use mlmc_kernel::math::{self, Lanes, Real};

fn grid(low: f64, high: f64) -> impl Iterator<Item = f64> {
    (0..=400_000).map(move |i| low + (high - low) * f64::from(i) / 400_000.0)
}

#[test]
fn functions_agree_with_the_standard_library() {
    type Case = (&'static str, fn(f64) -> f64, fn(f64) -> f64, f64, f64);
    let cases: [Case; 9] = [
        ("exp", math::exp, f64::exp, -700.0, 700.0),
        ("ln", math::ln, f64::ln, 1e-3, 30.0),
        ("ln of extremes", |x| math::ln(x.exp()), |x| x.exp().ln(), -740.0, 700.0),
        ("sin", math::sin, f64::sin, -3.0, 3.0),
        ("cos", |x| math::cos(x) + 2.0, |x| x.cos() + 2.0, -1e6, 1e6),
        ("sinh", math::sinh, f64::sinh, -20.0, 20.0),
        ("cosh", math::cosh, f64::cosh, -20.0, 20.0),
        ("tanh", math::tanh, f64::tanh, -30.0, 30.0),
        ("pow", |x| math::pow(x, 0.3), |x| x.powf(0.3), 0.0, 30.0),
    ];
    for (name, ours, reference, low, high) in cases {
        for x in grid(low, high) {
            assert!((ours(x) - reference(x)).abs() <= 1e-15 * reference(x).abs(), "{name}({x})");
        }
    }
}

#[test]
fn edges_follow_ieee_and_nan_is_never_lost() {
    assert_eq!([math::exp(-1e9), math::exp(0.0), math::exp(1e9)], [0.0, 1.0, f64::INFINITY]);
    assert_eq!([math::ln(0.0), math::ln(1.0), math::ln(f64::INFINITY)], [f64::NEG_INFINITY, 0.0, f64::INFINITY]);
    assert!(math::ln(-1.0).is_nan());
    let functions: [fn(f64) -> f64; 10] = [
        math::exp,
        math::ln,
        math::sin,
        math::sinh,
        math::tanh,
        math::normal_cdf,
        |x| math::max(x, 0.0),
        |x| math::max(0.0, x),
        |x| math::min(0.0, x),
        Real::step,
    ];
    assert!(functions.iter().all(|function| function(f64::NAN).is_nan()));
}

#[test]
fn normal_cdf_never_decreases_and_is_accurate_in_the_lower_tail() {
    let mut last = 0.0;
    for x in grid(-40.0, 40.0) {
        let (ours, reference) = (math::normal_cdf(x), 0.5 * libm::erfc(-x / 2f64.sqrt()));
        assert!(ours >= last && (ours - reference).abs() <= 1e-12 * reference + 1e-320, "at {x}");
        last = ours;
    }
    assert_eq!(last, 1.0);
}

#[test]
fn lanes_have_the_bits_of_scalars_on_every_instruction_set() {
    #[inline(always)]
    fn mixture<T: Real>(x: T) -> T {
        (x.exp() + x.sin() * x.tanh()).abs().ln() / x.cosh().sqrt() + x.normal_cdf().max(x.cos())
    }
    for simd in mlmc_kernel::Simd::available() {
        for start in -200..200 {
            let x = Lanes::<32>::from_fn(|lane| f64::from(start) * 0.1 + lane as f64 * 0.003);
            let vector = simd.run::<Lanes<32>, _>(
                #[inline(always)]
                || mixture(x),
            );
            assert_eq!(vector.0.map(f64::to_bits), x.0.map(|x| mixture(x).to_bits()));
        }
    }
}
