//! The conditions under which the parts of a formula count. The kernel climbs to each, to find a rare, large payment.

use super::graph::{Graph, Id, Node};
use mlmc_kernel::formula::{Binary, Lookup, Unary};
use mlmc_kernel::math::{Peak, Table};

/// The parts that are kept of each node, and the margins of each part. The first is enough for a term on each trading day of a year.
const MOST_PARTS: usize = 256;
const MOST_MARGINS: usize = 64;

/// A formula is a sum of parts, each of which counts where all its margins are above 0. Those are in order.
type Part = Vec<Id>;
type Parts = Vec<Part>;

const ALWAYS: [Part; 1] = [Part::new()];

impl Graph {
    /// The margins of the parts of `amount`, which is paid where `margin` is above 0, and whether it has more than those. A
    /// lone part has no others to hide behind, and so is no gate.
    pub fn gates(&mut self, amount: Id, margin: Option<Id>) -> (Vec<Id>, bool) {
        let has_a_peak = self.downstream(|node| match node {
            Node::Binary(Binary::Mul, a, b) => a == b,
            _ => matches!(node, Node::Unary(Unary::Abs, _)),
        });
        let mut parts = vec![Parts::new(); self.nodes.len()];
        let mut splitter = Splitter { graph: self, is_cut: false };
        for id in splitter.graph.needed(&[amount], |_| false) {
            parts[id] = splitter.parts(splitter.graph.nodes[id], &parts, &has_a_peak);
        }
        let whole = margin.map_or_else(|| parts[amount].clone(), |margin| splitter.gated(margin, &parts[amount]));
        let has_more = splitter.is_cut;
        if whole.len() < 2 {
            return (Vec::new(), false);
        }
        let all_of = |part: Part| part.into_iter().reduce(|a, b| self.binary(Binary::Min, a, b));
        (whole.into_iter().filter_map(all_of).collect(), has_more)
    }

    /// For each node, whether it depends on a condition on an input.
    pub fn switches_with_an_input(&self) -> Vec<bool> {
        let varies = self.dependants(|_| true);
        self.downstream(
            |node| matches!(node, Node::Unary(Unary::Step, margin) | Node::Select(margin, ..) if varies[margin]),
        )
    }
}

/// Takes a formula apart.
struct Splitter<'a> {
    graph: &'a mut Graph,
    /// Whether a part or a margin was left out.
    is_cut: bool,
}

impl Splitter<'_> {
    /// `first`, whose parts all differ, and the other parts of `second`.
    fn union(&mut self, first: &[Part], second: &[Part]) -> Parts {
        let mut parts = first.to_vec();
        for part in second {
            if !parts.contains(part) {
                parts.push(part.clone());
            }
        }
        self.is_cut |= parts.len() > MOST_PARTS;
        parts.truncate(MOST_PARTS);
        parts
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
            Node::Affine(a, ..) | Node::Unary(_, a) => self.union(&ALWAYS, &parts[a]),
            Node::Binary(Binary::Mul, a, b) => self.products(&parts[a], &parts[b]),
            Node::Binary(Binary::Div, a, b) => {
                let inverse = if has_a_peak[b] {
                    let size = self.graph.unary(Unary::Abs, b);
                    vec![vec![self.graph.affine(size, -1.0, 0.0)]]
                } else {
                    ALWAYS.to_vec()
                };
                let conditions: Parts = parts[b].iter().filter(|part| !part.is_empty()).cloned().collect();
                let inverse = self.union(&inverse, &conditions);
                self.products(&parts[a], &inverse)
            }
            Node::Binary(function @ (Binary::Min | Binary::Max), a, b) => {
                let (larger, smaller) = if function == Binary::Max { (a, b) } else { (b, a) };
                let lead = self.graph.binary(Binary::Sub, larger, smaller);
                self.branches(lead, &parts[a], &parts[b])
            }
            Node::Binary(_, a, b) => self.union(&parts[a], &parts[b]),
            Node::Lookup(lookup, a, b) => {
                let peaks = self.peaks(lookup, [a, b]);
                let own = self.union(&ALWAYS, &peaks);
                let own = self.union(&own, &parts[a]);
                self.union(&own, &parts[b])
            }
            Node::Select(margin, then, otherwise) => self.branches(margin, &parts[then], &parts[otherwise]),
        }
    }

    /// A part for each peak of a table, along the `arguments` that are not known beforehand.
    fn peaks(&mut self, lookup: Lookup, arguments: [Id; 2]) -> Parts {
        let table = self.graph.tables[usize::from(lookup.table())].table();
        // One more than there is room for shows that some are left out.
        let peaks: Vec<Peak> = table.iter().flat_map(Table::peaks).take(MOST_PARTS + 1).collect();
        self.is_cut |= peaks.len() > MOST_PARTS;
        let varies = self.graph.dependants(|_| true);
        let part = |peak: Peak| {
            let axes = arguments.into_iter().zip(peak.ends).filter(|&(argument, _)| varies[argument]);
            let flanks = axes.flat_map(|(argument, [low, high])| [(argument, 1.0, -low), (argument, -1.0, high)]);
            let flanks = flanks.filter(|(.., shift)| shift.is_finite());
            let mut margins: Part =
                flanks.map(|(argument, sign, shift)| self.graph.affine(argument, sign, shift)).collect();
            margins.sort_unstable();
            margins
        };
        peaks.into_iter().map(part).collect()
    }

    fn branches(&mut self, margin: Id, then: &[Part], otherwise: &[Part]) -> Parts {
        let opposite = self.graph.opposite(margin);
        let then = self.gated(margin, then);
        let otherwise = self.gated(opposite, otherwise);
        self.union(&then, &otherwise)
    }

    /// `parts`, under each alternative of `margin`.
    fn gated(&mut self, margin: Id, parts: &[Part]) -> Parts {
        let alternatives: Parts =
            self.graph.alternatives(margin, MOST_PARTS).into_iter().map(|one| vec![one]).collect();
        self.products(&alternatives, parts)
    }

    fn products(&mut self, first: &[Part], second: &[Part]) -> Parts {
        self.is_cut |= first.len() * second.len() > MOST_PARTS;
        let pairs = first.iter().flat_map(|a| second.iter().map(move |b| (a, b))).take(MOST_PARTS);
        let products: Parts = pairs.filter_map(|(a, b)| self.both(a, b)).collect();
        self.union(&[], &products)
    }

    /// The part that counts where both do, unless they lie on two sides of one margin.
    fn both(&mut self, first: &Part, second: &Part) -> Option<Part> {
        let mut excludes = |own: &Part, other: &Part| {
            !other.is_empty() && own.iter().any(|&margin| other.contains(&self.graph.opposite(margin)))
        };
        if excludes(first, second) || excludes(second, first) {
            return None;
        }
        let mut part = [&first[..], second].concat();
        part.sort_unstable();
        part.dedup();
        self.is_cut |= part.len() > MOST_MARGINS;
        part.truncate(MOST_MARGINS);
        Some(part)
    }
}
