//! Derivatives of formulas, as formulas. Stratonovich's form needs them in its drift.

use super::graph::{Graph, Id, Node};
use mlmc_kernel::formula::{Binary, Unary};
use mlmc_kernel::math::normal_density;
use std::collections::HashMap;

impl Graph {
    /// The derivative of each of `roots`, if each input moves at the speed that `direction` has for it.
    pub fn derivatives(&mut self, roots: &[Id], direction: &HashMap<Id, Id>) -> Vec<Id> {
        let zero = self.constant(0.0);
        let mut slopes = vec![zero; self.nodes.len()];
        for id in self.needed(roots, |_| false) {
            let node = self.nodes[id];
            let is_constant = node.operands().iter().all(|&operand| slopes[operand] == zero);
            slopes[id] = match direction.get(&id) {
                Some(&speed) => speed,
                None if is_constant => zero,
                None => self.slope(id, &slopes),
            };
        }
        roots.iter().map(|&root| slopes[root]).collect()
    }

    /// That of one node, from the `slopes` of its operands.
    fn slope(&mut self, id: Id, slopes: &[Id]) -> Id {
        let zero = self.constant(0.0);
        match self.nodes[id] {
            Node::Constant(_) | Node::Input(_) | Node::Time => zero,
            Node::Affine(a, factor, _) => self.affine(slopes[a], f64::from_bits(factor), 0.0),
            Node::Unary(function, a) => {
                let own = self.slope_of_a_function(function, a, id);
                self.binary(Binary::Mul, own, slopes[a])
            }
            Node::Select(margin, a, b) => self.select(margin, slopes[a], slopes[b]),
            Node::Binary(function @ (Binary::Add | Binary::Sub), a, b) => self.binary(function, slopes[a], slopes[b]),
            Node::Binary(function @ (Binary::Min | Binary::Max), a, b) => {
                let lead = self.binary(Binary::Sub, a, b);
                let [then, otherwise] = if function == Binary::Max { [a, b] } else { [b, a] };
                self.select(lead, slopes[then], slopes[otherwise])
            }
            Node::Binary(Binary::Mul, a, b) => self.sum_of_products([(b, slopes[a]), (a, slopes[b])]),
            Node::Binary(Binary::Div, a, b) => {
                let lost = self.binary(Binary::Mul, id, slopes[b]);
                let change = self.binary(Binary::Sub, slopes[a], lost);
                self.binary(Binary::Div, change, b)
            }
            Node::Binary(power, base, exponent) => {
                let lower = self.affine(exponent, 1.0, -1.0);
                let lower = self.binary(power, base, lower);
                let by_base = self.binary(Binary::Mul, exponent, lower);
                let size = self.unary(Unary::Abs, base);
                let by_base = self.select(size, by_base, zero);
                let logarithm = self.unary(Unary::Ln, base);
                let by_exponent = self.binary(Binary::Mul, logarithm, id);
                self.sum_of_products([(by_base, slopes[base]), (by_exponent, slopes[exponent])])
            }
            Node::Lookup(lookup, x, y) => {
                let [by_x, by_y] = [0, 1].map(|axis| lookup.derived(axis).map_or(zero, |own| self.lookup(own, x, y)));
                self.sum_of_products([(by_x, slopes[x]), (by_y, slopes[y])])
            }
        }
    }

    /// A product with the constant 0 is 0, whatever its other factor.
    fn sum_of_products(&mut self, pairs: [(Id, Id); 2]) -> Id {
        let [first, second] = pairs.map(|(a, b)| match self.value(b) {
            Some(0.0) => b,
            _ => self.binary(Binary::Mul, a, b),
        });
        self.binary(Binary::Add, first, second)
    }

    /// That of `function` at `x`, where it has this `value`. As for the kernel's dual numbers, that of a root is 0 at 0.
    fn slope_of_a_function(&mut self, function: Unary, x: Id, value: Id) -> Id {
        let [zero, half, one, minus_one] = [0.0, 0.5, 1.0, -1.0].map(|number| self.constant(number));
        let [square, square_of_the_value] = [x, value].map(|own| self.binary(Binary::Mul, own, own));
        match function {
            Unary::Abs => self.select(x, one, minus_one),
            Unary::PositivePart => self.unary(Unary::Step, x),
            Unary::Sqrt => {
                let slope = self.binary(Binary::Div, half, value);
                self.select(value, slope, zero)
            }
            Unary::Exp => value,
            Unary::Ln => self.binary(Binary::Div, one, x),
            Unary::Sin => self.unary(Unary::Cos, x),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                self.affine(sine, -1.0, 0.0)
            }
            Unary::Sinh => self.unary(Unary::Cosh, x),
            Unary::Cosh => self.unary(Unary::Sinh, x),
            Unary::Tanh => self.affine(square_of_the_value, -1.0, 1.0),
            Unary::NormalCdf => {
                let exponent = self.affine(square, -0.5, 0.0);
                let bell = self.unary(Unary::Exp, exponent);
                self.affine(bell, normal_density(0.0), 0.0)
            }
            Unary::Atan => {
                let divisor = self.affine(square, 1.0, 1.0);
                self.binary(Binary::Div, one, divisor)
            }
            // The step and the floor.
            _ => zero,
        }
    }
}
