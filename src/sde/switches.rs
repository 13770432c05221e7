//! Finds the times at which a model's coefficients jump.

use super::Sde;
use super::trace::{Tracer, reads_time};
use crate::{Error, Workspace};

/// Times that differ by less than this share of the maturity are the same.
pub(crate) const SLACK: f64 = 1e-11;
/// The conditions on the time are compared at the ends of this many cells. One that switches on and off again inside a
/// cell is seen only if it is written as two comparisons.
const CELLS: u32 = 1 << 12;
/// These many halvings take a cell down to the rounding of the maturity.
const HALVINGS: u32 = 41;
/// No cell of a sound model holds more switches than this. The limit bounds the time for one that switches without end.
const MOST_IN_A_CELL: u32 = 8;
/// A jump is told from a kink or a pole by the change over this share of the maturity, to each side of it: less than the
/// second share of the jump.
const SIDE: f64 = 1e-7;
const SIDE_CHANGE: f64 = 0.1;

/// Calls `found` with each time, in rising order, at which a condition on the time alone makes a coefficient jump.
pub(crate) fn for_each_switch(
    model: &impl Sde,
    mut workspace: Workspace<'_>,
    mut found: impl FnMut(f64),
) -> Result<(), Error> {
    if !reads_time(model, workspace.lend())? {
        return Ok(());
    }
    let mut workspace = workspace.lend();
    let mut tracer = Tracer::new(model, &mut workspace)?;
    let around = workspace.take(model.states() * (model.noises() + 1))?;
    let maturity = model.maturity();
    let mut start = SLACK * maturity;
    let mut decisions = tracer.decisions(start);
    for cell in 1..CELLS + 1 {
        let end = crate::math::min(f64::from(cell) / f64::from(CELLS), 1.0 - SLACK) * maturity;
        let at_end = tracer.decisions(end);
        for _ in 0..MOST_IN_A_CELL {
            if decisions == at_end {
                break;
            }
            let [before, after] = first_change(&mut tracer, decisions, [start, end]);
            if jumps(&mut tracer, [before - SIDE * maturity, before, after, after + SIDE * maturity], around) {
                found(after);
            }
            start = after;
            decisions = tracer.decisions(after);
        }
        start = end;
        decisions = at_end;
    }
    Ok(())
}

/// Two neighbouring times, of which only the first has these `decisions`.
fn first_change<M: Sde>(tracer: &mut Tracer<'_, M>, decisions: u64, [mut before, mut after]: [f64; 2]) -> [f64; 2] {
    for _ in 0..HALVINGS {
        let middle = 0.5 * (before + after);
        if tracer.decisions(middle) == decisions { before = middle } else { after = middle }
    }
    [before, after]
}

/// Whether a coefficient changes between the two middle `times`, and hardly at all on either side of them.
fn jumps<M: Sde>(tracer: &mut Tracer<'_, M>, times: [f64; 4], around: &mut [[f64; 4]]) -> bool {
    for (index, time) in times.into_iter().enumerate() {
        for (values, coefficient) in around.iter_mut().zip(tracer.coefficients(time)) {
            values[index] = coefficient.value;
        }
    }
    around.iter().any(|&[earlier, before, after, later]| {
        let allowed = SIDE_CHANGE * (after - before).abs();
        (before - earlier).abs() < allowed && (later - after).abs() < allowed
    })
}
