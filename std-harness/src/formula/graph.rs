//! Formulas as one graph, in which constants are folded and equal terms are shared.

use super::Grid;
use mlmc_kernel::Revision;
use mlmc_kernel::formula::{Binary, Lookup, Unary};
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

/// A node. Its operands have smaller numbers.
pub type Id = usize;

/// Numbers are kept as bits, so that nodes can be hashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Constant(u64),
    Input(usize),
    Time,
    Affine(Id, u64, u64),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Select(Id, Id, Id),
    Lookup(Lookup, Id, Id),
}

impl Node {
    pub(super) fn operands(self) -> Vec<Id> {
        match self {
            Self::Constant(_) | Self::Input(_) | Self::Time => vec![],
            Self::Affine(a, ..) | Self::Unary(_, a) => vec![a],
            Self::Binary(_, a, b) | Self::Lookup(_, a, b) => vec![a, b],
            Self::Select(a, b, c) => vec![a, b, c],
        }
    }
}

/// A constant whole power up to this is multiplied out, in at most twenty products.
const MOST_MULTIPLIED: f64 = 1024.0;

/// Others might take a product beyond the range of numbers.
const FOLDED_FACTORS: Range<f64> = 1e-30..1e30;

pub struct Graph {
    pub(super) nodes: Vec<Node>,
    known: HashMap<Node, Id>,
    /// The function that `^` stands for.
    pub(super) power: Binary,
    /// Whether a formula may round a little differently, where that saves an instruction or a division. That suits a model,
    /// in which no exact tie matters.
    pub is_loose: bool,
    pub tables: Rc<[Grid]>,
}

impl Graph {
    pub fn new(revision: Revision) -> Self {
        Self { nodes: Vec::new(), known: HashMap::new(), power: revision.power(), is_loose: false, tables: Rc::new([]) }
    }

