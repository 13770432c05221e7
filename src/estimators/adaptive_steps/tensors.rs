//! Derivatives up to the third order: the numbers that compute them, and the tensors that hold them.

use crate::math::{Dual, Real};

/// A number with its mixed derivatives in three directions: part 1, 2 or 4 for one of them, and sums for several.
pub(super) type Jet<T> = Dual<Dual<Dual<T>>>;

/// `value`, with a unit derivative in each direction whose flag is set.
#[inline(always)]
pub(super) fn jet<T: Real>(value: T, [i, j, k]: [bool; 3]) -> Jet<T> {
    let along_i = Dual::new(value, T::constant(f64::from(i)));
    Dual::new(Dual::new(along_i, Dual::constant(f64::from(j))), Dual::constant(f64::from(k)))
}

/// The derivatives in direction i; in i and j; and in i, j and k.
pub(super) struct Derivatives<T> {
    pub first: T,
    pub second: T,
    pub third: T,
}

impl<T: Real> Derivatives<T> {
    #[inline(always)]
    pub fn of(jet: &Jet<T>) -> Self {
        Self {
            first: jet.value().value().slope(),
            second: jet.value().slope().slope(),
            third: jet.slope().slope().slope(),
        }
    }
}

/// Each i, j ≥ i and k ≥ j. With (i, j, j) and (i, i, i), they give the lower derivatives too.
#[inline(always)]
pub(super) fn triples(d: usize) -> impl Iterator<Item = [usize; 3]> {
    (0..d).flat_map(move |i| (i..d).flat_map(move |j| (j..d).map(move |k| [i, j, k])))
}

/// Symmetric tensors of order 1, 2 and 3, one after the other, hold this many numbers.
#[inline(always)]
pub(super) fn tensor_size(d: usize) -> usize {
    d + d * d + d * d * d
}

/// Stores the `derivatives` in the directions `[i, j, k]` at each of their places.
#[inline(always)]
pub(super) fn store<T: Copy>(tensors: &mut [T], d: usize, [i, j, k]: [usize; 3], derivatives: Derivatives<T>) {
    let Derivatives { first, second, third } = derivatives;
    let mut set = |place: usize, value: T| tensors.get_mut(place).map(|slot| *slot = value);
    set(i, first);
    set(d + i * d + j, second);
    set(d + j * d + i, second);
    for [a, b, c] in [[i, j, k], [i, k, j], [j, i, k], [j, k, i], [k, i, j], [k, j, i]] {
        set(d + d * d + (a * d + b) * d + c, third);
    }
}
