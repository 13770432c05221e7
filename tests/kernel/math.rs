use mlmc_kernel::Simd;
use mlmc_kernel::math::{self, Lanes, Real};
use std::f64::consts::{FRAC_1_SQRT_2, PI};

fn grid(low: f64, high: f64) -> impl Iterator<Item = f64> {
    (0..=400_000).map(move |i| low + (high - low) * f64::from(i) / 400_000.0)
}

/// The errors of the references, in units of the last place: of those that round almost correctly, of the hyperbolic
/// functions, and of the two of the normal law below.
const ELEMENTARY_SLACK: f64 = 0.55;
const HYPERBOLIC_SLACK: f64 = 2.0;
const NORMAL_SLACK: f64 = 3.0;

#[track_caller]
fn assert_ulps(ours: f64, reference: f64, ulps: f64, case: std::fmt::Arguments<'_>) {
    let last_place = reference.abs().next_up() - reference.abs();
    let error = (ours - reference).abs() / last_place;
    assert!(error <= ulps, "{case} is {ours}: {error} units from {reference}, above {ulps}");
}

#[test]
fn functions_keep_their_bounds() {
    type Function = fn(f64) -> f64;
    let check = |name: &str, ours: Function, reference: Function, [low, high]: [f64; 2], ulps: f64| {
        for x in grid(low, high) {
            assert_ulps(ours(x), reference(x), ulps, format_args!("{name}({x})"));
        }
    };
    check("exp", math::exp, f64::exp, [-746.0, 709.78], 1.0 + ELEMENTARY_SLACK);
    check("ln", math::ln, f64::ln, [1e-3, 3.0], 1.1 + ELEMENTARY_SLACK);
    check("ln of exp", |x| math::ln(x.exp()), |x| x.exp().ln(), [-744.0, 709.0], 1.1 + ELEMENTARY_SLACK);
    for range in [[-3.0, 3.0], [-709.78, 709.78]] {
        check("sinh", math::sinh, f64::sinh, range, 2.0 + HYPERBOLIC_SLACK);
        check("cosh", math::cosh, f64::cosh, range, 2.0 + HYPERBOLIC_SLACK);
    }
    check("tanh", math::tanh, f64::tanh, [-22.0, 22.0], 4.0 + HYPERBOLIC_SLACK);
    // Near its zero at 0 the sine is accurate relatively too.
    check("sin", math::sin, f64::sin, [-0.7, 0.7], 1.0 + ELEMENTARY_SLACK);
}

#[test]
fn sine_and_cosine_keep_their_absolute_bound() {
    // The last place of a number below 1 is 2⁻⁵³ at most.
    let bound = f64::EPSILON + ELEMENTARY_SLACK * f64::EPSILON / 2.0;
    for x in grid(-10.0, 10.0).chain(grid(-0.987654321e8, 1e8)) {
        assert!((math::sin(x) - x.sin()).abs() <= bound, "sin({x})");
        assert!((math::cos(x) - x.cos()).abs() <= bound, "cos({x})");
    }
}

/// φ, corrected for the rounding of x².
fn reference_density(x: f64) -> f64 {
    let square = x * x;
    let lost = x.mul_add(x, -square);
    let density = (-0.5 * square).exp() / (2.0 * PI).sqrt();
    density - 0.5 * lost * density
}

/// Φ, corrected for the rounding of x/√2.
fn reference_cdf(x: f64) -> f64 {
    const REST_OF_FRAC_1_SQRT_2: f64 = -4.833646656726457e-17;
    let z = x * FRAC_1_SQRT_2;
    let lost = x.mul_add(FRAC_1_SQRT_2, -z) + x * REST_OF_FRAC_1_SQRT_2;
    0.5 * libm::erfc(-z) + lost * (-z * z).exp() / PI.sqrt()
}

#[test]
fn the_normal_law_keeps_its_bounds() {
    for x in grid(-39.0, 39.0).chain(grid(-2.0, 2.0)) {
        let density_ulps = 4.0 + x * x / 2.0 + NORMAL_SLACK;
        let cdf_ulps = if x < 0.0 { 10.0 + x * x / 2.0 } else { 6.0 } + NORMAL_SLACK;
        assert_ulps(math::normal_density(x), reference_density(x), density_ulps, format_args!("φ({x})"));
        assert_ulps(math::normal_cdf(x), reference_cdf(x), cdf_ulps, format_args!("Φ({x})"));
    }
}

