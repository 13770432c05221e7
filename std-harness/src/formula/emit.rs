//! Turns a graph into instructions, and reuses each register once its value has been read for the last time.

use super::Arena;
use super::graph::{Graph, Id, Node};
use mlmc_kernel::Error;
use mlmc_kernel::formula::{Instruction, Output, Program};
use std::collections::HashMap;

/// A program, and an output for each root.
pub struct Compiled<'a> {
    pub program: Program<'a>,
    pub outputs: Vec<Output>,
}

impl<'a> Compiled<'a> {
    /// The program with its first output.
    pub fn single(&self) -> (Program<'a>, Output) {
        (self.program, self.outputs[0])
    }
}

impl Graph {
    /// The program that computes `roots` from the values of the nodes `inputs`.
    pub fn compile<'a>(&self, inputs: &[Id], roots: &[Id], arena: &'a Arena) -> Result<Compiled<'a>, Error> {
        let mut slots: HashMap<Id, usize> = inputs.iter().enumerate().map(|(slot, &id)| (id, slot)).collect();
        let factored = |&root: &Id| match self.nodes[root] {
            Node::Affine(operand, factor, 0) if !slots.contains_key(&root) => (operand, f64::from_bits(factor)),
            _ => (root, 1.0),
        };
        let (roots, factors): (Vec<Id>, Vec<f64>) = roots.iter().map(factored).unzip();
        let mut order = self.needed(&roots, |id| slots.contains_key(&id));
        order.retain(|id| !slots.contains_key(id));
        let mut last_use: HashMap<Id, Id> = order
            .iter()
            .flat_map(|&id| self.nodes[id].operands().into_iter().map(move |operand| (operand, id)))
            .collect();
        roots.iter().chain(inputs).for_each(|kept| _ = last_use.remove(kept));

        let (mut steps, mut free, mut used) = (Vec::new(), Vec::new(), inputs.len());
        for id in order {
            let slot = |id: Id| slots[&id] as u16;
            let instruction = match self.nodes[id] {
                Node::Constant(bits) => Instruction::Constant(f64::from_bits(bits)),
                Node::Time => Instruction::Time,
                Node::Affine(a, factor, shift) => {
                    Instruction::Affine(slot(a), f64::from_bits(factor), f64::from_bits(shift))
                }
                Node::Unary(function, a) => Instruction::Unary(function, slot(a)),
                Node::Binary(function, a, b) => Instruction::Binary(function, slot(a), slot(b)),
                Node::Select(a, b, c) => Instruction::Select(slot(a), slot(b), slot(c)),
                Node::Input(_) => return Err(Error::invalid("formula", "one that uses only its own inputs")),
            };
            for operand in self.nodes[id].operands() {
                if last_use.get(&operand) == Some(&id) {
                    last_use.remove(&operand);
                    free.push(slots[&operand]);
                }
            }
            let target = free.pop().unwrap_or(used);
            used = used.max(target + 1);
            if used > 20_000 {
                return Err(Error::invalid("formula", "small enough to hold at most 20,000 values at a time"));
            }
            slots.insert(id, target);
            steps.push(((target - inputs.len()) as u16, instruction));
        }
        let outputs = roots.iter().zip(factors).map(|(root, factor)| Output::new(slots[root] as u16, factor)).collect();
        Ok(Compiled { program: Program::new(inputs.len(), arena.alloc_slice_copy(&steps))?, outputs })
    }
}
