//! Programs as SDEs, payoffs and nested models.

use super::{Output, Program};
use crate::Error;
use crate::error::require;
use crate::math::{Lanes, Real};
use crate::nested::Nested;
use crate::path::{Form, Payoff, Watch};
use crate::random::Draws;
use crate::sde::{Noise, Point, Sde, Terms};

/// One coefficient of a [`FormulaSde`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coefficient {
    state: usize,
    noise: Option<usize>,
    value: Output,
}

impl Coefficient {
    /// The drift of `state`.
    pub const fn drift(state: usize, value: Output) -> Self {
        Self { state, noise: None, value }
    }

    /// The coefficient of Brownian motion `noise` in `state`.
    pub const fn diffusion(state: usize, noise: usize, value: Output) -> Self {
        Self { state, noise: Some(noise), value }
    }
}

/// An SDE whose coefficients are the outputs of one program on its states.
#[derive(Clone, Copy, Debug)]
pub struct FormulaSde<'a> {
    program: Program<'a>,
    coefficients: &'a [Coefficient],
    initial: &'a [f64],
    noises: usize,
    noise: Noise<'a>,
    maturity: f64,
}

impl<'a> FormulaSde<'a> {
    /// A model with `noises` Brownian motions, whose structure is `noise`.
    pub fn new(
        program: Program<'a>,
        coefficients: &'a [Coefficient],
        initial: &'a [f64],
        noises: usize,
        noise: Noise<'a>,
        maturity: f64,
    ) -> Result<Self, Error> {
        require(program.inputs == initial.len(), "program", "one with an input for each state")?;
        for coefficient in coefficients {
            program.check(coefficient.value)?;
            require(
                coefficient.state < initial.len() && coefficient.noise.is_none_or(|j| j < noises),
                "coefficients",
                "within the states and noises",
            )?;
        }
        Ok(Self { program, coefficients, initial, noises, noise, maturity })
    }
}

impl Sde for FormulaSde<'_> {
    fn maturity(&self) -> f64 {
        self.maturity
    }

    fn initial(&self, state: usize) -> f64 {
        self.initial.get(state).copied().unwrap_or(f64::NAN)
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        let time = at.time_in_place();
        let states = at.states();
        let simd = at.simd();
        self.program.run_as(at.is_forgiving, time, states, at.registers(), simd);
        for coefficient in self.coefficients {
            match coefficient.noise {
                None => terms.drift(coefficient.state, coefficient.value.read(states, at.registers())),
                Some(noise) => {
                    terms.diffusion(coefficient.state, noise, coefficient.value.read(states, at.registers()))
                }
            }
        }
    }

    fn states(&self) -> usize {
        self.initial.len()
    }

    fn noises(&self) -> usize {
        self.noises
    }

    fn noise(&self) -> Noise<'_> {
        self.noise
    }

    fn registers(&self) -> usize {
        self.program.registers
    }
}

/// A program on a model's states, with its one output.
type Formula<'a> = (Program<'a>, Output);

#[inline(always)]
fn evaluate<T: Real>(formula: Option<&Formula<'_>>, at: &mut Point<'_, T>) -> T {
    let Some((program, output)) = formula.filter(|(program, _)| program.inputs == at.states().len()) else {
        return T::constant(f64::NAN);
    };
    let time = at.time_in_place();
    let states = at.states();
    let simd = at.simd();
    program.run_as(at.is_forgiving, time, states, at.registers(), simd);
    output.read(states, at.registers())
}

/// A payoff made of programs on the model's states.
#[derive(Clone, Copy, Debug)]
pub struct FormulaPayoff<'a> {
    amount: Formula<'a>,
    margin: Option<Formula<'a>>,
    stop: Option<Formula<'a>>,
    /// The margins of which that of `stop` is the largest, if it has several.
    walls: &'a [Formula<'a>],
    form: Form,
}