    fn add(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.add(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn input(&mut self, index: usize) -> Id {
        self.add(Node::Input(index))
    }

    pub fn time(&mut self) -> Id {
        self.add(Node::Time)
    }

    /// The node's value, if it is a constant.
    pub fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    /// `a`·`factor` + `shift`.
    pub fn affine(&mut self, a: Id, factor: f64, shift: f64) -> Id {
        let may_fold = self.is_loose && shift == 0.0 && FOLDED_FACTORS.contains(&factor.abs());
        match self.nodes[a] {
            Node::Constant(bits) => self.constant(f64::from_bits(bits) * factor + shift),
            _ if factor == 0.0 => self.constant(shift),
            _ if factor == 1.0 && shift == 0.0 => a,
            // A shift joins the product before it, which changes no rounding.
            Node::Affine(inner, earlier, 0) if factor.abs() == 1.0 => {
                self.affine(inner, f64::from_bits(earlier) * factor, shift)
            }
            // Both terms of k·x − k·c round alike at x = c, so that a wall stays where it is. With a further factor they would not.
            Node::Affine(inner, earlier, offset)
                if may_fold && (offset == 0 || f64::from_bits(earlier).abs() == 1.0) =>
            {
                self.affine(inner, f64::from_bits(earlier) * factor, f64::from_bits(offset) * factor)
            }
            _ => self.add(Node::Affine(a, factor.to_bits(), (shift + 0.0).to_bits())),
        }
    }

    pub fn unary(&mut self, function: Unary, a: Id) -> Id {
        match self.value(a) {
            Some(value) => self.constant(function.apply(value)),
            None => self.add(Node::Unary(function, a)),
        }
    }

    pub fn binary(&mut self, function: Binary, a: Id, b: Id) -> Id {
        match (function, self.value(a), self.value(b)) {
            (Binary::Pow | Binary::Power, _, Some(exponent))
                if exponent.fract() == 0.0 && exponent.abs() <= MOST_MULTIPLIED =>
            {
                self.whole_power(a, exponent as i32)
            }
            (Binary::Pow | Binary::Power, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (_, Some(a), Some(b)) => self.constant(function.apply(a, b)),
            (Binary::Add | Binary::Mul | Binary::Min | Binary::Max, Some(_), None) => self.binary(function, b, a),
            (Binary::Add, _, Some(shift)) => self.affine(a, 1.0, shift),
            (Binary::Sub, _, Some(shift)) => self.affine(a, 1.0, -shift),
            (Binary::Sub, Some(shift), _) => self.affine(b, -1.0, shift),
            (Binary::Mul, _, Some(factor)) => self.affine(a, factor, 0.0),
            (Binary::Div, _, Some(divisor)) if self.has_a_reciprocal(divisor) => self.affine(a, 1.0 / divisor, 0.0),
            (Binary::Sub, None, None) if self.is_loose && matches!(self.nodes[b], Node::Affine(_, _, 0)) => {
                let opposite = self.affine(b, -1.0, 0.0);
                self.binary(Binary::Add, a, opposite)
            }
            (Binary::Max, _, Some(0.0)) => self.unary(Unary::PositivePart, a),
            (Binary::Add | Binary::Mul, None, None) => self.add(Node::Binary(function, a.min(b), a.max(b))),
            _ => self.add(Node::Binary(function, a, b)),
        }
    }

    /// Only a power of two has an exact one. A loose one must leave x/x at 1, where a wall may be.
    fn has_a_reciprocal(&self, divisor: f64) -> bool {
        divisor.is_normal() && (divisor.to_bits() << 12 == 0 || (self.is_loose && divisor * (1.0 / divisor) == 1.0))
    }

    /// By squaring, which also serves a negative base.
    fn whole_power(&mut self, base: Id, exponent: i32) -> Id {
        let mut result = self.constant(1.0);
        let mut square = base;
        let mut left = exponent.unsigned_abs();
        while left > 0 {
            if left % 2 == 1 {
                result = self.binary(Binary::Mul, result, square);
            }
            square = self.binary(Binary::Mul, square, square);
            left /= 2;
        }
        let one = self.constant(1.0);
        if exponent < 0 { self.binary(Binary::Div, one, result) } else { result }
    }

    /// `then` where `margin` is above 0, and `otherwise` elsewhere.
    pub fn select(&mut self, margin: Id, then: Id, otherwise: Id) -> Id {
        match self.value(margin) {
            Some(margin) if margin > 0.0 => then,
            Some(margin) if margin <= 0.0 => otherwise,
            _ => self.add(Node::Select(margin, then, otherwise)),
        }
    }

    /// A table of one number takes any `y`.
    pub(super) fn lookup(&mut self, lookup: Lookup, x: Id, y: Id) -> Id {
        match (self.value(x), self.value(y)) {
            (Some(x), Some(y)) => self.constant(self.look_up(lookup, x, y)),
            _ => self.add(Node::Lookup(lookup, x, y)),
        }
    }

    fn look_up(&self, lookup: Lookup, x: f64, y: f64) -> f64 {
        self.tables[usize::from(lookup.table())].table().map_or(f64::NAN, |table| lookup.apply(&table, x, y))
    }

    /// The value of `root` at the time 0, for these `inputs`. One that is missing is NaN.
    pub fn at_the_start(&self, root: Id, inputs: &[f64]) -> f64 {
        let mut values = vec![f64::NAN; root + 1];
        for id in self.needed(&[root], |_| false) {
            values[id] = match self.nodes[id] {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Input(index) => inputs.get(index).copied().unwrap_or(f64::NAN),
                Node::Time => 0.0,
                Node::Affine(a, factor, shift) => values[a] * f64::from_bits(factor) + f64::from_bits(shift),
                Node::Unary(function, a) => function.apply(values[a]),
                Node::Binary(function, a, b) => function.apply(values[a], values[b]),
                Node::Select(margin, a, b) => values[if values[margin] > 0.0 { a } else { b }],
                Node::Lookup(lookup, a, b) => self.look_up(lookup, values[a], values[b]),
            };
        }
        values[root]
    }

    /// Whether `root` depends on the time.
    pub fn reads_time(&self, root: Id) -> bool {
        self.downstream(|node| node == Node::Time)[root]
    }

    /// A margin that is above 0 where `margin` is not.
    pub fn opposite(&mut self, margin: Id) -> Id {
        // The tiny term makes it positive at equality, and is lost in rounding elsewhere.
        self.affine(margin, -1.0, f64::MIN_POSITIVE)
    }

    /// At most `most` nodes, of which `margin` is the largest: the margins of the parts of an `or`.
    pub fn alternatives(&self, margin: Id, most: usize) -> Vec<Id> {
        let mut whole = Vec::new();
        let mut parts = vec![margin];
        // A formula can share a part many times over, so the splits are counted and not the parts.
        let mut splits = 1..most;
        while let Some(part) = parts.pop() {
            match self.nodes[part] {
                Node::Binary(Binary::Max, a, b) if splits.next().is_some() => parts.extend([b, a]),
                _ if !whole.contains(&part) => whole.push(part),
                _ => {}
            }
        }
        whole
    }

    /// For each node, whether it is `picked` or depends on one that is.
    pub(super) fn downstream(&self, picked: impl Fn(Node) -> bool) -> Vec<bool> {
        let mut depends: Vec<bool> = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            depends.push(picked(node) || node.operands().iter().any(|&id| depends[id]));
        }
        depends
    }

    /// For each node, whether it depends on an input for which `picked` holds.
    pub fn dependants(&self, picked: impl Fn(usize) -> bool) -> Vec<bool> {
        self.downstream(|node| matches!(node, Node::Input(index) if picked(index)))
    }

    /// The nodes that `roots` need, in order. Nothing behind a node for which `given` holds is needed.
    pub fn needed(&self, roots: &[Id], given: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut needed = vec![false; self.nodes.len()];
        roots.iter().for_each(|&root| needed[root] = true);
        for id in (0..needed.len()).rev() {
            if needed[id] && !given(id) {
                self.nodes[id].operands().into_iter().for_each(|operand| needed[operand] = true);
            }
        }
        (0..needed.len()).filter(|&id| needed[id]).collect()
    }
}
