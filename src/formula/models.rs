//! Programs as SDEs, payoffs and nested models.

use super::{Output, Program};
use crate::Error;
use crate::error::require;
use crate::math::{Lanes, Real, vectorised};
use crate::nested::Nested;
use crate::path::{Form, Payoff, Watch};
use crate::random::Draws;
use crate::sde::{Noise, Point, Sde, Terms};
use crate::workspace::copy;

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
pub(super) fn evaluate<T: Real>(formula: Option<&Formula<'_>>, at: &mut Point<'_, T>) -> T {
    let Some((program, output)) = formula.filter(|(program, _)| program.inputs == at.states().len()) else {
        return T::constant(f64::NAN);
    };
    let time = at.time_in_place();
    let states = at.states();
    let simd = at.simd();
    program.run_as(at.is_forgiving, time, states, at.registers(), simd);
    output.read(states, at.registers())
}

/// As [`evaluate`], for a program whose last input is the path's statistic. Its inputs take up the first registers.
#[inline(never)]
fn evaluate_with_statistic<T: Real>((program, output): &Formula<'_>, at: &mut Point<'_, T>) -> T {
    let time = at.time_in_place();
    let states = at.states();
    let simd = at.simd();
    let is_forgiving = at.is_forgiving;
    vectorised!(simd, T, {
        let statistic = at.statistic();
        let (inputs, registers) = at.registers().split_at_mut_checked(program.inputs).unwrap_or_default();
        inputs.fill(statistic);
        copy(inputs, states);
        program.run_as(is_forgiving, time, inputs, registers, simd);
        output.read(inputs, registers)
    })
}

/// A payoff made of programs on the model's states.
#[derive(Clone, Copy, Debug)]
pub struct FormulaPayoff<'a> {
    amount: Formula<'a>,
    margin: Option<Formula<'a>>,
    watched: Option<Formula<'a>>,
    watch: Watch,
    /// Those of a stop, unless its margin is the one wall.
    walls: Option<&'a [Formula<'a>]>,
    form: Form,
    reads_statistic: bool,
}

impl<'a> FormulaPayoff<'a> {
    /// Pays `amount` at the end of the path.
    pub fn new(amount: (Program<'a>, Output)) -> Result<Self, Error> {
        amount.0.check(amount.1).map(|()| Self {
            amount,
            margin: None,
            watched: None,
            watch: Watch::Nothing,
            walls: None,
            form: Form::Continuous,
            reads_statistic: false,
        })
    }

    /// Pays only where `margin` is above 0. `form` tells whether the amount is constant.
    pub fn in_event(self, margin: (Program<'a>, Output), form: Form) -> Result<Self, Error> {
        margin.0.check(margin.1).map(|()| Self { margin: Some(margin), form, ..self })
    }

    /// The path ends when `margin` is first above 0.
    pub fn stop(self, margin: (Program<'a>, Output)) -> Result<Self, Error> {
        self.watching(Watch::Stop, margin)
    }

    /// It has this `watch` over a `number`.
    pub fn watching(self, watch: Watch, number: (Program<'a>, Output)) -> Result<Self, Error> {
        number.0.check(number.1).map(|()| Self { watched: Some(number), watch, ..self })
    }

    /// The programs of the amount and the margin have one more input, after the states: [`Point::statistic`].
    #[must_use]
    pub fn reading_the_statistic(self) -> Self {
        Self { reads_statistic: true, ..self }
    }

    /// Between events, the margin of the stop is above 0 only where one of these is.
    #[doc(hidden)]
    pub fn with_walls(self, walls: &'a [(Program<'a>, Output)]) -> Result<Self, Error> {
        walls.iter().try_for_each(|(program, output)| program.check(*output))?;
        Ok(Self { walls: Some(walls), ..self })
    }

    #[inline(always)]
    fn at_the_end<T: Real>(&self, formula: Option<&Formula<'_>>, at: &mut Point<'_, T>) -> T {
        match formula {
            Some(formula) if self.reads_statistic => evaluate_with_statistic(formula, at),
            _ => evaluate(formula, at),
        }
    }
}

impl Payoff for FormulaPayoff<'_> {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        self.at_the_end(Some(&self.amount), at)
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        self.at_the_end(self.margin.as_ref(), at)
    }

    #[inline(always)]
    fn watched<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        evaluate(self.watched.as_ref(), at)
    }

    fn walls(&self) -> usize {
        self.walls.map_or(1, <[_]>::len)
    }

    #[inline(always)]
    fn wall<T: Real>(&self, wall: usize, at: &mut Point<'_, T>) -> T {
        evaluate(self.walls.and_then(|walls| walls.get(wall)).or(self.watched.as_ref()), at)
    }

    fn form(&self) -> Form {
        self.form
    }

    fn watch(&self) -> Watch {
        self.watch
    }

    fn registers(&self) -> usize {
        let own = [Some(self.amount), self.margin, self.watched];
        let programs = own.iter().flatten().chain(self.walls.unwrap_or_default());
        let inputs = if self.reads_statistic { self.amount.0.inputs } else { 0 };
        inputs + programs.map(|(program, _)| program.registers).max().unwrap_or(0)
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
