//! Takes a stop apart into walls, each with the plainest margin that has the same boundary.
//!
//! `exp(x) > 2` becomes `x > ln 2`, and `x^2 > 1` becomes two such levels. The kernel need not search for those. A band such as
//! `1 < x < 1.01` becomes its edge that is nearer to the start, since a step could jump over it but a path cannot.

use super::graph::{Graph, Id, Node};
use mlmc_kernel::formula::{Binary, Unary};
use mlmc_kernel::math::{exp, ln, pow, sqrt};

/// Beyond this many parts of an `or`, the rest are one wall.
const MOST_PARTS: usize = 64;
/// A formula can share a part many times over, so no more of a product or a sum than this is looked into.
const MOST_OPERANDS: usize = 256;

/// The condition that `node` is beyond `level`.
#[derive(Clone, Copy)]
struct Beyond {
    node: Id,
    level: f64,
    /// 1 for above it, and −1 for below.
    side: f64,
    /// Whether it holds at the level too.
    is_closed: bool,
}

impl Beyond {
    /// The same condition of a `node` that rises with this one, or falls if `slope` is negative.
    fn of(self, node: Id, level: f64, slope: f64) -> Option<Self> {
        let is_exact_enough = level.is_normal() || level == 0.0;
        is_exact_enough.then_some(Self { node, level, side: self.side * slope.signum(), ..self })
    }

    /// The same condition of a `margin` that chooses between two `values`, unless both or neither meet it.
    fn of_a_choice(self, margin: Id, values: [f64; 2]) -> Option<Self> {
        let [if_above, otherwise] =
            values.map(|value| self.side * (value - self.level) > 0.0 || (self.is_closed && value == self.level));
        let side = if if_above { 1.0 } else { -1.0 };
        (if_above != otherwise).then_some(Self { node: margin, level: 0.0, side, is_closed: otherwise })
    }
}

impl Graph {
    /// Margins of which one is above 0 as soon as `stop` is, on a path whose inputs begin at `start`.
    pub fn walls(&mut self, stop: Id, start: &[f64]) -> Vec<Id> {
        let reads_time = self.downstream(|node| node == Node::Time);
        let mut walls = Vec::new();
        for part in self.alternatives(stop, MOST_PARTS) {
            match self.near_edge(part, start) {
                Some(edge) => walls.push(self.margin(edge)),
                // A date must keep its rounding.
                None if reads_time[part] => walls.push(part),
                None => walls.extend(self.plainest(part)),
            }
        }
        walls
    }

    /// The condition of `margin` without what only bends or scales it, and whether anything did bend it.
    fn peeled(&mut self, margin: Id) -> (Beyond, bool) {
        let mut condition = Beyond { node: margin, level: 0.0, side: 1.0, is_closed: false };
        let mut was_bent = false;
        loop {
            if let Some(inner) = self.without_scale(condition) {
                condition = inner;
            } else if let Some(inner) = self.without_function(condition) {
                (condition, was_bent) = (inner, true);
            } else {
                return (condition, was_bent);
            }
        }
    }

    /// If `margin` is that of a band of a number that moves without jumps, the edge that a path from `start` meets first.
    fn near_edge(&mut self, margin: Id, start: &[f64]) -> Option<Beyond> {
        let edges = if let Node::Binary(Binary::Min, a, b) = self.nodes[margin] {
            [a, b].map(|part| self.peeled(part).0)
        } else {
            let (band, _) = self.peeled(margin);
            let Node::Unary(Unary::Abs, node) = self.nodes[band.node] else { return None };
            let is_inner = band.side < 0.0;
            is_inner.then(|| [1.0, -1.0].map(|side| Beyond { node, level: -side * band.level, side, ..band }))?
        };
        let [first, second] = edges;
        let width = first.side * (second.level - first.level);
        let is_a_band = first.node == second.node && first.side != second.side;
        let holds_somewhere = width > 0.0 || (width == 0.0 && first.is_closed && second.is_closed);
        let parts = self.needed(&[first.node], |_| false);
        let has = |test: fn(Node) -> bool| parts.iter().any(|&id| test(self.nodes[id]));
        let jumps = has(|node| matches!(node, Node::Select(..) | Node::Unary(Unary::Step | Unary::Floor, _)));
        if !is_a_band || !holds_somewhere || jumps || !has(|node| matches!(node, Node::Input(_))) {
            return None;
        }
        let value = self.at_the_start(first.node, start);
        edges.into_iter().find(|edge| edge.side * (value - edge.level) < 0.0)
    }

