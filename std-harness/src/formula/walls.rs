//! Takes a stop apart into walls, each with the plainest margin that has the same boundary.
//!
//! `exp(x) > 2` becomes `x > ln 2`, and `x^2 > 1` becomes two such levels. The kernel need not search for those.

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
}

impl Graph {
    /// Margins of which one is above 0 wherever `stop` is.
    pub fn walls(&mut self, stop: Id) -> Vec<Id> {
        let reads_time = self.downstream(|node| node == Node::Time);
        let parts = self.alternatives(stop, MOST_PARTS);
        // A date must keep its rounding.
        parts.into_iter().flat_map(|part| if reads_time[part] { vec![part] } else { self.plainest(part) }).collect()
    }

    fn plainest(&mut self, margin: Id) -> Vec<Id> {
        let mut condition = Beyond { node: margin, level: 0.0, side: 1.0, is_closed: false };
        let mut is_plainer = false;
        loop {
            if let Some(inner) = self.without_scale(condition) {
                condition = inner;
            } else if let Some(inner) = self.without_function(condition) {
                (condition, is_plainer) = (inner, true);
            } else {
                break;
            }
        }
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
            _ if is_plainer => vec![self.margin(condition)],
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
        let (inner, level) = match self.nodes[outer.node] {
            Node::Unary(Unary::Exp, inner) => (inner, ln(level)),
            Node::Unary(Unary::Ln, inner) => (inner, Some(exp(level)).filter(|level| level.is_normal())?),
            Node::Unary(Unary::Sqrt, inner) if level > 0.0 => (inner, level * level),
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
        match graph.nodes[id] {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Input(index) => [x, 0.5][index],
            Node::Affine(a, factor, shift) => value(graph, a, x) * f64::from_bits(factor) + f64::from_bits(shift),
            Node::Unary(function, a) => function.apply(value(graph, a, x)),
            Node::Binary(function, a, b) => function.apply(value(graph, a, x), value(graph, b, x)),
            Node::Time | Node::Select(..) => unreachable!(),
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
            ("x^4 < 2", 0),
            ("x^2 + y^2 >= 4", 0),
            ("x^2 <= 0", 0),
            ("exp(x) > -1", 0),
            ("tanh(x) > 1", 0),
            ("x == 1", 0),
        ];
        for (text, linear) in stops {
            let mut graph = Graph::new(Revision::NEWEST);
            let scope = [0, 1].map(|index| (["x", "y"][index].to_owned(), Meaning::Number(graph.input(index)))).into();
            let stop = Lowering::new(&mut graph, &scope).condition(&parse(text).unwrap(), 0).unwrap().holds;
            let walls = graph.walls(stop);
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