impl<'a> FormulaPayoff<'a> {
    /// Pays `amount` at the end of the path.
    pub fn new(amount: (Program<'a>, Output)) -> Result<Self, Error> {
        amount.0.check(amount.1).map(|()| Self { amount, margin: None, stop: None, walls: &[], form: Form::Continuous })
    }

    /// Pays only where `margin` is above 0. `form` tells whether the amount is constant.
    pub fn in_event(self, margin: (Program<'a>, Output), form: Form) -> Result<Self, Error> {
        margin.0.check(margin.1).map(|()| Self { margin: Some(margin), form, ..self })
    }

    /// The path ends when `margin` is first above 0.
    pub fn stop(self, margin: (Program<'a>, Output)) -> Result<Self, Error> {
        margin.0.check(margin.1).map(|()| Self { stop: Some(margin), ..self })
    }

    /// The margin of the stop is the largest of these.
    #[doc(hidden)]
    pub fn with_walls(self, walls: &'a [(Program<'a>, Output)]) -> Result<Self, Error> {
        walls.iter().try_for_each(|(program, output)| program.check(*output)).map(|()| Self { walls, ..self })
    }
}

impl Payoff for FormulaPayoff<'_> {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        evaluate(Some(&self.amount), at)
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        evaluate(self.margin.as_ref(), at)
    }

    #[inline(always)]
    fn watched<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        evaluate(self.stop.as_ref(), at)
    }

    fn walls(&self) -> usize {
        self.walls.len().max(1)
    }

    #[inline(always)]
    fn wall<T: Real>(&self, wall: usize, at: &mut Point<'_, T>) -> T {
        evaluate(self.walls.get(wall).or(self.stop.as_ref()), at)
    }

    fn form(&self) -> Form {
        self.form
    }

    fn watch(&self) -> Watch {
        if self.stop.is_some() { Watch::Stop } else { Watch::Nothing }
    }

    fn registers(&self) -> usize {
        [Some(self.amount), self.margin, self.stop]
            .iter()
            .flatten()
            .chain(self.walls)
            .map(|(program, _)| program.registers)
            .max()
            .unwrap_or(0)
    }
}

/// A nested model of two programs. One turns outer normals into a scenario; the other turns the scenario, followed by
/// inner normals, into a sample of the loss.
#[derive(Clone, Copy, Debug)]
pub struct FormulaNested<'a> {
    outer: Program<'a>,
    scenario: &'a [Output],
    inner: Formula<'a>,
}

impl<'a> FormulaNested<'a> {
    /// `scenario` names the outputs of `outer` that become the first inputs of `inner`.
    pub fn new(outer: Program<'a>, scenario: &'a [Output], inner: (Program<'a>, Output)) -> Result<Self, Error> {
        scenario.iter().try_for_each(|output| outer.check(*output))?;
        require(inner.0.inputs >= scenario.len(), "program", "one with an input for each number of the scenario")?;
        inner.0.check(inner.1).map(|()| Self { outer, scenario, inner })
    }
}

impl Nested for FormulaNested<'_> {
    fn scenario_size(&self) -> usize {
        self.inner.0.inputs + (self.outer.inputs + self.outer.registers).max(self.inner.0.registers)
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        let Some((kept, scratch)) = scenario.split_at_mut_checked(self.inner.0.inputs) else { return };
        let Some((normals, registers)) = scratch.split_at_mut_checked(self.outer.inputs) else { return };
        for normal in normals.iter_mut() {
            *normal = draws.normal();
        }
        self.outer.run(&Lanes::ZERO, normals, registers, draws.simd());
        for (kept, output) in kept.iter_mut().zip(self.scenario) {
            *kept = output.read(normals, registers);
        }
    }

    #[inline(always)]
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
        let Some((inputs, registers)) = scenario.split_at_mut_checked(self.inner.0.inputs) else {
            return Lanes::constant(f64::NAN);
        };
        for normal in inputs.iter_mut().skip(self.scenario.len()) {
            *normal = draws.normal();
        }
        self.inner.0.evaluate(self.inner.1, &Lanes::ZERO, inputs, registers, draws.simd())
    }

    fn is_exact(&self) -> bool {
        self.inner.0.inputs == self.scenario.len()
    }
}