    fn plainest(&mut self, margin: Id) -> Vec<Id> {
        let (condition, was_bent) = self.peeled(margin);
        let Beyond { node, level, side, .. } = condition;
        match self.nodes[node] {
            Node::Unary(Unary::Abs, inner) if level > 0.0 && side > 0.0 => [1.0, -1.0]
                .map(|side| self.margin(Beyond { node: inner, level: side * level, side, ..condition }))
                .to_vec(),
            // The distance from a sphere is linear along each normal.
            _ if level > 0.0 && self.is_a_sum_of_squares(node) => {
                let node = self.unary(Unary::Sqrt, node);
                vec![self.margin(Beyond { node, level: sqrt(level), ..condition })]
            }
            _ if was_bent => vec![self.margin(condition)],
            _ => vec![margin],
        }
    }

    fn margin(&mut self, Beyond { node, level, side, is_closed }: Beyond) -> Id {
        if !is_closed {
            return self.affine(node, side, -side * level);
        }
        let inside = self.affine(node, -side, side * level);
        self.opposite(inside)
    }

    fn without_scale(&self, outer: Beyond) -> Option<Beyond> {
        match self.nodes[outer.node] {
            Node::Affine(inner, factor, shift) => {
                let [factor, shift] = [factor, shift].map(f64::from_bits);
                if shift == f64::MIN_POSITIVE {
                    // This is an opposite, whose tiny term only moves the level itself to the other side.
                    let is_closed = if outer.level == 0.0 { outer.side > 0.0 } else { outer.is_closed };
                    return Beyond { is_closed, ..outer }.of(inner, outer.level / factor, factor);
                }
                outer.of(inner, (outer.level - shift) / factor, factor)
            }
            Node::Binary(Binary::Div, inner, divisor) => {
                let divisor = self.value(divisor).filter(|divisor| divisor.is_normal())?;
                outer.of(inner, outer.level * divisor, divisor)
            }
            _ => None,
        }
    }

    fn without_function(&mut self, outer: Beyond) -> Option<Beyond> {
        let level = outer.level;
        let root = |exponent: f64| if level == 0.0 { 0.0 } else { pow(level.abs(), 1.0 / exponent).copysign(level) };
        // Whether the condition tells 0 from what is above it, or has a higher level.
        let is_above_zero = level > 0.0 || (level == 0.0 && outer.is_closed == (outer.side < 0.0));
        let (inner, level) = match self.nodes[outer.node] {
            Node::Unary(Unary::Exp, inner) => (inner, ln(level)),
            Node::Unary(Unary::Ln, inner) => (inner, Some(exp(level)).filter(|level| level.is_normal())?),
            Node::Unary(Unary::Sqrt, inner) if is_above_zero => (inner, level * level),
            Node::Unary(Unary::PositivePart, inner) if is_above_zero => (inner, level),
            Node::Unary(Unary::Step, margin) => return outer.of_a_choice(margin, [1.0, 0.0]),
            Node::Select(margin, then, otherwise) => {
                return outer.of_a_choice(margin, [self.value(then)?, self.value(otherwise)?]);
            }
            Node::Unary(Unary::Tanh | Unary::Sinh, inner) if level == 0.0 => (inner, 0.0),
            Node::Unary(Unary::Tanh, inner) => (inner, 0.5 * ln((1.0 + level) / (1.0 - level))),
            Node::Binary(Binary::Mul, ..) => match self.as_a_power(outer.node)? {
                (base, exponent) if exponent % 2 == 1 => (base, root(exponent.into())),
                (base, exponent) if level > 0.0 => (self.unary(Unary::Abs, base), root(exponent.into())),
                _ => return None,
            },
            _ => return None,
        };
        outer.of(inner, level, 1.0)
    }

