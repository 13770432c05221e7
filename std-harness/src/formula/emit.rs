//! Turns a graph into instructions, and reuses each register once its value has been read for the last time.

use super::Arena;
use super::graph::{Graph, Id, Node};
use mlmc_kernel::Error;
use mlmc_kernel::formula::{Instruction, Output, Program};
use std::collections::HashMap;

/// The most values at a time. It bounds the workspace of a formula, and keeps each slot within 16 bits.
const MOST_SLOTS: usize = 20_000;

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

/// Where the values are kept: the inputs first, and then the registers.
struct Slots {
    of_node: HashMap<Id, usize>,
    /// Those whose values will not be read again.
    free: Vec<usize>,
    used: usize,
}

impl Slots {
    fn new(inputs: &[Id]) -> Self {
        let of_node = inputs.iter().enumerate().map(|(slot, &id)| (id, slot)).collect();
        Self { of_node, free: Vec::new(), used: inputs.len() }
    }

    fn holds(&self, id: Id) -> bool {
        self.of_node.contains_key(&id)
    }

    fn of(&self, id: Id) -> u16 {
        self.of_node[&id] as u16
    }

    fn release(&mut self, id: Id) {
        self.free.push(self.of_node[&id]);
    }

    /// Gives `id` a slot: a free one if there is any.
    fn assign(&mut self, id: Id) -> Result<usize, Error> {
        let slot = self.free.pop().unwrap_or(self.used);
        self.used = self.used.max(slot + 1);
        if self.used > MOST_SLOTS {
            return Err(Error::invalid("formula", "small enough to hold at most 20,000 values at a time"));
        }
        self.of_node.insert(id, slot);
        Ok(slot)
    }
}

fn instruction(node: Node, slots: &Slots) -> Result<Instruction, Error> {
    Ok(match node {
        Node::Constant(bits) => Instruction::Constant(f64::from_bits(bits)),
        Node::Time => Instruction::Time,
        Node::Affine(a, factor, shift) => {
            Instruction::Affine(slots.of(a), f64::from_bits(factor), f64::from_bits(shift))
        }
        Node::Unary(function, a) => Instruction::Unary(function, slots.of(a)),
        Node::Binary(function, a, b) => Instruction::Binary(function, slots.of(a), slots.of(b)),
        Node::Select(a, b, c) => Instruction::Select(slots.of(a), slots.of(b), slots.of(c)),
        Node::Input(_) => return Err(Error::invalid("formula", "one that uses only its own inputs")),
    })
}

impl Graph {
    /// The program that computes `roots` from the values of the nodes `inputs`.
    pub fn compile<'a>(&self, inputs: &[Id], roots: &[Id], arena: &'a Arena) -> Result<Compiled<'a>, Error> {
        let mut slots = Slots::new(inputs);
        // An output has a factor of its own, so a root that is a multiple of another node needs no instruction.
        let factored = |&root: &Id| match self.nodes[root] {
            Node::Affine(operand, factor, 0) if !slots.holds(root) => (operand, f64::from_bits(factor)),
            _ => (root, 1.0),
        };
        let (roots, factors): (Vec<Id>, Vec<f64>) = roots.iter().map(factored).unzip();
        let mut order = self.needed(&roots, |id| slots.holds(id));
        order.retain(|&id| !slots.holds(id));
        let mut last_readers = self.last_readers(&order);
        for kept in roots.iter().chain(inputs) {
            last_readers.remove(kept);
        }

        let mut steps = Vec::new();
        for id in order {
            let instruction = instruction(self.nodes[id], &slots)?;
            for operand in self.nodes[id].operands() {
                if last_readers.get(&operand) == Some(&id) {
                    last_readers.remove(&operand);
                    slots.release(operand);
                }
            }
            let register = slots.assign(id)? - inputs.len();
            steps.push((register as u16, instruction));
        }
        let outputs = roots.iter().zip(factors).map(|(&root, factor)| Output::new(slots.of(root), factor)).collect();
        Ok(Compiled { program: Program::new(inputs.len(), arena.alloc_slice_copy(&steps))?, outputs })
    }

    /// For each operand of the nodes in `order`, the last of them that reads it.
    fn last_readers(&self, order: &[Id]) -> HashMap<Id, Id> {
        order.iter().flat_map(|&id| self.nodes[id].operands().into_iter().map(move |operand| (operand, id))).collect()
    }
}
