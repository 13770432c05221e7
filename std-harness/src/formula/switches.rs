//! The times at which formulas such as `if(t < 0.9, a, b)` switch. The kernel puts them on the grid of every level.

use super::graph::{Graph, Id, Node};
use mlmc_kernel::formula::{Binary, Unary};

/// `slope`·t + `offset`.
#[derive(Clone, Copy)]
struct Line {
    slope: f64,
    offset: f64,
}

impl Line {
    fn reaches(self, value: f64) -> f64 {
        (value - self.offset) / self.slope
    }
}

impl Graph {
    /// Each node that is a line in the time.
    fn lines(&self) -> Vec<Option<Line>> {
        let mut lines: Vec<Option<Line>> = Vec::new();
        for node in &self.nodes {
            lines.push(match *node {
                Node::Time => Some(Line { slope: 1.0, offset: 0.0 }),
                Node::Affine(inner, factor, shift) => lines[inner].map(|line| Line {
                    slope: line.slope * f64::from_bits(factor),
                    offset: line.offset * f64::from_bits(factor) + f64::from_bits(shift),
                }),
                _ => None,
            });
        }
        lines
    }

    /// The times at which `root` has the kink of an |a·t + b|. A wall may come near for that moment alone.
    pub fn kinks(&self, root: Id) -> Vec<f64> {
        let lines = self.lines();
        let kink = |id: Id| if let Node::Unary(Unary::Abs, inner) = self.nodes[id] { lines[inner] } else { None };
        self.needed(&[root], |_| false).into_iter().filter_map(kink).map(|line| line.reaches(0.0)).collect()
    }

    /// The times at which a comparison of a·t + b, or of its size, with a number switches one of `roots`.
    pub fn switches(&self, roots: &[Id]) -> Vec<f64> {
        let lines = self.lines();
        let folded = |id: Id| if let Node::Unary(Unary::Abs, inner) = self.nodes[id] { lines[inner] } else { None };
        let mut is_margin = vec![false; self.nodes.len()];
        let mut times = Vec::new();
        for id in self.needed(roots, |_| false).into_iter().rev() {
            match (self.nodes[id], lines[id], is_margin[id]) {
                (Node::Select(margin, ..) | Node::Unary(Unary::Step, margin), ..) => is_margin[margin] = true,
                (_, Some(line), true) => times.push(line.reaches(0.0)),
                (Node::Affine(inner, factor, shift), None, true) if folded(inner).is_some() => {
                    let size = -f64::from_bits(shift) / f64::from_bits(factor);
                    times.extend(folded(inner).iter().flat_map(|line| [line.reaches(size), line.reaches(-size)]));
                }
                (node @ (Node::Affine(..) | Node::Binary(Binary::Min | Binary::Max, ..)), _, true) => {
                    node.operands().into_iter().for_each(|part| is_margin[part] = true);
                }
                _ => {}
            }
        }
        times
    }
}
