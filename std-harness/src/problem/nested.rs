//! The `[quantity]` and `[method]` of a nested model.

use super::section::Section;
use super::{Reader, Task, auto, path_methods};
use crate::Failure;
use mlmc_kernel::models::NestedQuadratic;
use mlmc_kernel::nested::{Method, Nested, NestedLoss};
use mlmc_kernel::risk::{Loss, Probe, Risk, Search};

pub(super) fn read_quadratic<'a>(reader: &mut Reader<'a>) -> Result<Task<'a>, Failure> {
    let tau = reader.model.number("tau")?;
    read(reader, reader.arena.alloc(reader.model.check(NestedQuadratic::new(tau))?))
}

pub(super) fn read<'a, M: Nested>(reader: &mut Reader<'a>, model: &'a M) -> Result<Task<'a>, Failure> {
    let kind = reader.quantity.choice("type", &["loss-probability", "var", "cvar"].map(|name| (name, name)), None)?;
    let inner_samples = reader.method.count_or("inner_samples", 32)?;
    let names = ["adaptive", "uniform", "resampled", "nested-mc", "sequential"].map(|name| (name, name));
    let Some(name) = auto::choice(reader, &names, || vec!["adaptive", "", "uniform"])? else {
        return Ok(Task::Undecided);
    };
    let method = method(&mut reader.method, name, inner_samples)?;
    let loss = reader.arena.alloc(reader.method.check(NestedLoss::new(model, inner_samples, method))?);
    if kind == "loss-probability" {
        Ok(Task::Probe(loss, Probe::Exceeds(reader.quantity.number("threshold")?)))
    } else {
        risk(reader, kind, loss)
    }
}

/// `var` or `cvar` of `loss`.
pub(super) fn risk<'a>(reader: &mut Reader<'a>, kind: &str, loss: &'a dyn Loss) -> Result<Task<'a>, Failure> {
    let probability = reader.quantity.number("probability")?;
    let risk = if kind == "var" {
        let search = reader.method.choice(
            "search",
            &[("newton", Search::Newton), ("stepping", Search::Stepping)],
            Some("newton"),
        )?;
        Risk::value_at_risk(probability, search)
    } else {
        Risk::conditional_value_at_risk(probability)
    };
    Ok(Task::Risk(loss, reader.quantity.check(risk)?))
}

fn method(method: &mut Section<'_>, name: &str, inner_samples: u32) -> Result<Method, Failure> {
    Ok(match name {
        "uniform" => Method::uniform(method.count_or("gamma", 1)?, method.flag_or("antithetic", true)?),
        "resampled" => Method::resampled(method.number_or("r", 1.5)?, method.number_or("c", 3.0)?),
        "nested-mc" => Method::NestedMc,
        "sequential" => Method::Sequential,
        _ => {
            let refinement = path_methods::refinement(method)?
                .strictness(method.number_or("r", 1.95)?)
                .range(method.number_or("theta", 1.0)?);
            let refinement =
                refinement.confidence(method.number_or("c", 3.0 / f64::from(inner_samples.max(1)).sqrt())?);
            Method::adaptive(refinement, method.flag_or("antithetic", true)?)
        }
    })
}
