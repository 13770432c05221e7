//! The places where a table is higher or lower than on both sides. Whatever is narrow in it is one of them.

use super::{entry, max, min};

/// The peaks that a table keeps at hand.
const SHARPEST: usize = 16;

/// A table's numbers: the points of its two axes, and its values by rows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid<'a> {
    pub axes: [&'a [f64]; 2],
    pub values: &'a [f64],
}

/// A peak or a pit. Along an axis that does not bound it, it is a ridge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Peak {
    pub(crate) top: [f64; 2],
    /// Where its flanks end on each axis; infinite where there is none.
    pub ends: [[f64; 2]; 2],
    /// The height of its lower flank, over its width.
    sharpness: f64,
}

const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

impl Peak {
    fn or_sharper(self, other: Self) -> Self {
        if other.sharpness > self.sharpness { other } else { self }
    }
}

impl<'a> Grid<'a> {
    /// The peak along one `axis` whose top begins at this `point` of the grid.
    fn peak_along(self, axis: usize, point: [usize; 2]) -> Option<Peak> {
        let [x, y] = self.axes;
        let (points, first) = if axis == 0 { (x, point[0]) } else { (y, point[1]) };
        let value = |index: usize| {
            let [row, column] = if axis == 0 { [index, point[1]] } else { [point[0], index] };
            entry(self.values, row * y.len() + column)
        };
        let top = value(first);
        let before = first.checked_sub(1);
        if before.is_some_and(|before| value(before) == top) {
            return None;
        }
        let after = (first + 1..points.len()).find(|&index| value(index) != top);
        let [rise, fall] = [before, after].map(|side| side.map(|index| top - value(index)));
        // The table is flat beyond its ends, so each of those is a peak with one flank.
        let [rise, fall] = [rise.or(fall)?, fall.or(rise)?];
        let [start, end] = [before, after].map(|side| side.map(|index| entry(points, index)));
        let ends = [start.unwrap_or(UNBOUNDED[0]), end.unwrap_or(UNBOUNDED[1])];
        ((rise > 0.0) == (fall > 0.0)).then(|| Peak {
            top: [entry(x, point[0]), entry(y, point[1])],
            ends: if axis == 0 { [ends, UNBOUNDED] } else { [UNBOUNDED, ends] },
            sharpness: min(rise.abs(), fall.abs()) / (ends[1] - ends[0]),
        })
    }

    /// A ridge for each row and each column that has a peak across it, and then the peaks along both axes.
    pub fn peaks(self) -> impl Iterator<Item = Peak> + 'a {
        let [rows, columns] = self.axes.map(<[f64]>::len);
        let of_a_row = move |row| (0..columns).filter_map(move |column| self.peak_along(0, [row, column]));
        let of_a_column = move |column| (0..rows).filter_map(move |row| self.peak_along(1, [row, column]));
        let across_rows = (0..rows).filter_map(move |row| of_a_row(row).reduce(Peak::or_sharper));
        let across_columns = (0..columns).filter_map(move |column| of_a_column(column).reduce(Peak::or_sharper));
        let points = (0..rows).flat_map(move |row| (0..columns).map(move |column| [row, column]));
        let along_both = points.filter_map(move |point| {
            let [x, y] = [self.peak_along(0, point)?, self.peak_along(1, point)?];
            Some(Peak { ends: [x.ends[0], y.ends[1]], sharpness: max(x.sharpness, y.sharpness), ..x })
        });
        across_rows.chain(across_columns).chain(along_both)
    }
}

/// The sharpest of a table's peaks.
#[derive(Clone, Copy, Debug)]
pub struct Peaks {
    sharpest: [Option<Peak>; SHARPEST],
    pub(crate) has_more: bool,
}

impl Peaks {
    pub(super) fn of(grid: Grid<'_>) -> Self {
        let sharpness = |slot: &Option<Peak>| slot.map_or(-1.0, |peak| peak.sharpness);
        let mut peaks = Self { sharpest: [None; SHARPEST], has_more: false };
        for peak in grid.peaks() {
            if let Some(slot) = peaks.sharpest.iter_mut().min_by(|a, b| sharpness(a).total_cmp(&sharpness(b))) {
                peaks.has_more |= slot.is_some();
                *slot = Some(slot.map_or(peak, |kept| kept.or_sharper(peak)));
            }
        }
        peaks
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Peak> {
        self.sharpest.iter().flatten()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::vec::Vec;

    const FAR: f64 = f64::INFINITY;

    #[test]
    fn a_curve_has_one_for_each_top_each_pit_and_each_end() {
        let x: Vec<f64> = (0..8).map(f64::from).collect();
        let curve = Grid { axes: [&x, &[0.0]], values: &[0.0, 0.0, 5.0, 5.0, 2.0, 1.0, 3.0, 4.0] };
        let ends: Vec<[f64; 2]> = curve.peaks().map(|peak| peak.ends[0]).collect();
        assert_eq!(ends, [[-FAR, 2.0], [1.0, 4.0], [4.0, 6.0], [6.0, FAR]]);
        assert_eq!(Grid { values: &[1.0; 8], ..curve }.peaks().count(), 0);
    }

    #[test]
    fn a_spike_of_a_surface_is_bounded_on_both_axes() {
        let spike = [0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0];
        let surface = Grid { axes: [&[0.0, 1.0, 2.0], &[3.0, 4.0, 5.0]], values: &spike };
        assert!(surface.peaks().any(|peak| (peak.top, peak.ends) == ([1.0, 4.0], [[0.0, 2.0], [3.0, 5.0]])));
    }

    #[test]
    fn the_sharpest_are_kept() {
        let x: Vec<f64> = (0..41).map(f64::from).collect();
        let values: Vec<f64> = (0..41).map(|point| f64::from(point % 2 * point)).collect();
        let peaks = Peaks::of(Grid { axes: [&x, &[0.0]], values: &values });
        assert!(peaks.has_more && peaks.iter().count() == SHARPEST && peaks.iter().all(|peak| peak.top[0] > 22.0));
    }
}
