//! Turns a graph into instructions, and reuses each register once its value has been read for the last time.

use super::Arena;
use super::graph::{Graph, Id, Node};
use mlmc_kernel::Error;
use mlmc_kernel::formula::{Binary, Instruction, Output, Program};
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

/// What one instruction computes: a node, to which it may add the value of another.
#[derive(Clone, Copy)]
struct Task {
    id: Id,
    node: Node,
    addend: Option<Id>,
}

impl Task {
    fn operands(self) -> Vec<Id> {
        self.node.operands().into_iter().chain(self.addend).collect()
    }

    fn instruction(self, slots: &Slots) -> Result<Instruction, Error> {
        let (slot, number) = (|id| slots.of(id), f64::from_bits);
        Ok(match (self.node, self.addend) {
            (Node::Affine(a, factor, shift), Some(sum)) => {
                Instruction::AddAffine(slot(sum), slot(a), number(factor), number(shift))
            }
            (Node::Binary(Binary::Mul, a, b), Some(sum)) => Instruction::AddProduct(slot(sum), slot(a), slot(b)),
            (Node::Constant(bits), _) => Instruction::Constant(number(bits)),
            (Node::Time, _) => Instruction::Time,
            (Node::Affine(a, factor, shift), _) => Instruction::Affine(slot(a), number(factor), number(shift)),
            (Node::Unary(function, a), _) => Instruction::Unary(function, slot(a)),
            (Node::Binary(function, a, b), _) => Instruction::Binary(function, slot(a), slot(b)),
            (Node::Select(a, b, c), _) => Instruction::Select(slot(a), slot(b), slot(c)),
            (Node::Lookup(lookup, a, b), _) => Instruction::Lookup(lookup, slot(a), slot(b)),
            (Node::Input(_), _) => return Err(Error::invalid("formula", "one that uses only its own inputs")),
        })
    }
}

/// For each operand of the `tasks`, the last of them that reads it.
fn last_readers(tasks: &[Task]) -> HashMap<Id, Id> {
    tasks.iter().flat_map(|task| task.operands().into_iter().map(move |operand| (operand, task.id))).collect()
}

impl Graph {
    /// The program that computes `roots` from the values of the nodes `inputs`.
    pub fn compile<'a>(&self, inputs: &[Id], roots: &[Id], arena: &'a Arena) -> Result<Compiled<'a>, Error> {
        let mut slots = Slots::new(inputs);
        // An output is affine in its slot, so a root that is a number or affine in another node needs no instruction.
        let source = |root: Id| match self.nodes[root] {
            Node::Constant(_) => None,
            Node::Affine(operand, ..) if !inputs.contains(&root) => Some(operand),
            _ => Some(root),
        };
        let sources: Vec<Id> = roots.iter().copied().filter_map(source).collect();
        let mut order = self.needed(&sources, |id| slots.holds(id));
        order.retain(|&id| !slots.holds(id));
        let tasks = self.tasks(&order, &sources);
        let mut last_readers = last_readers(&tasks);
        for kept in sources.iter().chain(inputs) {
            last_readers.remove(kept);
        }

        let mut steps = Vec::new();
        for task in tasks {
            let instruction = task.instruction(&slots)?;
            for operand in task.operands() {
                if last_readers.get(&operand) == Some(&task.id) {
                    last_readers.remove(&operand);
                    slots.release(operand);
                }
            }
            let register = slots.assign(task.id)? - inputs.len();
            steps.push((register as u16, instruction));
        }
        let output = |&root: &Id| match self.nodes[root] {
            Node::Constant(bits) => Output::constant(f64::from_bits(bits)),
            Node::Affine(operand, factor, shift) if source(root) == Some(operand) => {
                let product = Output::new(slots.of(operand), f64::from_bits(factor));
                if shift == 0 { product } else { product.shifted(f64::from_bits(shift)) }
            }
            _ => Output::new(slots.of(root), 1.0),
        };
        let outputs = roots.iter().map(output).collect();
        Ok(Compiled { program: Program::new(inputs.len(), arena.alloc_slice_copy(&steps))?, outputs })
    }

    /// The tasks for the nodes in `order`. A sum takes in a product that only it reads, and that comes just before it, so that no
    /// value is held for longer. That changes no bit.
    fn tasks(&self, order: &[Id], roots: &[Id]) -> Vec<Task> {
        let mut readers = vec![0; self.nodes.len()];
        for id in order.iter().flat_map(|&id| self.nodes[id].operands()).chain(roots.iter().copied()) {
            readers[id] += 1;
        }
        let mut tasks: Vec<Task> = Vec::new();
        for &id in order {
            let node = self.nodes[id];
            let is_a_product = |task: &Task| matches!(task.node, Node::Affine(..) | Node::Binary(Binary::Mul, ..));
            let product =
                tasks.last_mut().filter(|last| is_a_product(last) && last.addend.is_none() && readers[last.id] == 1);
            match (node, product) {
                (Node::Binary(Binary::Add, a, b), Some(last)) if last.id == a.max(b) => {
                    *last = Task { id, addend: Some(a.min(b)), ..*last };
                }
                _ => tasks.push(Task { id, node, addend: None }),
            }
        }
        tasks
    }
}
