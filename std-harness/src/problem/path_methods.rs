//! The `[method]` of a model with paths.

use super::Reader;
use super::section::Section;
use crate::Failure;
use crate::execute::Memory;
use mlmc_kernel::estimators::{Adaptive, Hierarchy, Refinement, Uniform};
use mlmc_kernel::path::{Form, Paths, Payoff};
use mlmc_kernel::sde::{Scheme, Sde};
use mlmc_kernel::{Sampler, Simd};

type ReadEstimator<'a, M, P> = fn(&mut Reader<'a>, Paths<'a, M, P>) -> Result<&'a dyn Sampler, Failure>;

pub(super) fn read<'a, M: Sde, P: Payoff>(
    reader: &mut Reader<'a>,
    model: &'a M,
    payoff: &'a P,
) -> Result<&'a dyn Sampler, Failure> {
    let estimators: [(&str, ReadEstimator<'a, M, P>); _] = [("uniform", uniform), ("adaptive", adaptive)];
    let default = if payoff.form() == Form::Continuous { "uniform" } else { "adaptive" };
    let estimator = reader.method.choice("estimator", &estimators, Some(default))?;
    let scheme =
        reader.method.choice("scheme", &[("euler", Scheme::Euler), ("milstein", Scheme::Milstein)], Some("euler"))?;
    let paths = reader.method.check(Paths::new(model, payoff, scheme))?;
    estimator(reader, paths)
}

fn uniform<'a, M: Sde, P: Payoff>(reader: &mut Reader<'a>, paths: Paths<'a, M, P>) -> Result<&'a dyn Sampler, Failure> {
    let gamma = reader.method.count_or("gamma", 1)?;
    Ok(reader.arena.alloc(reader.method.check(Uniform::new(paths).gamma(gamma))?))
}

/// The constants of the refinement rule that the problem sets.
pub(super) fn refinement(method: &mut Section<'_>) -> Result<Refinement, Failure> {
    let mut refinement = Refinement::default().gamma(method.count_or("gamma", 1)?);
    let setters: [fn(Refinement, f64) -> Refinement; 4] =
        [Refinement::strictness, Refinement::range, Refinement::confidence, Refinement::sigma];
    for (key, set) in ["r", "theta", "c", "sigma"].into_iter().zip(setters) {
        refinement = method.optional_number(key)?.map_or(refinement, |value| set(refinement, value));
    }
    Ok(refinement)
}

fn adaptive<'a, H: Hierarchy + Copy + 'a>(reader: &mut Reader<'a>, hierarchy: H) -> Result<&'a dyn Sampler, Failure> {
    let method = &mut reader.method;
    let refinement = refinement(method)?;
    let estimator = Memory::new(Simd::detect()).with(|workspace| Adaptive::new_in(hierarchy, refinement, workspace));
    let estimator = method.check(estimator)?;
    for (key, value) in
        ["r", "theta", "c", "sigma"].into_iter().zip(estimator.constants().into_iter().chain(estimator.sigma()))
    {
        method.record(key, value);
    }
    Ok(reader.arena.alloc(estimator))
}
