//! Central moments up to the fourth.

/// Partial sums in a batch: value `i` goes to sum `i % STRIDE`, whatever the vector width.
const STRIDE: usize = 8;

/// The count, mean and central sums of a set of numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(C)]
pub struct Moments {
    count: u64,
    mean: f64,
    /// Σ(x − mean)ᵏ for k = 2, 3, 4.
    sums: [f64; 3],
}

#[inline(always)]
fn strided_sum(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let mut sums = [0.0; STRIDE];
    let (chunks, rest) = values.as_chunks::<STRIDE>();
    for chunk in chunks {
        for i in 0..STRIDE {
            sums[i] += term(chunk[i]);
        }
    }
    for (sum, &value) in sums.iter_mut().zip(rest) {
        *sum += term(value);
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}

impl Moments {
    /// The moments of `values`, in two passes.
    #[inline(always)]
    pub fn of(values: &[f64]) -> Self {
        let Some(&first) = values.first() else { return Self::default() };
        // Measuring from the first value makes the mean of equal values exact, and so their variance 0.
        let mean = first + strided_sum(values, |x| x - first) / values.len() as f64;
        let square = |x: f64| (x - mean) * (x - mean);
        let sums = [
            strided_sum(values, square),
            strided_sum(values, |x| square(x) * (x - mean)),
            strided_sum(values, |x| square(x) * square(x)),
        ];
        Self { count: values.len() as u64, mean, sums }
    }

    /// Adds the numbers of `other` (Pébay, "Formulas for Robust, One-Pass Parallel Computation of Covariances and
    /// Arbitrary-Order Statistical Moments").
    pub fn merge(&mut self, other: &Self) {
        if other.count == 0 {
            return;
        }
        if self.count == 0 {
            *self = *other;
            return;
        }
        let count = self.count.saturating_add(other.count);
        // The shares p and q of the two sets, their central sums a and b, and the distance d of their means.
        let p = self.count as f64 / count as f64;
        let q = other.count as f64 / count as f64;
        let [a2, a3, a4] = self.sums;
        let [b2, b3, b4] = other.sums;
        let d = other.mean - self.mean;
        let cross = d * d * (self.count as f64 * q);
        let second = a2 + b2 + cross;
        let third = a3 + b3 + d * (cross * (p - q) + 3.0 * (p * b2 - q * a2));
        let spread = cross * (p * p - p * q + q * q) + 6.0 * (p * p * b2 + q * q * a2);
        let fourth = a4 + b4 + d * (d * spread + 4.0 * (p * b3 - q * a3));
        *self = Self { count, mean: self.mean + d * q, sums: [second, third, fourth] };
    }

    /// How many numbers there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Their mean; 0 if there are none.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The unbiased sample variance; 0 for fewer than two numbers.
    pub fn variance(&self) -> f64 {
        let [second, ..] = self.sums;
        if self.count < 2 { 0.0 } else { second / (self.count - 1) as f64 }
    }

    /// The kurtosis, which is 3 for a normal law; 0 if the numbers do not vary.
    pub fn kurtosis(&self) -> f64 {
        let [second, _, fourth] = self.sums;
        if second > 0.0 { self.count as f64 * (fourth / second / second) } else { 0.0 }
    }

    /// Whether the numbers vary, and so many of them at least carry their variance.
    pub(crate) fn is_carried_by(&self, events: f64) -> bool {
        self.variance() > 0.0 && self.count as f64 >= events * self.kurtosis()
    }

    /// The count and mean of numbers with this `sum`, whose spread is not kept.
    pub(crate) fn from_sum(count: u64, sum: f64) -> Self {
        Self { count, mean: sum / count.max(1) as f64, sums: [0.0; 3] }
    }

    /// The count, mean and sum of squared deviations of some numbers, whose higher moments are not kept.
    pub(crate) fn from_squares(count: u64, mean: f64, squares: f64) -> Self {
        Self { count, mean, sums: [squares, 0.0, 0.0] }
    }

    /// The moments of `factor`·x + `shift`.
    pub(crate) fn affine(&self, factor: f64, shift: f64) -> Self {
        let [second, third, fourth] = self.sums;
        let square = factor * factor;
        Self {
            count: self.count,
            mean: self.mean * factor + shift,
            sums: [second * square, third * square * factor, fourth * square * square],
        }
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.mean.is_finite() && self.sums.iter().all(|sum| sum.is_finite())
    }

    pub(super) fn to_words(self) -> [u64; 5] {
        let [second, third, fourth] = self.sums;
        [self.count, self.mean.to_bits(), second.to_bits(), third.to_bits(), fourth.to_bits()]
    }

    pub(super) fn from_words([count, mean, sums @ ..]: [u64; 5]) -> Self {
        Self { count, mean: f64::from_bits(mean), sums: sums.map(f64::from_bits) }
    }
}
