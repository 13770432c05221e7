//! The run-time choice of vector instructions.

use super::Real;
#[cfg(target_arch = "x86_64")]
use fearless_simd::Simd as _;

/// Samples side by side on the vector path. Several registers' worth hides the latency of each operation, and spreads
/// the cost of a dispatch or of a formula's instruction.
pub(crate) const LANES: usize = 32;

pub(crate) const HAS_VECTORS: bool = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));

/// A set of vector instructions that this CPU is known to have. It changes the speed and no bit of any result.
#[derive(Clone, Copy, Debug)]
pub struct Simd(Set);

#[derive(Clone, Copy, Debug)]
enum Set {
    Scalar,
    /// What every CPU of the architecture has.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
}

impl Simd {
    /// One sample at a time. It needs the least memory.
    pub const SCALAR: Self = Self(Set::Scalar);

    /// The widest set that this CPU has.
    pub fn detect() -> Self {
        Self::available().last().unwrap_or(Self::SCALAR)
    }

    /// Every set that this CPU has, narrowest first. Without the `std` feature, those of the compile target.
    pub fn available() -> impl Iterator<Item = Self> {
        let sets = [Some(Set::Scalar), HAS_VECTORS.then_some(Set::Baseline)].into_iter();
        #[cfg(target_arch = "x86_64")]
        let sets = {
            let level = fearless_simd::Level::try_detect().unwrap_or(fearless_simd::Level::baseline());
            sets.chain([level.as_avx2().map(Set::Avx2), level.as_avx512().map(Set::Avx512)])
        };
        sets.flatten().map(Self)
    }

    /// `scalar`, `sse2`, `avx2`, `avx512` or `neon`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Set::Scalar => "scalar",
            Set::Baseline if cfg!(target_arch = "aarch64") => "neon",
            Set::Baseline => "sse2",
            #[cfg(target_arch = "x86_64")]
            Set::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Set::Avx512(_) => "avx512",
        }
    }

    /// Whether samplers run on [`LANES`] lanes. A constant `false` on small targets, which drops that code there.
    #[inline(always)]
    pub(crate) fn is_vector(self) -> bool {
        HAS_VECTORS && !matches!(self.0, Set::Scalar)
    }

    /// The numbers in a register, if there are only sixteen registers.
    #[inline(always)]
    pub(crate) fn cramped_width(self) -> Option<usize> {
        match self.0 {
            Set::Baseline if cfg!(target_arch = "x86_64") => Some(2),
            #[cfg(target_arch = "x86_64")]
            Set::Avx2(_) => Some(4),
            _ => None,
        }
    }

    /// Runs `work`, which computes on values of type `T`, with these instructions. Only code that is inlined into
    /// `work` gets them, so mark the closure and what it calls `#[inline(always)]`.
    #[inline(always)]
    pub fn run<T: Real, R>(self, work: impl FnOnce() -> R) -> R {
        #[inline(never)]
        fn baseline<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        if const { T::WIDTH == 1 } {
            return work();
        }
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Set::Avx2(token) => token.vectorize(work),
            #[cfg(target_arch = "x86_64")]
            Set::Avx512(token) => token.vectorize(work),
            _ => baseline(work),
        }
    }
}

/// [`Simd::run`] on an expression.
macro_rules! vectorised {
    ($simd:expr, $number:ty, $work:expr) => {
        $simd.run::<$number, _>(
            #[inline(always)]
            || $work,
        )
    };
}
pub(crate) use vectorised;