    /// The operands that `operator` has joined into `node`, unless they are too many.
    fn joined(&self, node: Id, operator: Binary) -> Option<Vec<Id>> {
        let mut operands = Vec::new();
        let mut waiting = vec![node];
        while let Some(next) = waiting.pop() {
            match self.nodes[next] {
                _ if operands.len() + waiting.len() >= MOST_OPERANDS => return None,
                Node::Binary(own, a, b) if own == operator => waiting.extend([a, b]),
                _ => operands.push(next),
            }
        }
        Some(operands)
    }

    /// The base and the exponent of a product of equal factors.
    fn as_a_power(&self, node: Id) -> Option<(Id, u32)> {
        let factors = self.joined(node, Binary::Mul)?;
        factors.iter().all(|&factor| factor == factors[0]).then(|| (factors[0], factors.len() as u32))
    }

    fn is_a_sum_of_squares(&self, node: Id) -> bool {
        let is_a_square = |&term: &Id| matches!(self.nodes[term], Node::Binary(Binary::Mul, a, b) if a == b);
        self.joined(node, Binary::Add).is_some_and(|terms| terms.len() > 1 && terms.iter().all(is_a_square))
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Lowering, Meaning, parse};
    use super::*;
    use mlmc_kernel::Revision;

    fn value(graph: &Graph, id: Id, x: f64) -> f64 {
        graph.at_the_start(id, &[x, 0.5])
    }

    /// The stop, and its walls for a path from x = 1.
    fn lowered(text: &str) -> (Graph, Id, Vec<Id>) {
        let mut graph = Graph::new(Revision::NEWEST);
        let scope = [0, 1].map(|index| (["x", "y"][index].to_owned(), Meaning::Number(graph.input(index)))).into();
        let stop = Lowering::new(&mut graph, &scope).condition(&parse(text).unwrap(), 0).unwrap().holds;
        let walls = graph.walls(stop, &[1.0, 0.5]);
        (graph, stop, walls)
    }

    #[test]
    fn a_band_holds_from_its_near_edge_on() {
        for (text, inside, beyond) in [
            ("2 < x < 2.01", 2.0, 3.0),
            ("x == 2", 1.99, 2.0),
            ("(x + 1)^2 < 0.01", -0.89, -3.0),
            ("x + y == 0", -0.49, -3.0),
        ] {
            let (graph, _, walls) = lowered(text);
            assert!(value(&graph, walls[0], inside) <= 0.0 && value(&graph, walls[0], beyond) > 0.0, "{text}");
        }
    }

    #[test]
    fn walls_hold_where_the_stop_does() {
        // Each with the number of its walls that are linear.
        let stops = [
            ("exp((x - 1)/-0.3) <= 2", 1),
            ("((x - 1)/2)^3 >= 0", 1),
            ("not (-2*x^5 < 64.5)", 1),
            ("x^2 > 1 or tanh(3 - x) <= 0.5", 3),
            ("not (abs(x - 1) < 2)", 2),
            ("log(x + 5) > 1", 1),
            ("sqrt(x + 5) <= 2", 1),
            ("sinh(x) > 0", 1),
            ("max(x - 2, 0) > 0 or sqrt(max(x, 0)) <= 0", 2),
            ("if(x >= 2, 1, 0) > 0.5 or 3*(x > 0) < 1", 2),
            ("max(x, 0) >= 0", 0),
            ("x^4 < 2", 0),
            ("x^2 + y^2 >= 4", 0),
            ("x^2 <= 0", 0),
            ("exp(x) > -1", 0),
            ("tanh(x) > 1", 0),
            ("x == 1", 0),
            ("3 < x < 2", 0),
            ("abs(x - 2) < 0", 0),
        ];
        for (text, linear) in stops {
            let (graph, stop, walls) = lowered(text);
            for x in (-32..=32).map(|step| f64::from(step) / 8.0) {
                let is_beyond = walls.iter().any(|&wall| value(&graph, wall, x) > 0.0);
                assert_eq!(is_beyond, value(&graph, stop, x) > 0.0, "{text} at {x}");
            }
            let is_linear = |id: &Id| matches!(graph.nodes[*id], Node::Input(_) | Node::Affine(..));
            let found = walls.iter().filter(|&&wall| graph.needed(&[wall], |_| false).iter().all(is_linear));
            assert_eq!(found.count(), linear, "{text}");
        }
    }
}
