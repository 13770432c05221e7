//! The conditions under which the parts of a formula count. The kernel climbs to each, to find a rare, large payment.

use super::graph::{Graph, Id, Node};
use mlmc_kernel::formula::{Binary, Unary};

/// The parts that are kept of each node, and the margins of each part. A formula with more is searched behind the first ones only.
const MOST_PARTS: usize = 64;
const MOST_MARGINS: usize = 64;

/// A formula is a sum of parts, each of which counts where all its margins are above 0. Those are in order.
type Part = Vec<Id>;
type Parts = Vec<Part>;

const ALWAYS: [Part; 1] = [Part::new()];

fn union(first: &[Part], second: &[Part]) -> Parts {
    let mut parts = Parts::new();
    for part in first.iter().chain(second) {
        if parts.len() < MOST_PARTS && !parts.contains(part) {
            parts.push(part.clone());
        }
    }
    parts
}

impl Graph {
    /// The margins of the parts of `amount`, which is paid where `margin` is above 0. A lone part has no others to hide
    /// behind, and so is no gate.
    pub fn gates(&mut self, amount: Id, margin: Option<Id>) -> Vec<Id> {
        let needed = self.needed(&[amount], |_| false);
        let mut parts = vec![Parts::new(); self.nodes.len()];
        let mut has_a_peak = vec![false; self.nodes.len()];
        for id in needed {
            let node = self.nodes[id];
            let is_a_size =
                matches!(node, Node::Unary(Unary::Abs, _)) || matches!(node, Node::Binary(Binary::Mul, a, b) if a == b);
            has_a_peak[id] = is_a_size || node.operands().iter().any(|&operand| has_a_peak[operand]);
            parts[id] = self.parts(node, &parts, &has_a_peak);
        }
        let whole = margin.map_or_else(|| parts[amount].clone(), |margin| self.gated(margin, &parts[amount]));
        if whole.len() < 2 {
            return Vec::new();
        }
        let all_of = |part: Part| part.into_iter().reduce(|a, b| self.binary(Binary::Min, a, b));
        whole.into_iter().filter_map(all_of).collect()
    }

    /// For each node, whether it depends on a condition on an input.
    pub fn switches_with_an_input(&self) -> Vec<bool> {
        let varies = self.dependants(|_| true);
        let mut switches: Vec<bool> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let own = matches!(*node, Node::Unary(Unary::Step, margin) | Node::Select(margin, ..) if varies[margin]);
            switches.push(own || node.operands().iter().any(|&operand| switches[operand]));
        }
        switches
    }

    /// The parts of `node`, from those of its operands. A function of a square or a size may be a narrow peak, whose margin
    /// rises toward its top.
    fn parts(&mut self, node: Node, parts: &[Parts], has_a_peak: &[bool]) -> Parts {
        match node {
            Node::Constant(0) => Parts::new(),
            Node::Constant(_) | Node::Input(_) | Node::Time => ALWAYS.to_vec(),
            Node::Affine(a, _, 0) => parts[a].clone(),
            Node::Unary(Unary::Step, margin) => self.gated(margin, &ALWAYS),
            Node::Unary(Unary::PositivePart, a) => self.gated(a, &parts[a]),
            Node::Unary(Unary::Exp, a) if has_a_peak[a] => self.gated(a, &parts[a]),
            Node::Affine(a, ..) | Node::Unary(_, a) => union(&ALWAYS, &parts[a]),
            Node::Binary(Binary::Mul, a, b) => self.products(&parts[a], &parts[b]),
            Node::Binary(Binary::Div, a, b) if has_a_peak[b] => {
                let size = self.unary(Unary::Abs, b);
                let nearness = self.affine(size, -1.0, 0.0);
                self.gated(nearness, &parts[a])
            }
            Node::Binary(Binary::Div, a, b) => self.products(&parts[a], &union(&ALWAYS, &parts[b])),
            Node::Binary(function @ (Binary::Min | Binary::Max), a, b) => {
                let (larger, smaller) = if function == Binary::Max { (a, b) } else { (b, a) };
                let lead = self.binary(Binary::Sub, larger, smaller);
                self.branches(lead, &parts[a], &parts[b])
            }
            Node::Binary(_, a, b) => union(&parts[a], &parts[b]),
            Node::Select(margin, then, otherwise) => self.branches(margin, &parts[then], &parts[otherwise]),
        }
    }

    fn branches(&mut self, margin: Id, then: &[Part], otherwise: &[Part]) -> Parts {
        let opposite = self.opposite(margin);
        union(&self.gated(margin, then), &self.gated(opposite, otherwise))
    }

    /// `parts`, under each alternative of `margin`.
    fn gated(&mut self, margin: Id, parts: &[Part]) -> Parts {
        let alternatives: Parts = self.alternatives(margin, MOST_PARTS).into_iter().map(|one| vec![one]).collect();
        self.products(&alternatives, parts)
    }

    fn products(&mut self, first: &[Part], second: &[Part]) -> Parts {
        let pairs = first.iter().flat_map(|a| second.iter().map(move |b| (a, b))).take(MOST_PARTS);
        union(&pairs.filter_map(|(a, b)| self.both(a, b)).collect::<Parts>(), &[])
    }

    /// The part that counts where both do, unless they lie on two sides of one margin.
    fn both(&mut self, first: &Part, second: &Part) -> Option<Part> {
        let mut excludes = |own: &Part, other: &Part| {
            !other.is_empty() && own.iter().any(|&margin| other.contains(&self.opposite(margin)))
        };
        if excludes(first, second) || excludes(second, first) {
            return None;
        }
        let mut part = [&first[..], second].concat();
        part.sort_unstable();
        part.dedup();
        part.truncate(MOST_MARGINS);
        Some(part)
    }
}
