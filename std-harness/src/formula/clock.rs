//! A change of time that puts the jumps of a model's coefficients, as in `if(t < 0.9, a, b)`, on every level's grid.
//!
//! A jump inside a step has an error that follows the binary digits of its time: it stands still for some levels and
//! then falls at once, which no extrapolation foresees. So the solver's time τ runs at a constant pace within each piece,
//! and reaches each jump at a multiple of T/2ᵏ. With t(τ), the drift times t′ and the diffusion times √t′, the paths
//! have the same law.

use super::graph::{Graph, Id, Node};
use mlmc_kernel::formula::{Binary, Unary};

/// Times that differ by less than this share of the maturity are the same.
const ROUNDING: f64 = 1e-11;
/// Jumps on a grid of up to this many steps stay where they are.
const COARSE_GRID: u32 = 16;

#[derive(Clone, Default)]
pub struct Clock {
    /// Of each piece: its start in τ, its start in t, and t′. There are none without a jump.
    pieces: Vec<[f64; 3]>,
    /// How far a rounded τ may be from the start of its piece.
    slack: f64,
    /// How far after its jump a piece's first step starts, so that it does however a comparison treats equality.
    delay: f64,
}

/// The times at which a comparison of a·t + b, or of its size, with a number switches one of `roots`.
fn switches(graph: &Graph, roots: &[Id]) -> Vec<f64> {
    let mut lines: Vec<Option<[f64; 2]>> = Vec::new();
    for node in &graph.nodes {
        lines.push(match *node {
            Node::Time => Some([1.0, 0.0]),
            Node::Affine(inner, factor, shift) => lines[inner]
                .map(|[a, b]| [a * f64::from_bits(factor), b * f64::from_bits(factor) + f64::from_bits(shift)]),
            _ => None,
        });
    }
    let folded = |id: Id| if let Node::Unary(Unary::Abs, inner) = graph.nodes[id] { lines[inner] } else { None };
    let (mut is_margin, mut times) = (vec![false; graph.nodes.len()], Vec::new());
    for id in graph.needed(roots, |_| false).into_iter().rev() {
        match (graph.nodes[id], lines[id], is_margin[id]) {
            (Node::Select(margin, ..) | Node::Unary(Unary::Step, margin), ..) => is_margin[margin] = true,
            (_, Some([a, b]), true) => times.push(-b / a),
            (Node::Affine(inner, factor, shift), None, true) if folded(inner).is_some() => {
                let size = -f64::from_bits(shift) / f64::from_bits(factor);
                times.extend(folded(inner).iter().flat_map(|[a, b]| [(size - b) / a, (-size - b) / a]));
            }
            (node @ (Node::Affine(..) | Node::Binary(Binary::Min | Binary::Max, ..)), _, true) => {
                node.operands().into_iter().for_each(|part| is_margin[part] = true);
            }
            _ => {}
        }
    }
    times
}

impl Clock {
    /// The clock for the coefficients `roots`, and the steps of the coarsest grid that has every jump.
    pub fn new(graph: &Graph, roots: &[Id], maturity: f64) -> (Self, u32) {
        let (mut jumps, slack) = (switches(graph, roots), ROUNDING * maturity);
        jumps.retain(|&time| time > slack && time < maturity - slack);
        jumps.sort_by(f64::total_cmp);
        jumps.dedup_by(|later, earlier| *later - *earlier < slack);
        if jumps.is_empty() {
            return (Self::default(), 1);
        }
        let place = |time: f64, steps: u32| time / maturity * f64::from(steps);
        let is_whole = |place: f64| (place - place.round()).abs() < ROUNDING;
        let mut grids = (1..=COARSE_GRID.ilog2()).map(|depth| 1 << depth);
        let fitting = grids.find(|&steps| jumps.iter().all(|&time| is_whole(place(time, steps))));
        let steps = fitting.unwrap_or((2 * (jumps.len() as u32 + 1)).next_power_of_two());
        let (mut knots, mut index) = (vec![[0.0, 0.0]], 0);
        for (left, &time) in (1..=jumps.len() as u32).rev().zip(&jumps) {
            // The nearest point of the grid that leaves each piece a step.
            index = (place(time, steps).round() as u32).clamp(index + 1, steps - left);
            knots.push([maturity * f64::from(index) / f64::from(steps), time]);
        }
        knots.push([maturity, maturity]);
        let piece = |pair: &[[f64; 2]]| [pair[0][0], pair[0][1], (pair[1][1] - pair[0][1]) / (pair[1][0] - pair[0][0])];
        (Self { pieces: knots.windows(2).map(piece).collect(), slack, delay: 0.01 * slack }, steps)
    }

    /// Whether equal steps in τ are unequal in t.
    pub fn is_uneven(&self) -> bool {
        self.pieces.iter().any(|[.., pace]| (pace - 1.0).abs() > 1e3 * ROUNDING)
    }

    /// `value` of the piece that τ is in, which also gets the time since the piece began.
    fn by_piece(&self, graph: &mut Graph, value: impl Fn(&mut Graph, [f64; 3], Id) -> Id) -> Option<Id> {
        let tau = graph.time();
        self.pieces.iter().fold(None, |earlier, &piece| {
            let (begun, since) = (graph.affine(tau, 1.0, self.slack - piece[0]), graph.affine(tau, 1.0, -piece[0]));
            let own = value(graph, piece, since);
            Some(earlier.map_or(own, |earlier| graph.select(begun, own, earlier)))
        })
    }

    /// From now on t is exact at each jump and at the `maturity`, where a payoff may compare it.
    pub fn read_for_payoffs(&mut self, maturity: f64) {
        self.delay = 0.0;
        if !self.pieces.is_empty() {
            self.pieces.push([maturity, maturity, 0.0]);
        }
    }

    /// The model's time t.
    pub fn time(&self, graph: &mut Graph) -> Id {
        let time = |graph: &mut Graph, [_, start, pace]: [f64; 3], since: Id| {
            graph.affine(since, pace, if start > 0.0 { start + self.delay } else { 0.0 })
        };
        self.by_piece(graph, time).unwrap_or_else(|| graph.time())
    }

    /// A drift, or an entry of the diffusion, in the solver's time.
    pub fn scale(&self, graph: &mut Graph, coefficient: Id, is_drift: bool) -> Id {
        let factor =
            self.by_piece(graph, |graph, [.., pace], _| graph.constant(if is_drift { pace } else { pace.sqrt() }));
        factor.map_or(coefficient, |factor| graph.binary(Binary::Mul, coefficient, factor))
    }
}
