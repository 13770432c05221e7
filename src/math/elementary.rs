//! Elementary functions without branches. The coefficients are Chebyshev fits, lowest power first.

use core::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LN_2, LOG2_E};

/// 1.5·2⁵²: adding it rounds to an integer, and leaves that integer in the low bits.
pub(super) const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// ln 2 in two parts, of which the first has exact products with every exponent.
const LN_2_HIGH: f64 = 0.6931471803691238;
const LN_2_LOW: f64 = 1.9082149292705877e-10;

/// Horner's rule.
#[inline(always)]
const fn polynomial<const K: usize>(x: f64, coefficients: [f64; K]) -> f64 {
    let mut sum = coefficients[K - 1];
    let mut power = K - 1;
    while power > 0 {
        power -= 1;
        sum = sum * x + coefficients[power];
    }
    sum
}

/// 2^`exponent`, exactly, for exponents from −1022 to 1023.
#[inline(always)]
pub(crate) const fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits((exponent.wrapping_add(1023) as u64) << 52)
}

/// `then` if `a > b`, `otherwise` if `a ≤ b`, and NaN if either is NaN.
#[inline(always)]
pub(super) fn if_above(a: f64, b: f64, then: f64, otherwise: f64) -> f64 {
    let rest = if a <= b { otherwise } else { f64::NAN };
    if a > b { then } else { rest }
}

/// The larger number; NaN if either is NaN.
#[inline(always)]
pub fn max(a: f64, b: f64) -> f64 {
    if_above(a, b, a, b)
}

/// The smaller number; NaN if either is NaN.
#[inline(always)]
pub fn min(a: f64, b: f64) -> f64 {
    if_above(a, b, b, a)
}

/// The correctly rounded square root.
#[inline(always)]
pub fn sqrt(x: f64) -> f64 {
    #[cfg(feature = "std")]
    return f64::sqrt(x);
    #[cfg(not(feature = "std"))]
    return libm::sqrt(x);
}

