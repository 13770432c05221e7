//! The one call from a problem to an answer, and the settings for those who want to choose the method.

mod method;
mod more;
mod names;
mod own;
mod quantity;
mod solution;

pub use method::{Control, Estimator, Method, Sampling};
pub use more::{each, memory_for_each, second_sensitivity, sensitivity};
#[doc(hidden)]
pub use names::Named;
pub use own::{Stepwise, levels};
pub use quantity::{Quantity, ScenarioLoss, State};
pub use solution::Solution;

use crate::cdf::STORAGE;
use crate::error::require;
use crate::events::Schedule;
use crate::nested::Nested;
use crate::path::Payoff;
use crate::plan::{Measure, NestedProblem, PathProblem, Piece, Plan, Probed, Problem, Request, RunMemory, Timing};
use crate::sde::Sde;
use crate::stats::LevelStats;
use crate::{Error, Executor, Options, Revision, Serial, Simd, Workspace, with_stack_workspace};

/// Estimates `quantity` under `model` to a [`Tolerance`](crate::Tolerance), or by [`Options`].
///
/// It measures the steps that the model needs, chooses the method as the `mlmc` command does, runs it, and checks the
/// result. Look at [`converged`](crate::Estimate::converged): a run that falls short is no error, and says why.
///
/// It runs on this thread, and takes up to 1 MiB of its stack, and 0.4 MiB more beyond 512 dates. A model that needs more memory, which can happen from
/// about 20 states on, gives [`Error::OutOfMemory`]: use [`solve_with`] for that.
///
/// ```no_run
/// use mlmc_kernel::{Quantity, State, Tolerance, sde, solve};
///
/// let model = sde! { maturity: 1.0, state x: { initial: 1.0, drift: -50.0 * x, diffusion: [1.0] } };
/// let result = solve(&model, Quantity::probability_above(&State(0), 0.1), Tolerance::Absolute(3e-3))?;
/// println!("{result}"); // about 0.159
/// # Ok::<(), mlmc_kernel::Error>(())
/// ```
pub fn solve<S>(
    model: &impl Model<S>,
    quantity: Quantity<'_, S>,
    options: impl Into<Options>,
) -> Result<Solution, Error> {
    let (storage, spare) = split_storage(quantity.memory);
    let options = options.into();
    let mut in_workspace = |workspace: Workspace<'_>| {
        let curve = RunMemory { storage, points: quantity.points, ..RunMemory::default() };
        let order = Order { measure: quantity.measure, method: Method::new(), options, curve };
        model.solve_order::<false>(quantity.subject, order, &mut Serial::new(workspace))
    };
    if spare.is_empty() {
        with_stack_workspace(in_workspace)
    } else {
        in_workspace(Workspace::new(spare, Simd::detect()))
    }
}

/// As [`solve`], with the memory or the threads of `executor`, which change no bit. What `method` leaves open is chosen.
///
/// ```no_run
/// use mlmc_kernel::solve::{Estimator, Method};
/// use mlmc_kernel::{Quantity, Serial, Simd, State, Tolerance, Workspace, sde, solve_with};
///
/// let model = sde! { maturity: 1.0, state x: { initial: 1.0, drift: 0.0, diffusion: [0.2 * x] } };
/// let method = Method::new().with_estimator(Estimator::Uniform);
/// let mut memory = vec![0.0; 1 << 16];
/// let mut executor = Serial::new(Workspace::new(&mut memory, Simd::detect()));
/// let result = solve_with(&model, Quantity::mean(&State(0)), Tolerance::Relative(0.01), method, &mut executor)?;
/// assert_eq!(result.method().to_string(), "uniform, euler");
/// # Ok::<(), mlmc_kernel::Error>(())
/// ```
pub fn solve_with<S>(
    model: &impl Model<S>,
    quantity: Quantity<'_, S>,
    options: impl Into<Options>,
    method: Method,
    executor: &mut dyn Executor,
) -> Result<Solution, Error> {
    let curve =
        RunMemory { storage: split_storage(quantity.memory).0, points: quantity.points, ..RunMemory::default() };
    let order = Order { measure: quantity.measure, method, options: options.into(), curve };
    model.solve_order::<true>(quantity.subject, order, executor)
}

/// As [`solve_with`], for the loss that is the mean of `payoff` given the path up to the time `horizon`. The steps before and after
/// that leave no bias.
///
/// ```no_run
/// use mlmc_kernel::solve::{Method, ScenarioLoss, at_horizon};
/// use mlmc_kernel::{Quantity, Serial, Simd, Tolerance, Workspace, payoff, sde};
///
/// let model = sde! { maturity: 0.25, state s: { initial: 100.0, drift: 0.0, diffusion: [0.2 * s] } };
/// let short_call = payoff! { states: [s], amount: (s - 100.0).positive_part() - 3.99 };
/// let mut scratch = vec![0.0; 1 << 17];
/// let executor = &mut Serial::new(Workspace::new(&mut scratch, Simd::detect()));
/// let risk = Quantity::value_at_risk(&ScenarioLoss, 0.01);
/// println!("{}", at_horizon(&model, &short_call, 0.04, risk, Tolerance::Relative(0.01), Method::new(), executor)?);
/// # Ok::<(), mlmc_kernel::Error>(())
/// ```
pub fn at_horizon<M: Sde, P: Payoff>(
    model: &M,
    payoff: &P,
    horizon: f64,
    quantity: Quantity<'_, ScenarioLoss>,
    options: impl Into<Options>,
    method: Method,
    executor: &mut dyn Executor,
) -> Result<Solution, Error> {
    let mut options = options.into();
    options.revision.get_or_insert(Revision::NEWEST);
    with_probed(model, &[horizon], executor, |model, executor| {
        let code = (model, payoff);
        let outlook =
            PathProblem::<M, P, false>::new(model, payoff, Measure::Mean).traced(&code).outlook(horizon, executor)?;
        solve_with(&outlook, quantity, options, method, executor)
    })
}

