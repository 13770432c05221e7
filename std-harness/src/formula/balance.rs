//! Puts the comparisons of a gate in like units, so that a climb nears them all together. One that had first been squeezed
//! into a narrow range could only creep toward the others.

use super::graph::{Graph, Id, Node};
use mlmc_kernel::formula::{Binary, Unary};
use std::collections::{BTreeMap, HashMap};

/// Beyond so many margins the rest keep their own units. Measuring each takes a pilot.
const MOST_MARGINS: usize = 256;

/// The margins that some gates are made of, each with those that it is made of in turn. A comparison has none.
pub struct Margins(BTreeMap<Id, Vec<Id>>);

impl Margins {
    /// The comparisons whose units matter.
    pub fn comparisons(&self) -> Vec<Id> {
        let mut parts: Vec<Id> = self.0.values().flatten().copied().collect();
        parts.retain(|part| self.0.get(part).is_some_and(Vec::is_empty));
        parts.sort_unstable();
        parts.dedup();
        parts
    }
}

impl Graph {
    pub fn margins(&self, gates: &[Id]) -> Margins {
        let mut margins = BTreeMap::new();
        let mut waiting = gates.to_vec();
        while let Some(margin) = waiting.pop().filter(|_| margins.len() < MOST_MARGINS) {
            margins.entry(margin).or_insert_with(|| {
                let parts = match self.nodes[margin] {
                    Node::Binary(Binary::Min | Binary::Max, a, b) => vec![a, b],
                    _ => self.counted(margin),
                };
                waiting.extend(&parts);
                parts
            });
        }
        Margins(margins)
    }

    /// Whether `margin` reads no input that `moves`, but in the conditions that it counts.
    pub fn is_flat(&self, margin: Id, moves: impl Fn(usize) -> bool) -> bool {
        let is_a_count = |id: Id| match self.nodes[id] {
            Node::Unary(Unary::Step, _) => true,
            Node::Select(_, a, b) => self.value(a).is_some() && self.value(b).is_some(),
            _ => false,
        };
        !self
            .needed(&[margin], is_a_count)
            .into_iter()
            .any(|id| matches!(self.nodes[id], Node::Input(input) if moves(input)))
    }

    /// The conditions that `margin` counts, if it is flat between them; otherwise none.
    fn counted(&self, margin: Id) -> Vec<Id> {
        let condition = |id: Id| match self.nodes[id] {
            Node::Unary(Unary::Step, condition) => Some(condition),
            Node::Select(condition, a, b) => self.value(a).and(self.value(b)).map(|_| condition),
            _ => None,
        };
        let needed = self.needed(&[margin], |id| condition(id).is_some());
        let is_flat = !needed.iter().any(|&id| matches!(self.nodes[id], Node::Input(_) | Node::Time));
        needed.into_iter().filter_map(condition).filter(|_| is_flat).collect()
    }

    /// `gates`, with each comparison of their `margins` in its unit. A count leads toward all of its conditions.
    pub fn balanced(&mut self, gates: &[Id], margins: &Margins, units: &HashMap<Id, f64>) -> Vec<Id> {
        let mut balanced: HashMap<Id, Id> = HashMap::new();
        for (&margin, parts) in &margins.0 {
            let parts: Vec<Id> = parts.iter().map(|part| *balanced.get(part).unwrap_or(part)).collect();
            let own = match (self.nodes[margin], &parts[..]) {
                (_, []) => self.affine(margin, 1.0 / units.get(&margin).unwrap_or(&1.0), 0.0),
                (Node::Binary(function @ (Binary::Min | Binary::Max), ..), &[a, b]) => self.binary(function, a, b),
                _ => self.toward_all(margin, &parts),
            };
            balanced.insert(margin, own);
        }
        gates.iter().map(|gate| *balanced.get(gate).unwrap_or(gate)).collect()
    }

    /// 1 where `margin` is above 0, and elsewhere the sum of the `conditions` that are below 0.
    fn toward_all(&mut self, margin: Id, conditions: &[Id]) -> Id {
        let [zero, one] = [0.0, 1.0].map(|value| self.constant(value));
        let lack = conditions.iter().fold(zero, |sum, &condition| {
            let lack = self.binary(Binary::Min, condition, zero);
            self.binary(Binary::Add, sum, lack)
        });
        self.select(margin, one, lack)
    }
}