/// 2ⁿ for a whole number n, without a conversion to an integer, which AVX2 lacks.
#[inline(always)]
pub(super) const fn scale(n: f64) -> f64 {
    f64::from_bits((n + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// (eʳ − 1 − r)/r².
pub(super) const EXP_TAIL: [f64; 11] = [
    0.5,
    0.1666666666666667,
    0.04166666666666667,
    0.008333333333326141,
    0.0013888888888883752,
    0.00019841269874800493,
    2.4801587325533363e-05,
    2.7557255425746435e-06,
    2.7557273661348637e-07,
    2.510520637395701e-08,
    2.0914679376583935e-09,
];

/// A whole k and a small r with eˣ = 2ᵏ·eʳ.
#[inline(always)]
pub(super) const fn reduce_exp(x: f64) -> [f64; 2] {
    /// From these on, eˣ rounds to infinity and to 0.
    const OVERFLOW: f64 = 710.0;
    const UNDERFLOW: f64 = -746.0;
    let x = if x > OVERFLOW { OVERFLOW } else { x };
    let x = if x < UNDERFLOW { UNDERFLOW } else { x };
    let k = (x * LOG2_E + ROUNDER) - ROUNDER;
    [k, (x - k * LN_2_HIGH) - k * LN_2_LOW]
}

/// 2ᵏ·eʳ, given the `tail` at r.
#[inline(always)]
pub(super) const fn finish_exp([k, r]: [f64; 2], tail: f64) -> f64 {
    // 2^k comes in two factors, so that overflow and gradual underflow need no branch.
    let half = (k * 0.5 + ROUNDER) - ROUNDER;
    (1.0 + (r + r * r * tail)) * scale(half) * scale(k - half)
}

/// eˣ.
#[inline(always)]
pub const fn exp(x: f64) -> f64 {
    let [k, r] = reduce_exp(x);
    finish_exp([k, r], polynomial(r, EXP_TAIL))
}

/// `(m, e)` with x = m·2ᵉ and √½ ≤ m < √2, for a positive normal x.
#[inline(always)]
const fn split_exponent(x: f64) -> (f64, f64) {
    const TWO_52: f64 = 4_503_599_627_370_496.0;
    let root = FRAC_1_SQRT_2.to_bits();
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - root);
    let mantissa = f64::from_bits((bits & ((1 << 52) - 1)).wrapping_add(root));
    (mantissa, f64::from_bits(bits >> 52 | TWO_52.to_bits()) - (TWO_52 + 1023.0))
}

/// The natural logarithm.
#[inline(always)]
pub const fn ln(x: f64) -> f64 {
    const TAIL: [f64; 7] = [
        0.666666666666667,
        0.39999999999899505,
        0.28571428625975487,
        0.2222221113479508,
        0.18182889125261723,
        0.15331721600556042,
        0.14616449685043406,
    ];
    /// So many doublings make every subnormal number a normal one.
    const LIFT: i32 = 54;
    let subnormal = x < f64::MIN_POSITIVE;
    let (m, e) = split_exponent(if subnormal { x * power_of_two(LIFT) } else { x });
    let e = if subnormal { e - LIFT as f64 } else { e };
    let f = m - 1.0;
    let s = f / (m + 1.0);
    // ln m = 2 atanh s, and 2s = f − s·f.
    let y = e * LN_2_HIGH + (f - (s * (f - s * s * polynomial(s * s, TAIL)) - e * LN_2_LOW));
    let y = if x == f64::INFINITY { x } else { y };
    let edge = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    if x > 0.0 { y } else { edge }
}

/// 2ˣ.
#[inline(never)]
pub(crate) fn exp2(x: f64) -> f64 {
    exp(x * LN_2)
}

/// The logarithm to base 2.
#[inline(never)]
pub(crate) fn log2(x: f64) -> f64 {
    ln(x) * LOG2_E
}

#[inline(always)]
pub(super) fn exp_ln(base: f64, exponent: f64) -> f64 {
    let power = exp(exponent * ln(base));
    if exponent == 0.0 { 1.0 } else { power }
}

/// exp(`exponent`·ln `base`), for a base of 0 or above. It is faster than [`power`], and less exact: 2³ is not quite 8.
#[inline(always)]
pub fn pow(base: f64, exponent: f64) -> f64 {
    if base.is_nan() { base } else { exp_ln(base, exponent) }
}

/// `base` to the power `exponent`. A whole power is exact if a double can hold it, and its base may be negative.
#[inline(always)]
pub fn power(base: f64, exponent: f64) -> f64 {
    if is_whole(exponent) { whole_power(base, exponent) } else { exp_ln(base, exponent) }
}

/// Whether `exponent` is whole, and small enough for a power of 2 to be neither 0 nor infinite. Beyond that the
/// rounding errors of repeated squaring would pass those of the logarithm.
#[inline(always)]
pub(super) fn is_whole(exponent: f64) -> bool {
    const LEAST_EXPONENT_OF_TWO: f64 = -1074.0;
    (exponent.abs() <= -LEAST_EXPONENT_OF_TWO) & ((exponent + ROUNDER) - ROUNDER == exponent)
}

/// By repeated squaring.
#[inline(never)]
pub(super) fn whole_power(base: f64, exponent: f64) -> f64 {
    let by_squaring = |mut square: f64| {
        let mut product = if base.is_nan() { base } else { 1.0 };
        let mut left = exponent.abs() as u32;
        while left > 0 {
            product *= if left % 2 == 1 { square } else { 1.0 };
            square *= square;
            left /= 2;
        }
        product
    };
    let product = by_squaring(base);
    if exponent >= 0.0 {
        product
    } else if product.is_finite() {
        1.0 / product
    } else {
        by_squaring(1.0 / base)
    }
}

/// sin(x + `quarters`·π/2).
#[inline(always)]
fn shifted_sine(x: f64, quarters: u64) -> f64 {
    /// Beyond this, neighbouring doubles lie about a degree apart or more, and the reduction has few digits left.
    const LARGEST_ARGUMENT: f64 = 1e14;
    /// π/2 in three parts. The first two are short, so that their products with k are exact.
    const HALF_PI_PARTS: [f64; 3] = [1.5707963109016418, 1.5893254712295857e-08, 6.123233995736766e-17];
    const SINE: [f64; 6] = [
        -0.16666666666666666,
        0.008333333333330948,
        -0.00019841269836758574,
        2.755731610255244e-06,
        -2.5051131845003624e-08,
        1.5918129294866608e-10,
    ];
    const COSINE: [f64; 7] = [
        -0.5,
        0.04166666666666664,
        -0.0013888888888880775,
        2.480158729369346e-05,
        -2.7557315566341895e-07,
        2.0875886738047052e-09,
        -1.1367998654022494e-11,
    ];
    let rounded = x * FRAC_2_PI + ROUNDER;
    let k = rounded - ROUNDER;
    let quadrant = rounded.to_bits().wrapping_add(quarters);
    let r = ((x - k * HALF_PI_PARTS[0]) - k * HALF_PI_PARTS[1]) - k * HALF_PI_PARTS[2];
    let z = r * r;
    let sine = r + r * z * polynomial(z, SINE);
    let cosine = 1.0 + z * polynomial(z, COSINE);
    let y = if quadrant & 1 == 0 { sine } else { cosine };
    let y = f64::from_bits(y.to_bits() ^ (quadrant & 2) << 62);
    if x.abs() <= LARGEST_ARGUMENT { y } else { f64::NAN }
}

/// The sine. It loses digits beyond |x| = 10⁸, and is NaN beyond 10¹⁴.
#[inline(always)]
pub fn sin(x: f64) -> f64 {
    shifted_sine(x, 0)
}

/// The cosine, with the range of [`sin`].
#[inline(always)]
pub fn cos(x: f64) -> f64 {
    shifted_sine(x, 1)
}

/// sinh x, given e^|x|.
#[inline(always)]
fn sinh_from(x: f64, growth: f64) -> f64 {
    const TAIL: [f64; 7] = [
        0.16666666666666666,
        0.008333333333333299,
        0.00019841269841324198,
        2.7557319191381816e-06,
        2.5052117695907823e-08,
        1.6057679623801638e-10,
        7.746178593018827e-13,
    ];
    // Near 0 the difference of the exponentials would cancel.
    let near = x + x * (x * x) * polynomial(x * x, TAIL);
    let far = (0.5 * growth - 0.5 / growth).copysign(x);
    if x.abs() < 1.0 { near } else { far }
}

/// The hyperbolic sine. It overflows where e^|x| does, beyond 709.78.
#[inline(always)]
pub fn sinh(x: f64) -> f64 {
    sinh_from(x, exp(x.abs()))
}

/// The hyperbolic cosine, with the range of [`sinh`].
#[inline(always)]
pub fn cosh(x: f64) -> f64 {
    let growth = exp(x.abs());
    0.5 * growth + 0.5 / growth
}

/// The hyperbolic tangent.
#[inline(always)]
pub fn tanh(x: f64) -> f64 {
    /// From here on the tangent rounds to 1.
    const SATURATED: f64 = 20.0;
    let size = min(x.abs(), SATURATED);
    let growth = exp(size);
    (sinh_from(size, growth) / (0.5 * growth + 0.5 / growth)).copysign(x)
}

/// The density of the standard normal law.
#[inline(always)]
pub fn normal_density(x: f64) -> f64 {
    const FRAC_1_SQRT_2_PI: f64 = 0.3989422804014327;
    FRAC_1_SQRT_2_PI * exp(-0.5 * x * x)
}

/// The standard normal CDF, Φ. Its relative error stays below 10⁻¹³ in the lower tail.
#[inline(always)]
pub fn normal_cdf(x: f64) -> f64 {
    /// From here on the tail rounds to 0.
    const VANISHED: f64 = 40.0;
    /// The c of the fit below, whose variable then lies between −1 and 1.
    const CENTRE: f64 = 5.0;
    /// (a + c)·Φ(−a)·exp(a²/2), in (a − c)/(a + c).
    const RATIO: [f64; 21] = [
        0.7691930497500629,
        -0.6653825028900531,
        0.495305615970001,
        -0.3135331566716434,
        0.16502036616919472,
        -0.06911863869713777,
        0.020795066823147742,
        -0.0029933768822444896,
        -0.0007978696372851074,
        0.0005448997923344338,
        -5.9374283800442434e-05,
        -4.976553553767331e-05,
        1.6675800142329867e-05,
        3.986778182614757e-06,
        -2.7565469735359654e-06,
        -3.4330461357669647e-07,
        4.148960141705415e-07,
        4.463992962103083e-08,
        -5.127080842138603e-08,
        -7.097886466814084e-09,
        2.461635095435544e-09,
    ];
    let a = min(x.abs(), VANISHED);
    let inverse = 1.0 / (a + CENTRE);
    let tail = polynomial((a - CENTRE) * inverse, RATIO) * inverse * exp(-0.5 * a * a);
    if x > 0.0 { 1.0 - tail } else { tail }
}
