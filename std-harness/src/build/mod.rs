//! From a [`Spec`] to the kernel's objects, which borrow from an [`Arena`].

mod artificial;
mod contracts;
mod events;
mod names;
mod nested;
mod paths;
mod payoff;
mod sde;
mod terms;

pub use crate::formula::Arena;

use crate::Failure;
use crate::formula::{Grid, is_a_function};
use crate::spec::{self, Model, Spec};
use mlmc_kernel::math::Table;
use mlmc_kernel::models::NestedQuadratic;
use mlmc_kernel::plan::Problem;
use mlmc_kernel::sde::Correlation;
use mlmc_kernel::{Error, Executor};
use names::is_a_name;
use std::rc::Rc;
use std::sync::Arc;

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
    /// The model's tables: for the compiler, and for its programs.
    grids: &'s Rc<[Grid]>,
    tables: &'a [Table<'a>],
    /// Whether the problem is wanted for the walks that its outputs share.
    is_for_a_row: bool,
}

impl<'a> Site<'_, 'a> {
    fn check<T>(self, result: Result<T, Error>) -> Result<T, Failure> {
        self.spec.check(result)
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

fn grids(spec: &Spec) -> Result<Rc<[Grid]>, Failure> {
    let grid = |(name, table): (&String, &Arc<spec::Table>)| {
        if !is_a_name(name) || is_a_function(name) {
            let message =
                format!("`{name}` cannot be the name of a table; use letters, digits and `_`, and no function's name");
            return Err(spec.origin.blame(&["model", "table", name], &message));
        }
        Ok(Grid { name: name.clone(), x: table.x.clone(), y: table.y.clone(), values: table.values.all() })
    };
    spec.model.extras().into_iter().flat_map(|extras| &extras.table).map(grid).collect()
}

/// Compiles the formulas of `spec`, and has the kernel measure its model with the memory of `executor`. Of a list it takes the
/// first item.
pub fn build<'a>(spec: Spec, arena: &'a Arena, executor: &mut dyn Executor) -> Result<Built<'a>, Failure> {
    build_as(false, spec, arena, executor)
}

/// As [`build`], for a [`Row`](mlmc_kernel::plan::Row) of all items.
pub fn build_row<'a>(spec: Spec, arena: &'a Arena, executor: &mut dyn Executor) -> Result<&'a dyn Problem, Failure> {
    build_as(true, spec, arena, executor).map(|built| built.problem)
}

fn build_as<'a>(
    is_for_a_row: bool,
    mut spec: Spec,
    arena: &'a Arena,
    executor: &mut dyn Executor,
) -> Result<Built<'a>, Failure> {
    let grids = &grids(&spec)?;
    let table = |grid: &Grid| {
        let [x, y, values] = [&grid.x, &grid.y, &grid.values].map(|numbers| &*arena.alloc_slice_copy(numbers));
        if y.is_empty() { Table::new(x, values) } else { Table::surface(x, y, values) }
    };
    let tables = spec.check(arena.alloc_slice_try_fill_iter(grids.iter().map(table)))?;
    let site = Site { spec: &spec, arena, grids, tables, is_for_a_row };
    let problem = match &spec.model {
        Model::Gbm(model) => paths::gbm(site, model, executor)?,
        Model::Heston(model) => paths::heston(site, model, executor)?,
        Model::Sde(model) => sde::build(site, model, executor)?,
        Model::Nested(model) => nested::formulas(site, model, executor)?,
        Model::NestedQuadratic { tau } => nested::problem(site, site.check(NestedQuadratic::new(*tau))?),
        Model::Portfolio(book) => nested::portfolio(site, book, executor)?,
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