#[test]
fn powers_keep_their_bounds() {
    for x in grid(0.0, 30.0).step_by(10) {
        for y in [0.001, 0.3, 2.5, 71.7] {
            // The limit at 0 is exact.
            let ulps = if x > 0.0 { 1.0 + 3.0 * (y * x.ln()).abs() + ELEMENTARY_SLACK } else { 0.0 };
            assert_ulps(math::pow(x, y), x.powf(y), ulps, format_args!("pow({x}, {y})"));
            assert_eq!(math::power(x, y), math::pow(x, y));
        }
    }
    for x in grid(0.52, 1.93).step_by(10).flat_map(|x| [x, -x]) {
        for y in [-1074.0, -37.0, -2.0, -1.0, 2.0, 3.0, 10.0, 1074.0] {
            let ulps = f64::abs(y) + ELEMENTARY_SLACK;
            assert_ulps(math::power(x, y), x.powf(y), ulps, format_args!("power({x}, {y})"));
        }
    }
    // The square is subnormal, and so has lost digits before it is inverted.
    for x in grid(7.5e-155, 1.5e-154).step_by(10) {
        assert_ulps(math::power(x, -2.0), x.powf(-2.0), 2.0 + 3.0 + ELEMENTARY_SLACK, format_args!("power({x}, -2)"));
    }
}

fn power_on_lanes(simd: Simd, bases: Lanes<32>, exponents: Lanes<32>) -> Lanes<32> {
    simd.run::<Lanes<32>, _>(
        #[inline(always)]
        || bases.power(exponents),
    )
}

#[test]
fn whole_powers_are_exact() {
    let least = f64::from_bits(1);
    let cases = [
        (2.0, 3.0, 8.0),
        (-2.0, 3.0, -8.0),
        (-2.0, -2.0, 0.25),
        (10.0, -2.0, 0.01),
        (10.0, 22.0, 1e22),
        (3.0, 33.0, 5_559_060_566_555_523.0),
        (2.0, -1074.0, least),
        (0.5, 1074.0, least),
        (0.0, 0.0, 1.0),
    ];
    for (base, exponent, expected) in cases {
        assert_eq!(math::power(base, exponent), expected, "{base}^{exponent}");
        for simd in Simd::available() {
            let powers = power_on_lanes(simd, Lanes::constant(base), Lanes::constant(exponent));
            assert_eq!(powers, Lanes::constant(expected), "{base}^{exponent} on {}", simd.name());
        }
    }
}

#[test]
fn powers_have_the_bits_of_scalars_on_every_instruction_set() {
    // Whole and broken exponents side by side. A NaN's sign and payload are no part of a result.
    let exponents = Lanes::from_fn(|lane| lane as f64 * 0.5 - 8.0);
    let bits = |powers: Lanes<32>| powers.0.map(|power| (!power.is_nan()).then(|| power.to_bits()));
    for simd in Simd::available() {
        for start in -100..100 {
            let bases = Lanes::from_fn(|lane| f64::from(start) * 0.1 + lane as f64 * 0.003);
            let scalars = Lanes::from_fn(|lane| math::power(bases.0[lane], exponents.0[lane]));
            assert_eq!(bits(power_on_lanes(simd, bases, exponents)), bits(scalars), "on {}", simd.name());
        }
    }
}

#[test]
fn the_exponent_zero_does_not_hide_a_nan() {
    assert!(math::pow(f64::NAN, 0.0).is_nan());
    assert!(math::power(f64::NAN, 0.0).is_nan());
    assert!(Real::pow(f64::NAN, 0.0).is_nan());
    let nans = Lanes::<2>::constant(f64::NAN);
    for powers in [nans.pow(Lanes::ZERO), nans.power(Lanes::ZERO)] {
        assert!(powers.0.iter().all(|power| power.is_nan()));
    }
}

#[test]
fn generic_code_has_the_operators_of_plain_numbers() {
    fn operations<T: Real>(x: T, y: T) -> [T; 5] {
        let mut sum = x;
        sum += y;
        let mut double = x;
        double *= 2.0;
        [1.0 - x, 2.0 / x, x % 2.0, sum, double]
    }
    let expected = [-4.0, 0.4, 1.0, 5.5, 10.0];
    assert_eq!(operations(5.0, 0.5), expected);
    assert_eq!(operations(Lanes::<2>::constant(5.0), Lanes::constant(0.5)), expected.map(Lanes::constant));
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
        let ours = math::normal_cdf(x);
        let reference = reference_cdf(x);
        assert!(ours >= last && (ours - reference).abs() <= 1e-13 * reference + 1e-320, "at {x}");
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
    for simd in Simd::available() {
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

#[test]
fn the_arctangent_is_within_eight_ulp() {
    let sizes = (-3000..3000).map(|step| libm::exp2(f64::from(step) / 100.0));
    for x in sizes.flat_map(|size| [size, -size]) {
        let exact = libm::atan(x);
        assert!(mlmc_kernel::math::Real::atan(x).to_bits().abs_diff(exact.to_bits()) <= 8, "{x}");
    }
}