/// The statistics of a curve, and the memory that is left.
fn split_storage(memory: &mut [f64]) -> (&mut [LevelStats], &mut [f64]) {
    let words = STORAGE * size_of::<LevelStats>() / size_of::<f64>();
    let (storage, spare) = memory.split_at_mut_checked(words).unwrap_or_default();
    (bytemuck::try_cast_slice_mut(storage).unwrap_or_default(), spare)
}

/// A model of which [`solve`] can estimate an `S`: an [`Sde`] for any [`Payoff`], and a [`Nested`] model for its
/// [`ScenarioLoss`]. Implement those traits, and not this one.
#[diagnostic::on_unimplemented(
    message = "`solve` cannot estimate a quantity of `{S}` under `{Self}`",
    note = "an `Sde` takes a quantity of a `Payoff`, such as `State(0)`, and a `Nested` model one of `ScenarioLoss`"
)]
pub trait Model<S> {
    /// Without `EVERY_ESTIMATOR`, only those that can be chosen automatically are compiled.
    #[doc(hidden)]
    fn solve_order<const EVERY_ESTIMATOR: bool>(
        &self,
        subject: &S,
        order: order::Order<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error>;
}

use order::Order;

/// No other crate can name this, and so none can implement [`Model`].
mod order {
    use super::{Measure, Method, Options, RunMemory};

    pub struct Order<'a> {
        pub(super) measure: Measure,
        pub(super) method: Method,
        pub(super) options: Options,
        pub(super) curve: RunMemory<'a>,
    }
}

impl Order<'_> {
    fn fill(self, problem: &dyn Problem, executor: &mut dyn Executor) -> Result<Solution, Error> {
        self.options.validate()?;
        let request = Request::new(self.method, self.options.revision);
        Plan::new(problem, request, executor)?.raced(self.options, executor)?.run(self.options, self.curve, executor)
    }
}

impl<M: Sde, P: Payoff> Model<P> for M {
    fn solve_order<const EVERY_ESTIMATOR: bool>(
        &self,
        payoff: &P,
        order: Order<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error> {
        let mut order = order;
        if self.events().is_some() {
            order.options.revision.get_or_insert(Revision::NEWEST);
        }
        with_probed(self, &[], executor, |model, executor| {
            let code = (model, payoff);
            let problem = PathProblem::<M, P, EVERY_ESTIMATOR>::new(model, payoff, order.measure).traced(&code);
            order.fill(&problem, executor)
        })
    }
}

/// Calls `work` with `model` on its clock, which is kept on the stack. Its grid has the `knots` too.
fn with_probed<M: Sde, R>(
    model: &M,
    knots: &[f64],
    executor: &mut dyn Executor,
    work: impl FnOnce(&Probed<'_, M>, &mut dyn Executor) -> Result<R, Error>,
) -> Result<R, Error> {
    /// With room for the trading days of two years.
    const USUAL: usize = 4 * Timing::SEARCHED_PIECES;
    const MOST: usize = 2 * Timing::SEARCHED_PIECES + Schedule::MOST_DATES;

    #[inline(never)]
    fn with_pieces<const COUNT: usize>(work: &mut dyn FnMut(&mut [Piece])) {
        work(&mut [Piece::default(); COUNT]);
    }

    let timing = Timing { stated_jumps: &[], dates: &[], knots, searches: true };
    let needed = timing.pieces(model);
    require(needed <= MOST, "dates", "at most 10,000 in all")?;
    let mut work = Some(work);
    let mut result = Err(Error::OutOfMemory);
    let with_room = if needed <= USUAL { with_pieces::<USUAL> } else { with_pieces::<MOST> };
    with_room(&mut |pieces| {
        let Some(work) = work.take() else { return };
        result = Probed::new(model, timing, pieces, executor).and_then(|model| work(&model, executor));
    });
    result
}

impl<M: Nested> Model<ScenarioLoss> for M {
    fn solve_order<const EVERY_ESTIMATOR: bool>(
        &self,
        _: &ScenarioLoss,
        order: Order<'_>,
        executor: &mut dyn Executor,
    ) -> Result<Solution, Error> {
        let problem = NestedProblem::new(self, order.measure);
        order.fill(&problem, executor)
    }
}
