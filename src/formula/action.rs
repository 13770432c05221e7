//! A program as the action of an event.

use super::{Output, Program};
use crate::Error;
use crate::events::{Action, Changes};
use crate::math::Real;
use crate::sde::Point;

/// An [`Action`] whose new states are the outputs of a program on all states, followed by the event's normals.
#[derive(Clone, Copy, Debug)]
pub struct FormulaAction<'a> {
    program: Program<'a>,
    assignments: &'a [(usize, Output)],
    edges: &'a [Output],
    rate: Option<(Program<'a>, Output)>,
}

impl<'a> FormulaAction<'a> {
    /// Sets each of some states to an output.
    pub fn new(program: Program<'a>, assignments: &'a [(usize, Output)]) -> Result<Self, Error> {
        assignments.iter().try_for_each(|&(_, output)| program.check(output))?;
        Ok(Self { program, assignments, edges: &[], rate: None })
    }

    /// The same, with outputs that are its [edges](Changes::edge).
    pub fn with_edges(self, edges: &'a [Output]) -> Result<Self, Error> {
        edges.iter().try_for_each(|&edge| self.program.check(edge)).map(|()| Self { edges, ..self })
    }

    /// The same, with a [rate](Action::rate) that is a program on all states.
    pub fn with_rate(self, rate: (Program<'a>, Output)) -> Result<Self, Error> {
        rate.0.check(rate.1).map(|()| Self { rate: Some(rate), ..self })
    }
}

impl Action for FormulaAction<'_> {
    #[inline(always)]
    fn apply<T: Real>(&self, at: &mut Point<'_, T>, changes: &mut Changes<'_, T>) {
        let time = at.time_in_place();
        let inputs = at.states();
        let simd = at.simd();
        self.program.run_as(at.is_forgiving, time, inputs, at.registers(), simd);
        for (state, output) in self.assignments {
            changes.set(*state, output.read(inputs, at.registers()));
        }
        for edge in self.edges {
            changes.edge(edge.read(inputs, at.registers()));
        }
    }

    #[inline(always)]
    fn rate<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        super::models::evaluate(self.rate.as_ref(), at)
    }

    fn has_edges(&self) -> bool {
        !self.edges.is_empty()
    }

    fn registers(&self) -> usize {
        self.program.registers.max(self.rate.map_or(0, |(program, _)| program.registers))
    }
}
