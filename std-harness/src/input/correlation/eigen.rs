//! Eigenvalues and eigenvectors of a symmetric matrix: Householder's reduction, and implicit QR steps with Wilkinson's shift
//! (Golub and Van Loan, "Matrix Computations", section 8.3).
//!
//! A repaired matrix goes into a result's bits, so this uses only operations that are the same on every CPU, in a fixed
//! order. A linear algebra library promises neither.

use super::Matrix;

/// Convergence is cubic, and takes two or three steps for each eigenvalue.
const MOST_STEPS: usize = 60;

pub(super) struct Eigen {
    pub value: f64,
    /// Of length 1.
    pub vector: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Adds `factor` times `source` to `target`.
fn add(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// The sum of `rows` from the column `first` on, with these `weights`.
fn combination(rows: &[Vec<f64>], first: usize, weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; rows.first().map_or(0, Vec::len) - first];
    rows.iter().zip(weights).for_each(|(row, &weight)| add(&mut sum, weight, &row[first..]));
    sum
}

/// A matrix in the `basis` of whose rows it has only a diagonal and the entries `beside` that.
struct Tridiagonal {
    diagonal: Vec<f64>,
    beside: Vec<f64>,
    basis: Matrix,
}

impl Tridiagonal {
    fn new(mut rows: Matrix) -> Self {
        let size = rows.len();
        let mut basis: Matrix = (0..size).map(|i| (0..size).map(|j| f64::from(i == j)).collect()).collect();
        let mut beside = Vec::new();
        for next in 1..size {
            // The reflection I − vvᵀ takes the rest of the row before to its first place.
            let mut v = rows[next - 1][next..].to_vec();
            let length = dot(&v, &v).sqrt().copysign(v[0]);
            beside.push(-length);
            if length.abs() < f64::EPSILON * f64::EPSILON {
                continue;
            }
            v[0] += length;
            let scale = 1.0 / (length * v[0]).sqrt();
            v.iter_mut().for_each(|entry| *entry *= scale);
            let mut w = combination(&rows[next..], next, &v);
            let overlap = dot(&w, &v);
            add(&mut w, -0.5 * overlap, &v);
            for ((row, v_i), w_i) in rows[next..].iter_mut().zip(&v).zip(&w) {
                add(&mut row[next..], -v_i, &w);
                add(&mut row[next..], -w_i, &v);
            }
            let projected = combination(&basis[next..], 0, &v);
            basis[next..].iter_mut().zip(&v).for_each(|(row, v_i)| add(row, -v_i, &projected));
        }
        Self { diagonal: (0..size).map(|i| rows[i][i]).collect(), beside, basis }
    }

    /// Whether the entry after row `i` is as good as 0. The matrix is a correlation, so its scale is 1.
    fn is_split(&self, i: usize) -> bool {
        self.beside[i].abs() <= f64::EPSILON * (1.0 + self.diagonal[i].abs() + self.diagonal[i + 1].abs())
    }

    /// One step on the block that ends with row `last`.
    fn step(&mut self, last: usize) {
        let first = (0..last).rfind(|&i| self.is_split(i)).map_or(0, |i| i + 1);
        let Self { diagonal, beside, basis } = self;
        let half_gap = 0.5 * (diagonal[last - 1] - diagonal[last]);
        let square = beside[last - 1] * beside[last - 1];
        let shift = diagonal[last] - square / (half_gap + (half_gap * half_gap + square).sqrt().copysign(half_gap));
        let mut lead = diagonal[first] - shift;
        let mut bulge = beside[first];
        for i in first..last {
            let length = (lead * lead + bulge * bulge).sqrt();
            let [c, s] = if length > 0.0 { [lead / length, bulge / length] } else { [1.0, 0.0] };
            if i > first {
                beside[i - 1] = length;
            }
            let [a, b, d] = [diagonal[i], beside[i], diagonal[i + 1]];
            diagonal[i] = c * c * a + 2.0 * c * s * b + s * s * d;
            diagonal[i + 1] = s * s * a - 2.0 * c * s * b + c * c * d;
            beside[i] = c * s * (d - a) + (c * c - s * s) * b;
            lead = beside[i];
            if i + 1 < last {
                bulge = s * beside[i + 1];
                beside[i + 1] *= c;
            }
            let (upper, lower) = basis.split_at_mut(i + 1);
            for (x, y) in upper[i].iter_mut().zip(&mut lower[0]) {
                [*x, *y] = [c * *x + s * *y, c * *y - s * *x];
            }
        }
    }
}

/// In no order.
pub(super) fn eigen(rows: Matrix) -> Vec<Eigen> {
    let mut form = Tridiagonal::new(rows);
    for last in (1..form.diagonal.len()).rev() {
        for _ in 0..MOST_STEPS {
            if form.is_split(last - 1) {
                break;
            }
            form.step(last);
        }
    }
    form.diagonal.into_iter().zip(form.basis).map(|(value, vector)| Eigen { value, vector }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pairs_give_the_matrix_back() {
        let entries: [fn(usize, usize) -> f64; 3] = [
            |i, j| ((i * j + 3 * (i + j)) % 17) as f64 / 9.0 - 0.9,
            |_, _| 1.0,
            |i, j| f64::from(i / 3 == j / 3) * 0.5,
        ];
        for entry in entries {
            let rows: Matrix =
                (0..23).map(|i| (0..23).map(|j| if i == j { 1.0 } else { entry(i, j) }).collect()).collect();
            let pairs = eigen(rows.clone());
            for (i, j) in (0..23).flat_map(|i| (0..23).map(move |j| (i, j))) {
                let sum: f64 = pairs.iter().map(|pair| pair.value * pair.vector[i] * pair.vector[j]).sum();
                assert!(
                    (sum - rows[i][j]).abs() < 1e-12
                        && (dot(&pairs[i].vector, &pairs[j].vector) - f64::from(i == j)).abs() < 1e-12
                );
            }
        }
    }
}
