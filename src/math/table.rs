//! Functions that are given by their values on a grid.

use super::Real;
use super::peaks::{Grid, Peak, Peaks};
use crate::Error;
use crate::error::require;

/// A function of one or two numbers, such as a yield curve or a local volatility. It is linear between its points along each axis,
/// and flat beyond them.
///
/// ```
/// let curve = mlmc_kernel::math::Table::new(&[0.0, 2.0], &[0.25, 0.75])?;
/// assert_eq!([curve.at(1.0), curve.at(5.0)], [0.5, 0.75]);
/// # Ok::<(), mlmc_kernel::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    grid: Grid<'a>,
    peaks: Peaks,
}

/// Where a number lies on an axis.
struct Place<T> {
    /// The number of the point before it, or of the nearest one.
    point: T,
    /// How far it is toward the next point, and how fast that share grows.
    share: T,
    slope: T,
}

fn check_axis(points: &[f64], key: &'static str) -> Result<(), Error> {
    let rises = points.windows(2).all(|pair| pair.first() < pair.last());
    let is_sound = !points.is_empty() && rises && points.iter().all(|point| point.is_finite());
    require(is_sound, key, "finite numbers, each above the one before")
}

#[inline(always)]
fn locate<T: Real>(points: &[f64], number: T) -> Place<T> {
    let [point, start, slope] = number.stepwise(false, |number| {
        let passed = points.partition_point(|&point| point <= number);
        let point = passed.saturating_sub(1);
        let start = points.get(point).copied().unwrap_or(0.0);
        let width = points.get(passed).filter(|_| passed > 0).map_or(f64::INFINITY, |end| end - start);
        [point as f64, start, 1.0 / width]
    });
    Place { point, share: (number - start) * slope, slope }
}

impl<'a> Table<'a> {
    /// The function that has these `values` at the points `x`, which must rise.
    pub fn new(x: &'a [f64], values: &'a [f64]) -> Result<Self, Error> {
        Self::surface(x, &[0.0], values)
    }

    /// A function of two numbers. The `values` hold a row for each of `x`, with an entry for each of `y`.
    pub fn surface(x: &'a [f64], y: &'a [f64], values: &'a [f64]) -> Result<Self, Error> {
        check_axis(x, "x").and(check_axis(y, "y"))?;
        let fits = x.len().checked_mul(y.len()) == Some(values.len()) && values.iter().all(|value| value.is_finite());
        require(fits, "values", "a finite number for each point")?;
        let grid = Grid { axes: [x, y], values };
        Ok(Self { grid, peaks: Peaks::of(grid) })
    }

    /// All its peaks and pits.
    #[doc(hidden)]
    pub fn peaks(&self) -> impl Iterator<Item = Peak> + 'a {
        self.grid.peaks()
    }

    /// Its value at `x`. A surface is read at its first y.
    #[inline(always)]
    pub fn at<T: Real>(&self, x: T) -> T {
        self.at_both(x, T::constant(f64::MIN))
    }

    /// Its value at `x` and `y`.
    #[inline(always)]
    pub fn at_both<T: Real>(&self, x: T, y: T) -> T {
        self.read(x, y, [false; 2])
    }

    /// Its value, or its derivative along each axis for which it `is_derived`.
    #[inline(always)]
    pub(crate) fn read<T: Real>(&self, x: T, y: T, is_derived: [bool; 2]) -> T {
        let Grid { axes: [rows, columns], values } = self.grid;
        let width = columns.len();
        let row = locate(rows, x);
        let column = locate(columns, y);
        // A corner beyond the last point of an axis has the share 0, so any finite number will do for it.
        let [near, beside, below, across] = (row.point * width as f64 + column.point).stepwise(false, |first| {
            [0, 1, width, width + 1].map(|offset| values.get(first as usize + offset).copied().unwrap_or(0.0))
        });
        let upper = column.between(near, beside, is_derived[1]);
        let lower = column.between(below, across, is_derived[1]);
        row.between(upper, lower, is_derived[0]).with_peaks([x, y], &self.peaks)
    }
}

impl<T: Real> Place<T> {
    #[inline(always)]
    fn between(&self, start: T, end: T, is_derived: bool) -> T {
        if is_derived { (end - start) * self.slope } else { start + (end - start) * self.share }
    }
}
