//! Three nests as programs.

use super::{Output, Program};
use crate::error::require;
use crate::math::Lanes;
use crate::nested::Threefold;
use crate::random::Draws;
use crate::workspace::copy;
use crate::{Error, Simd};

/// A program, and the outputs that it passes on.
type Stage<'a> = (Program<'a>, &'a [Output]);

/// A [`Threefold`] model. The inputs of each stage are the outputs of the one before, and then standard normals. Those of the loss are
/// the outputs of the middle stage, and then the means of those of the inner one.
#[derive(Clone, Copy, Debug)]
pub struct FormulaThreefold<'a> {
    outer: Stage<'a>,
    middle: Stage<'a>,
    inner: Stage<'a>,
    loss: (Program<'a>, Output),
}

/// The numbers of a scenario: the inputs of the middle stage, those of the inner stage or of the loss, and the registers.
struct Parts<'s, T> {
    of_the_middle: &'s mut [T],
    of_the_inner: &'s mut [T],
    registers: &'s mut [T],
}

impl<'a> FormulaThreefold<'a> {
    /// The model of these `stages`, from the outer to the inner one. Each is a program, and the outputs that it passes on.
    pub fn new(stages: [Stage<'a>; 3], loss: (Program<'a>, Output)) -> Result<Self, Error> {
        stages
            .iter()
            .try_for_each(|(program, outputs)| outputs.iter().try_for_each(|&output| program.check(output)))?;
        let [outer, middle, inner] = stages;
        let fits = middle.0.inputs >= outer.1.len()
            && inner.0.inputs >= middle.1.len()
            && loss.0.inputs == middle.1.len() + inner.1.len();
        require(fits, "program", "one with an input for each output of the stage before")?;
        loss.0.check(loss.1).map(|()| Self { outer, middle, inner, loss })
    }

    #[inline(always)]
    fn parts<'s, T>(&self, scenario: &'s mut [T]) -> Parts<'s, T> {
        let (of_the_middle, rest) = scenario.split_at_mut_checked(self.middle.0.inputs).unwrap_or_default();
        let (of_the_inner, registers) =
            rest.split_at_mut_checked(self.inner.0.inputs.max(self.loss.0.inputs)).unwrap_or_default();
        Parts { of_the_middle, of_the_inner, registers }
    }
}

/// Runs a `stage` whose first so many `inputs` are `known`, and shows `visit` each output with its place among the `targets`.
#[inline(always)]
fn run<const N: usize>(
    (program, outputs): &Stage<'_>,
    (inputs, known): (&mut [Lanes<N>], usize),
    registers: &mut [Lanes<N>],
    draws: &mut Draws<'_, N>,
    targets: &mut [Lanes<N>],
    visit: impl Fn(&mut Lanes<N>, Lanes<N>),
) {
    let inputs = inputs.get_mut(..program.inputs).unwrap_or_default();
    for normal in inputs.iter_mut().skip(known) {
        *normal = draws.normal();
    }
    program.run(&Lanes::ZERO, inputs, registers, draws.simd());
    for (target, output) in targets.iter_mut().zip(*outputs) {
        visit(target, output.read(inputs, registers));
    }
}

impl Threefold for FormulaThreefold<'_> {
    fn scenario_size(&self) -> usize {
        let of_the_outer = self.outer.0.inputs + self.outer.0.registers;
        let registers = [self.middle.0, self.inner.0, self.loss.0].into_iter().map(|program| program.registers);
        self.middle.0.inputs + self.inner.0.inputs.max(self.loss.0.inputs) + registers.fold(of_the_outer, usize::max)
    }

    fn means(&self) -> usize {
        self.inner.1.len()
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        let Parts { of_the_middle, registers, .. } = self.parts(scenario);
        let (normals, registers) = registers.split_at_mut_checked(self.outer.0.inputs).unwrap_or_default();
        run(
            &self.outer,
            (normals, 0),
            registers,
            draws,
            of_the_middle,
            #[inline(always)]
            |target, value| *target = value,
        );
    }

    #[inline(always)]
    fn middle<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        let Parts { of_the_middle, of_the_inner, registers } = self.parts(scenario);
        let inputs = (of_the_middle, self.outer.1.len());
        run(
            &self.middle,
            inputs,
            registers,
            draws,
            of_the_inner,
            #[inline(always)]
            |target, value| *target = value,
        );
    }

    #[inline(always)]
    fn add_inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>], sums: &mut [Lanes<N>]) {
        let Parts { of_the_inner, registers, .. } = self.parts(scenario);
        run(
            &self.inner,
            (of_the_inner, self.middle.1.len()),
            registers,
            draws,
            sums,
            #[inline(always)]
            |sum, value| *sum += value,
        );
    }

    #[inline(always)]
    fn loss<const N: usize>(&self, scenario: &mut [Lanes<N>], means: &[Lanes<N>], simd: Simd) -> Lanes<N> {
        let Parts { of_the_inner, registers, .. } = self.parts(scenario);
        let inputs = of_the_inner.get_mut(..self.loss.0.inputs).unwrap_or_default();
        copy(inputs.get_mut(self.middle.1.len()..).unwrap_or_default(), means);
        self.loss.0.evaluate(self.loss.1, &Lanes::ZERO, inputs, registers, simd)
    }
}
