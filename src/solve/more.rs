//! More than one number from a model: the means of several payoffs, and derivatives.

use super::{Method, Solution, with_probed};
use crate::error::finite;
use crate::path::{Payoff, Watch};
use crate::plan::{By, Family, Measure, PathProblem, Plan, Problem, Request, Row, RunMemory, WithProblem};
use crate::sde::Sde;
use crate::{Error, Executor, Options};

fn plan<'a>(problem: &'a dyn Problem, options: Options, executor: &mut dyn Executor) -> Result<Plan<'a>, Error> {
    options.validate()?;
    Plan::new(problem, Request::new(Method::new(), options.revision), executor)?.raced(options, executor)
}

/// The numbers that [`each`] needs for so many payoffs.
pub const fn memory_for_each(payoffs: usize) -> usize {
    Row::memory(payoffs)
}

/// Estimates the mean of each of `payoffs` as [`solve`](super::solve) does, and gives the results to `visit` in their order.
///
/// All have the same Brownian paths. Payoffs of the path's end that take the same method also share the work of walking those, in
/// a `memory` of [`memory_for_each`] numbers. A relative tolerance is soon given up for a later one that cannot be told from 0.
///
/// ```no_run
/// use mlmc_kernel::solve::{each, memory_for_each};
/// use mlmc_kernel::{Serial, Simd, Tolerance, Workspace, payoff, sde};
///
/// let model = sde! { maturity: 1.0, state s: { initial: 100.0, drift: 0.0, diffusion: [0.2 * s] } };
/// let call = |strike: f64| payoff! { states: [s], parameters: [strike], amount: (s - strike).positive_part() };
/// let mut scratch = vec![0.0; 1 << 17];
/// let executor = &mut Serial::new(Workspace::new(&mut scratch, Simd::detect()));
/// let memory = &mut vec![0.0; memory_for_each(3)];
/// each(&model, &[90.0, 100.0, 110.0].map(call), Tolerance::Absolute(0.01), memory, executor, |price| println!("{price}"))?;
/// # Ok::<(), mlmc_kernel::Error>(())
/// ```
pub fn each<M: Sde, P: Payoff>(
    model: &M,
    payoffs: &[P],
    options: impl Into<Options>,
    memory: &mut [f64],
    executor: &mut dyn Executor,
    mut visit: impl FnMut(Solution),
) -> Result<(), Error> {
    let mut options = options.into();
    let Some(first) = payoffs.first() else { return Ok(()) };
    crate::error::require(
        memory.len() >= memory_for_each(payoffs.len()),
        "memory",
        "as long as `memory_for_each` says",
    )?;
    let shared = if payoffs.iter().all(|payoff| payoff.watch() == Watch::Nothing) { payoffs } else { &[] };
    with_probed(model, &[], executor, |model, executor| {
        let all = &PathProblem::<M, P, false>::new(model, first, Measure::Mean).with_row(shared);
        let mut row = Row::new(all, payoffs.len(), memory);
        for (output, payoff) in payoffs.iter().enumerate() {
            let code = (model, payoff);
            let problem = &PathProblem::<M, P, false>::new(model, payoff, Measure::Mean).traced(&code);
            let solution =
                row.run(output, &plan(problem, options, executor)?, options, RunMemory::default(), executor)?;
            if output == 0 {
                options = Row::secondary(options, &solution);
            }
            visit(solution);
        }
        Ok(())
    })
}

/// The problems of a function of one number, around some.
struct Around<F> {
    number: f64,
    problem_at: F,
}

impl<M: Sde, P: Payoff, F: Fn(f64) -> (M, P)> Family for Around<F> {
    fn with_problem(
        &self,
        [shift, _]: [f64; 2],
        executor: &mut dyn Executor,
        visit: WithProblem<'_>,
    ) -> Result<(), Error> {
        let (model, payoff) = (self.problem_at)(self.number + shift);
        with_probed(&model, &[], executor, |model, executor| {
            let code = (model, &payoff);
            visit(&PathProblem::<M, P, false>::new(model, &payoff, Measure::Mean).traced(&code), executor)
        })
    }
}

impl<M: Sde, P: Payoff, F: Fn(f64) -> (M, P)> Around<F> {
    fn derive(&self, by: By, options: Options, executor: &mut dyn Executor) -> Result<[Solution; 2], Error> {
        finite(self.number, "number")?;
        let mut found = Err(Error::OutOfMemory);
        self.with_problem([0.0; 2], executor, &mut |problem, executor| {
            let plan = plan(problem, options, executor)?;
            let mean = plan.run(options, RunMemory::default(), executor)?;
            let derivative = plan.derivative(&mean, self, by, Row::secondary(options, &mean), executor)?;
            found = Ok([mean, derivative]);
            Ok(())
        })?;
        found
    }
}

/// The mean of the payoff under the model that `problem_at` gives for `number`, and its derivative by that number. The tolerance
/// holds for each. The payoff may jump, as a digital or a barrier does.
///
/// ```no_run
/// use mlmc_kernel::solve::sensitivity;
/// use mlmc_kernel::{Serial, Simd, Tolerance, Workspace, payoff, sde};
///
/// let digital = |spot: f64| {
///     let model = sde! { maturity: 1.0, state s: { initial: spot, drift: 0.0, diffusion: [0.2 * s] } };
///     (model, payoff! { states: [s], event: s - 110.0 })
/// };
/// let mut scratch = vec![0.0; 1 << 17];
/// let executor = &mut Serial::new(Workspace::new(&mut scratch, Simd::detect()));
/// let [price, delta] = sensitivity(digital, 100.0, Tolerance::Relative(0.01), executor)?;
/// # Ok::<(), mlmc_kernel::Error>(())
/// ```
pub fn sensitivity<M: Sde, P: Payoff>(
    problem_at: impl Fn(f64) -> (M, P),
    number: f64,
    options: impl Into<Options>,
    executor: &mut dyn Executor,
) -> Result<[Solution; 2], Error> {
    Around { number, problem_at }.derive(By::One(number), options.into(), executor)
}

/// As [`sensitivity`], with the second derivative.
pub fn second_sensitivity<M: Sde, P: Payoff>(
    problem_at: impl Fn(f64) -> (M, P),
    number: f64,
    options: impl Into<Options>,
    executor: &mut dyn Executor,
) -> Result<[Solution; 2], Error> {
    Around { number, problem_at }.derive(By::Twice(number), options.into(), executor)
}
