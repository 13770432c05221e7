//! Correlated Brownian motions from independent ones.

use crate::Error;
use crate::error::require;
use crate::math::{Real, max, sqrt};
use crate::workspace::{row, row_mut};

/// A pivot within this distance of 0 is 0, so that singular matrices (a correlation of 1) pass despite rounding.
const ROUNDING: f64 = 1e-12;
/// Only a pivot below this refuses a matrix, since rounding errors add up over the columns before it.
const LEAST_PIVOT: f64 = -1e3 * ROUNDING;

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
        check_entries(entries, size)?;
        factor_in_place(entries, size)?;
        Ok(Self(Factor::Dense(entries, size)))
    }

    /// The number of Brownian motions.
    pub fn size(&self) -> usize {
        match self.0 {
            Factor::Pairwise(columns) => columns.len(),
            Factor::Dense(_, size) => size,
        }
    }

    /// The correlation of some `members`. `storage` must have room for their matrix.
    pub(crate) fn among(&self, members: &[u64], storage: &'a mut [f64]) -> Result<Self, Error> {
        let count = members.len();
        let (rows, size) = match self.0 {
            Factor::Pairwise(columns) => return Ok(Self(Factor::Pairwise(columns.get(..count).unwrap_or_default()))),
            Factor::Dense(rows, size) => (rows, size),
        };
        let lower = |member: u64| row(rows, member as usize, size).iter().take(member as usize + 1);
        for (i, &first) in members.iter().enumerate() {
            for (entry, &second) in row_mut(storage, i, count).iter_mut().zip(members).take(i + 1) {
                let product: f64 = lower(first).zip(lower(second)).map(|(a, b)| a * b).sum();
                // The margin keeps rounding from making a singular matrix indefinite.
                *entry = if first == second { product - LEAST_PIVOT } else { product };
            }
        }
        factor_in_place(storage, count)?;
        Ok(Self(Factor::Dense(storage, count)))
    }

    /// Lᵢⱼ, for j ≤ i.
    #[inline(always)]
    pub(crate) fn factor(&self, i: usize, j: usize) -> f64 {
        match self.0 {
            Factor::Pairwise(columns) => columns.get(j).map(|&[diagonal, below]| if i == j { diagonal } else { below }),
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

fn get(entries: &[f64], size: usize, i: usize, j: usize) -> f64 {
    entries.get(i * size + j).copied().unwrap_or(f64::NAN)
}

fn check_entries(entries: &[f64], size: usize) -> Result<(), Error> {
    for i in 0..size {
        require(get(entries, size, i, i) == 1.0, "correlation", "a matrix with 1 on its diagonal")?;
        for j in 0..i {
            let below = get(entries, size, i, j);
            let above = get(entries, size, j, i);
            require(below.abs() <= 1.0, "correlation", "a matrix of numbers between −1 and 1")?;
            require((below - above).abs() <= ROUNDING, "correlation", "a symmetric matrix")?;
        }
    }
    Ok(())
}

/// Replaces the lower triangle by its Cholesky factor.
fn factor_in_place(entries: &mut [f64], size: usize) -> Result<(), Error> {
    let semi_definite =
        |holds| require(holds, "correlation", "positive semi-definite: no set of assets has these correlations");
    for i in 0..size {
        for j in 0..i + 1 {
            let pairs = row(entries, i, size).iter().zip(row(entries, j, size)).take(j);
            let rest = get(entries, size, i, j) - pairs.map(|(a, b)| a * b).sum::<f64>();
            let pivot = get(entries, size, j, j);
            let value = if i == j {
                semi_definite(rest >= LEAST_PIVOT)?;
                if rest > ROUNDING { sqrt(rest) } else { 0.0 }
            } else if pivot > 0.0 {
                rest / pivot
            } else {
                semi_definite(rest * rest <= ROUNDING)?;
                0.0
            };
            if let Some(entry) = row_mut(entries, i, size).get_mut(j) {
                *entry = value;
            }
        }
    }
    Ok(())
}
