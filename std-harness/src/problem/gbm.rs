//! `type = "gbm"`.

use super::formulas::Names;
use super::quantities::Underlying;
use super::section::{Section, number_of, numbers_of};
use super::{Arena, Reader, Task, path_methods};
use crate::Failure;
use mlmc_kernel::models::{Asset, Gbm};
use mlmc_kernel::sde::Correlation;

pub(super) const MAX_ASSETS: usize = 1000;

pub(super) fn read<'a>(reader: &mut Reader<'a>) -> Result<Task<'a>, Failure> {
    const KEYS: [&str; 3] = ["spot", "drift", "volatility"];
    let model = &mut reader.model;
    let lists = [model.numbers(KEYS[0])?, model.numbers(KEYS[1])?, model.numbers(KEYS[2])?];
    let count = lists.iter().map(Vec::len).max().unwrap_or(1);
    for (key, list) in KEYS.iter().zip(&lists) {
        if list.len() > MAX_ASSETS {
            return Err(
                model.blame(key, &format!("`{key}` has {} entries; the limit is {MAX_ASSETS} assets", list.len()))
            );
        }
        if list.len() != 1 && list.len() != count {
            let message =
                format!("`{key}` has {} entries for {count} assets; give one for each, or one for all", list.len());
            return Err(model.blame(key, &message));
        }
    }
    let entry = |key: usize, asset: usize| lists[key][asset % lists[key].len()];
    let assets: Result<Vec<Asset>, _> = (0..count).map(|i| Asset::new(entry(0, i), entry(1, i), entry(2, i))).collect();
    let assets = &*reader.arena.alloc_slice_copy(&model.check(assets)?);
    let maturity = model.number("maturity")?;
    let mut gbm = model.check(Gbm::new(assets, maturity))?;
    if let Some(correlation) = correlation(model, count, reader.arena)? {
        gbm = model.check(gbm.correlated(correlation))?;
    }
    let weight = if let [asset] = *assets { path_methods::Weight::Gbm(asset) } else { path_methods::Weight::Unknown };
    let names = Names::fixed((1..=count).map(|number| if count == 1 { "s".to_owned() } else { format!("s{number}") }));
    path_methods::read(reader, reader.arena.alloc(gbm), &names, Underlying::Basket, weight)
}

/// The `correlation` of `size` assets: one pairwise number, or a matrix. `None` if they are independent.
pub(super) fn correlation<'a>(
    model: &mut Section<'_>,
    size: usize,
    arena: &'a Arena,
) -> Result<Option<Correlation<'a>>, Failure> {
    const KEY: &str = "correlation";
    if let Some(pairwise) = model.raw(KEY).map_or(Some(0.0), number_of) {
        model.record(KEY, pairwise);
        let correlation = model.check(Correlation::pairwise(pairwise, arena.alloc_slice_fill_default(size)))?;
        return Ok(Some(correlation).filter(|_| pairwise != 0.0 && size > 1));
    }
    let rows = model.required(KEY, &format!("one number, or a list of {size} rows of {size} numbers"), |value| {
        let rows: Vec<Vec<f64>> = value.as_array()?.iter().map(numbers_of).collect::<Option<_>>()?;
        (rows.len() == size && rows.iter().all(|row| row.len() == size)).then_some(rows)
    })?;
    model.check(Correlation::matrix(arena.alloc_slice_copy(&rows.concat()), size)).map(Some)
}
