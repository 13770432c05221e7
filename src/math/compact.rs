//! Functions for code that is not hot, such as the driver's. Without hardware for doubles, each inlined copy would take
//! some 50 bytes of flash.

/// [`max`](super::max), as a call.
#[inline(never)]
pub(crate) fn max(a: f64, b: f64) -> f64 {
    super::max(a, b)
}

/// [`min`](super::min), as a call.
#[inline(never)]
pub(crate) fn min(a: f64, b: f64) -> f64 {
    super::min(a, b)
}
