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
    /// Whether it has a table or a floor. The first release took a·t/c for no line, and its formulas keep their grids.
    fn has_new_words(&self) -> bool {
        !self.tables.is_empty() || self.nodes.iter().any(|node| matches!(node, Node::Unary(Unary::Floor, _)))
    }

    /// Each node that is a line in the time.
    fn lines(&self) -> Vec<Option<Line>> {
        let has_new_words = self.has_new_words();
        let mut lines: Vec<Option<Line>> = Vec::new();
        for node in &self.nodes {
            lines.push(match *node {
                Node::Time => Some(Line { slope: 1.0, offset: 0.0 }),
                Node::Binary(Binary::Div, inner, divisor) if has_new_words => {
                    let pair = lines[inner].zip(self.value(divisor));
                    pair.map(|(line, divisor)| Line { slope: line.slope / divisor, offset: line.offset / divisor })
                }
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

    /// The times at which a table of a·t + b in `roots` has a point.
    pub fn knots(&self, roots: &[Id]) -> Vec<f64> {
        let lines = self.lines();
        let mut times = Vec::new();
        for id in self.needed(roots, |_| false) {
            let Node::Lookup(lookup, x, y) = self.nodes[id] else { continue };
            let table = &self.tables[usize::from(lookup.table())];
            for (line, points) in [(lines[x], &table.x), (lines[y], &table.y)] {
                times.extend(line.iter().flat_map(|line| points.iter().map(|&point| line.reaches(point))));
            }
            times.sort_unstable_by(f64::total_cmp);
            times.dedup();
        }
        times
    }

    /// The first `most` times before the `maturity` at which the floor of an a·t + b in `root` steps.
    pub fn stairs(&self, root: Id, maturity: f64, most: usize) -> Vec<f64> {
        let lines = self.lines();
        let floored = |id: Id| if let Node::Unary(Unary::Floor, inner) = self.nodes[id] { lines[inner] } else { None };
        let steps_of = |line: Line| {
            let wholes = (0..most).map(move |step| line.offset.round() + line.slope.signum() * step as f64);
            wholes.map(move |whole| line.reaches(whole)).take_while(move |&time| time < maturity)
        };
        self.needed(&[root], |_| false).into_iter().filter_map(floored).flat_map(steps_of).take(most).collect()
    }

    /// Whether a `comparison` asks if a sawtooth in the time, such as its remainder, equals something.
    pub fn is_an_equation_of_a_sawtooth(&self, comparison: Id) -> bool {
        let has_a_floor = self.downstream(|node| matches!(node, Node::Unary(Unary::Floor, _)))[comparison];
        let lines = self.lines();
        let is_linear = |id: Id| lines[id].is_some();
        let has_a_slope = |id: Id| matches!(self.nodes[id], Node::Binary(Binary::Add | Binary::Sub, a, b) if is_linear(a) || is_linear(b));
        matches!(self.nodes[comparison], Node::Unary(Unary::Abs, _))
            && has_a_floor
            && !self.dependants(|_| true)[comparison]
            && self.needed(&[comparison], |_| false).into_iter().any(has_a_slope)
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
