//! From a [`Spec`] to the kernel's objects, which borrow from an [`Arena`].

mod artificial;
mod names;
mod nested;
mod paths;
mod payoff;
mod sde;

pub use crate::formula::Arena;

use crate::Failure;
use crate::spec::{self, Model, Spec};
use mlmc_kernel::models::NestedQuadratic;
use mlmc_kernel::plan::Problem;
use mlmc_kernel::sde::Correlation;
use mlmc_kernel::{Error, Executor};

/// A problem that the kernel can plan.
pub struct Built<'a> {
    /// With the defaults that follow from its formulas.
    pub spec: Spec,
    pub problem: &'a dyn Problem,
}

/// What every step of the building needs.
#[derive(Clone, Copy)]
struct Site<'s, 'a> {
    spec: &'s Spec,
    arena: &'a Arena,
}

impl<'a> Site<'_, 'a> {
    fn check<T>(self, result: Result<T, Error>) -> Result<T, Failure> {
        self.spec.origin.check(result)
    }

    fn blame(self, path: &[&str], message: &str) -> Failure {
        self.spec.origin.blame(path, message)
    }

    /// The correlation of `size` assets; `None` if they are independent.
    fn correlation(self, correlation: &spec::Correlation, size: usize) -> Result<Option<Correlation<'a>>, Failure> {
        self.check(match *correlation {
            spec::Correlation::Pairwise(pairwise) => {
                let factor = Correlation::pairwise(pairwise, self.arena.alloc_slice_fill_default(size));
                factor.map(|factor| Some(factor).filter(|_| pairwise != 0.0 && size > 1))
            }
            spec::Correlation::Matrix(ref rows) => {
                Correlation::matrix(self.arena.alloc_slice_copy(&rows.concat()), size).map(Some)
            }
        })
    }
}

/// Compiles the formulas of `spec`, and has the kernel measure its model with the memory of `executor`.
pub fn build<'a>(mut spec: Spec, arena: &'a Arena, executor: &mut dyn Executor) -> Result<Built<'a>, Failure> {
    let site = Site { spec: &spec, arena };
    let problem = match &spec.model {
        Model::Gbm(model) => paths::gbm(site, model, executor)?,
        Model::Heston(model) => paths::heston(site, model, executor)?,
        Model::Sde(model) => sde::build(site, model, executor)?,
        Model::Nested(model) => nested::formulas(site, model, executor)?,
        Model::NestedQuadratic { tau } => nested::problem(site, site.check(NestedQuadratic::new(*tau))?),
        Model::Portfolio(book) => nested::portfolio(site, book)?,
        Model::SkewedError => artificial::build(site),
        Model::JumpDiffusion(model) => {
            let mut model = model.clone();
            let problem = paths::jump_diffusion(site, &mut model, executor)?;
            spec.model = Model::JumpDiffusion(model);
            problem
        }
    };
    Ok(Built { spec, problem })
}
