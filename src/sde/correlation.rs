//! Correlated Brownian motions from independent ones.

use crate::Error;
use crate::error::require;
use crate::math::{Real, max, sqrt};
use crate::workspace::{row, row_mut};

/// A pivot within this distance of 0 is 0, so that singular matrices (a correlation of 1) pass despite rounding.
const ROUNDING: f64 = 1e-12;

/// The Cholesky factor L of a correlation matrix, kept in the caller's memory.
#[derive(Clone, Copy, Debug)]
pub struct Correlation<'a>(Factor<'a>);

#[derive(Clone, Copy, Debug)]
enum Factor<'a> {
    /// With one pairwise correlation a column of L is constant below the diagonal: (diagonal, below) for each column.
    Pairwise(&'a [[f64; 2]]),
    /// The rows of L, and their number.
    Dense(&'a [f64], usize),
}

impl<'a> Correlation<'a> {
    /// The same correlation between each two of `storage.len()` Brownian motions. Applying it takes linear time.
    pub fn pairwise(correlation: f64, storage: &'a mut [[f64; 2]]) -> Result<Self, Error> {
        let others = storage.len().saturating_sub(1) as f64;
        let valid = correlation.abs() <= 1.0 && 1.0 + others * correlation >= -ROUNDING;
        require(valid, "correlation", "between −1/(n − 1) and 1 for n assets")?;
        let mut explained = 0.0;
        for column in storage.iter_mut() {
            let diagonal = sqrt(max(1.0 - explained, 0.0));
            let below = if diagonal * diagonal > ROUNDING { (correlation - explained) / diagonal } else { 0.0 };
            *column = [diagonal, below];
            explained += below * below;
        }
        Ok(Self(Factor::Pairwise(storage)))
    }

    /// Factors, in place, the correlation matrix of `size` rows that `entries` holds row by row.
    pub fn matrix(entries: &'a mut [f64], size: usize) -> Result<Self, Error> {
        require(size.checked_mul(size) == Some(entries.len()), "correlation", "a square matrix")?;
        let get = |entries: &[f64], i: usize, j: usize| entries.get(i * size + j).copied().unwrap_or(f64::NAN);
        for i in 0..size {
            require(get(entries, i, i) == 1.0, "correlation", "a matrix with 1 on its diagonal")?;
            for j in 0..i {
                require(get(entries, i, j).abs() <= 1.0, "correlation", "a matrix of numbers between −1 and 1")?;
                let symmetric = (get(entries, i, j) - get(entries, j, i)).abs() <= ROUNDING;
                require(symmetric, "correlation", "a symmetric matrix")?;
            }
        }
        for i in 0..size {
            for j in 0..i + 1 {
                let pairs = row(entries, i, size).iter().zip(row(entries, j, size)).take(j);
                let rest = get(entries, i, j) - pairs.map(|(a, b)| a * b).sum::<f64>();
                let pivot = get(entries, j, j);
                let (value, valid) = match (i == j, pivot > 0.0) {
                    (true, _) => (if rest > ROUNDING { sqrt(rest) } else { 0.0 }, rest >= -1e3 * ROUNDING),
                    (false, true) => (rest / pivot, true),
                    (false, false) => (0.0, rest * rest <= ROUNDING),
                };
                require(valid, "correlation", "positive semi-definite: no set of assets has these correlations")?;
                if let Some(entry) = row_mut(entries, i, size).get_mut(j) {
                    *entry = value;
                }
            }
        }
        Ok(Self(Factor::Dense(entries, size)))
    }

    /// The number of Brownian motions.
    pub fn size(&self) -> usize {
        match self.0 {
            Factor::Pairwise(columns) => columns.len(),
            Factor::Dense(_, size) => size,
        }
    }

    /// Lᵢⱼ, for j ≤ i.
    #[inline(always)]
    pub(crate) fn factor(&self, i: usize, j: usize) -> f64 {
        match self.0 {
            Factor::Pairwise(columns) => columns.get(j).map(|column| column[usize::from(i != j)]),
            Factor::Dense(rows, size) => rows.get(i * size + j).copied(),
        }
        .unwrap_or(f64::NAN)
    }

    /// `correlated` = L·`independent`.
    #[inline(always)]
    pub(crate) fn apply<T: Real>(&self, independent: &[T], correlated: &mut [T]) {
        match self.0 {
            Factor::Pairwise(columns) => {
                let mut common = T::constant(0.0);
                for ((out, &x), &[diagonal, below]) in correlated.iter_mut().zip(independent).zip(columns) {
                    *out = common + x * diagonal;
                    common += x * below;
                }
            }
            Factor::Dense(rows, size) => {
                for (i, out) in correlated.iter_mut().enumerate() {
                    let mut sum = T::constant(0.0);
                    for (&x, &weight) in independent.iter().zip(row(rows, i, size)).take(i + 1) {
                        sum += x * weight;
                    }
                    *out = sum;
                }
            }
        }
    }
}
