//! Takes the rounding out of a correlation matrix, and refuses one that rounding does not explain.

use super::Matrix;
use super::eigen::{Eigen, eigen};
use mlmc_kernel::math::{max, min, power};
use mlmc_kernel::sde::Correlation;

/// An entry counts as printed with so many decimals at least, since zeros at its end are lost, and with so many at most,
/// which is what single precision holds.
const DECIMALS: std::ops::RangeInclusive<usize> = 2..=6;
/// The eigenvalue that takes the place of a smaller one. It keeps Cholesky's method stable.
const LEAST_EIGENVALUE: f64 = 1e-8;
/// A change below this is the noise of the last digits, and needs no word.
const NOISE: f64 = 1e-6;
/// The assets that a message names carry this share of the eigenvector, but are no more than so many.
const NAMED_SHARE: f64 = 0.9;
const MOST_NAMED: usize = 8;

type Label<'a> = &'a dyn Fn(usize) -> String;

fn is_usable(rows: &Matrix) -> bool {
    Correlation::matrix(&mut rows.concat(), rows.len()).is_ok()
}

/// The most by which rounding has moved an entry.
fn rounding(rows: &Matrix) -> f64 {
    let has = |decimals: &usize| {
        let scale = power(10.0, *decimals as f64);
        rows.iter().flatten().all(|entry| (entry * scale - (entry * scale).round()).abs() < 1e-7)
    };
    0.5 / power(10.0, DECIMALS.into_iter().find(has).unwrap_or(*DECIMALS.end()) as f64)
}

/// The matrix made symmetric, with 1 on its diagonal and no entry beyond 1.
fn tidied(rows: &Matrix, rounding: f64, label: Label<'_>) -> Result<Matrix, String> {
    let entry = |i: usize, j: usize| {
        let [own, mirrored] = [rows[i][j], rows[j][i]];
        let pair = || format!("the `correlation` of {} and {} is {own}", label(i), label(j));
        if i == j && (own - 1.0).abs() > NOISE {
            Err(format!("the `correlation` of {} with itself is {own}; it must be 1 on the diagonal", label(i)))
        } else if own.abs() > 1.0 + NOISE {
            Err(format!("{}; it must lie between −1 and 1", pair()))
        } else if (own - mirrored).abs() > 2.0 * rounding + NOISE {
            Err(format!("{} one way and {mirrored} the other; the matrix must be symmetric", pair()))
        } else {
            Ok(if i == j { 1.0 } else { min(max(0.5 * (own + mirrored), -1.0), 1.0) })
        }
    };
    (0..rows.len()).map(|i| (0..rows.len()).map(|j| entry(i, j)).collect()).collect()
}

/// Whether errors of `rounding` in a sound matrix could have given these eigenvalues. Both bounds are necessary.
fn is_explained(pairs: &[Eigen], rounding: f64) -> bool {
    let negative = || pairs.iter().filter(|pair| pair.value < 0.0);
    let is_within_reach = |pair: &Eigen| {
        let sum: f64 = pair.vector.iter().map(|entry| entry.abs()).sum();
        -pair.value <= rounding * (sum * sum - 1.0) + LEAST_EIGENVALUE
    };
    let distance = negative().map(|pair| pair.value * pair.value).sum::<f64>().sqrt();
    negative().all(is_within_reach) && distance <= rounding * pairs.len() as f64
}

/// The matrix with its small eigenvalues raised, scaled back to a diagonal of 1.
fn clipped(mut rows: Matrix, pairs: &[Eigen]) -> Matrix {
    for Eigen { value, vector } in pairs.iter().filter(|pair| pair.value < LEAST_EIGENVALUE) {
        for (row, first) in rows.iter_mut().zip(vector) {
            row.iter_mut()
                .zip(vector)
                .for_each(|(entry, second)| *entry += (LEAST_EIGENVALUE - value) * (first * second));
        }
    }
    let roots: Vec<f64> = rows.iter().enumerate().map(|(i, row)| row[i].sqrt()).collect();
    let scaled = |i: usize, j: usize| if i == j { 1.0 } else { rows[i][j] / (roots[i] * roots[j]) };
    (0..rows.len()).map(|i| (0..rows.len()).map(|j| scaled(i, j)).collect()).collect()
}

/// The assets that carry most of an eigenvector.
fn involved(vector: &[f64], label: Label<'_>) -> String {
    let mut assets: Vec<usize> = (0..vector.len()).collect();
    assets.sort_by(|&a, &b| vector[b].abs().total_cmp(&vector[a].abs()));
    let mut share = 0.0;
    let is_needed = |asset: &&usize| {
        let before = share;
        share += vector[**asset] * vector[**asset];
        before < NAMED_SHARE
    };
    // It takes three assets to contradict each other.
    let count = assets.iter().take_while(is_needed).count().clamp(3, MOST_NAMED);
    assets.into_iter().take(count).map(label).collect::<Vec<_>>().join(", ")
}

/// A matrix that the kernel accepts, and a note if it differs from `rows` by more than noise.
pub(super) fn usable(rows: Matrix, label: Label<'_>) -> Result<(Matrix, Option<String>), String> {
    if is_usable(&rows) {
        return Ok((rows, None));
    }
    let rounding = rounding(&rows);
    let mut repaired = tidied(&rows, rounding, label)?;
    let mut fault = "not symmetric".to_owned();
    if !is_usable(&repaired) {
        let pairs = eigen(repaired.clone());
        let least = pairs.iter().min_by(|a, b| a.value.total_cmp(&b.value)).ok_or("there are no assets")?;
        if !is_explained(&pairs, rounding) {
            return Err(format!(
                "`correlation` must be positive semi-definite: no set of assets has these correlations. Its least eigenvalue \
                 is {:.3}, more than rounding explains; look at the correlations among {}",
                mlmc_kernel::Rounded { value: least.value, error: -0.1 * least.value },
                involved(&least.vector, label)
            ));
        }
        fault = format!("not positive semi-definite (least eigenvalue {:.1e})", least.value);
        repaired = clipped(repaired, &pairs);
    }
    let change =
        rows.iter().flatten().zip(repaired.iter().flatten()).map(|(old, new)| (old - new).abs()).fold(0.0, max);
    let note = format!(
        "the correlation matrix is {fault}, by no more than its rounding explains. It is repaired, which changes no entry by \
         more than {change:.1e}"
    );
    Ok((repaired, (change > NOISE).then_some(note)))
}
