//! The `[quantity]` of a model with paths.

use super::Reader;
use super::section::numbers_of;
use crate::Failure;
use mlmc_kernel::models::Contract;

pub(super) fn read<'a>(reader: &mut Reader<'a>, assets: usize, maturity: f64) -> Result<&'a Contract<'a>, Failure> {
    let quantity = &mut reader.quantity;
    let new = quantity.choice("type", &[("digital", Contract::digital)], None)?;
    let strike = quantity.number("strike")?;
    let wanted = format!("a list of {assets} numbers, one for each asset");
    let weights =
        quantity.optional("weights", &wanted, |value| numbers_of(value).filter(|list| list.len() == assets))?;
    let weights = weights.unwrap_or_else(|| quantity.record("weights", vec![1.0 / assets as f64; assets]));
    let rate = quantity.number_or("discount_rate", 0.0)?;
    let contract = new(strike)
        .and_then(|c| c.weights(reader.arena.alloc_slice_copy(&weights)))
        .and_then(|c| c.discounted(rate, maturity));
    Ok(reader.arena.alloc(quantity.check(contract)?))
}
