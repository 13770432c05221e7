//! The functions that a formula can call, but for `if`, `min` and `max`.

use super::graph::{Graph, Id};
use mlmc_kernel::Error;
use mlmc_kernel::formula::{Binary, Lookup, Unary};
use mlmc_kernel::math::Table;
use std::f64::consts::{LN_10, SQRT_2};

/// A user's table.
#[derive(Clone, Debug)]
pub struct Grid {
    pub name: String,
    pub x: Vec<f64>,
    /// Empty for a function of one number.
    pub y: Vec<f64>,
    /// A row for each of `x`.
    pub values: Vec<f64>,
}

impl Grid {
    pub fn table(&self) -> Result<Table<'_>, Error> {
        if self.y.is_empty() {
            Table::new(&self.x, &self.values)
        } else {
            Table::surface(&self.x, &self.y, &self.values)
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Function {
    Basic(Unary),
    OfOne(fn(&mut Graph, Id) -> Id),
    OfTwo(fn(&mut Graph, Id, Id) -> Id),
    Table { number: u16, is_a_surface: bool },
}

const FUNCTIONS: [(&str, Function); 21] = [
    ("abs", Function::Basic(Unary::Abs)),
    ("sqrt", Function::Basic(Unary::Sqrt)),
    ("exp", Function::Basic(Unary::Exp)),
    ("log", Function::Basic(Unary::Ln)),
    ("ln", Function::Basic(Unary::Ln)),
    ("sin", Function::Basic(Unary::Sin)),
    ("cos", Function::Basic(Unary::Cos)),
    ("sinh", Function::Basic(Unary::Sinh)),
    ("cosh", Function::Basic(Unary::Cosh)),
    ("tanh", Function::Basic(Unary::Tanh)),
    ("normcdf", Function::Basic(Unary::NormalCdf)),
    ("atan", Function::Basic(Unary::Atan)),
    ("floor", Function::Basic(Unary::Floor)),
    ("sign", Function::OfOne(sign)),
    ("tan", Function::OfOne(tan)),
    ("asin", Function::OfOne(asin)),
    ("acos", Function::OfOne(acos)),
    ("erf", Function::OfOne(erf)),
    ("log10", Function::OfOne(log10)),
    ("mod", Function::OfTwo(remainder)),
    ("pow", Function::OfTwo(|graph, base, exponent| graph.binary(graph.power, base, exponent))),
];

/// Those that the lowering knows itself.
const SPECIAL: [&str; 3] = ["if", "min", "max"];

/// Whether a table cannot have this `name`.
pub fn is_a_function(name: &str) -> bool {
    name == "neg" || SPECIAL.contains(&name) || FUNCTIONS.iter().any(|(known, _)| *known == name)
}

impl Function {
    pub fn arguments(self) -> usize {
        if matches!(self, Self::OfTwo(_) | Self::Table { is_a_surface: true, .. }) { 2 } else { 1 }
    }

    /// It must have its `arguments`.
    pub fn call(self, graph: &mut Graph, arguments: &[Id]) -> Id {
        match self {
            Self::Basic(function) => graph.unary(function, arguments[0]),
            Self::OfOne(function) => function(graph, arguments[0]),
            Self::OfTwo(function) => function(graph, arguments[0], arguments[1]),
            Self::Table { number, .. } => {
                let y = arguments.get(1).copied().unwrap_or_else(|| graph.constant(0.0));
                graph.lookup(Lookup::of(number), arguments[0], y)
            }
        }
    }
}

impl Graph {
    pub(super) fn function(&self, name: &str) -> Option<Function> {
        let own = (0..).zip(self.tables.iter()).find(|(_, table)| table.name == name);
        let own = own.map(|(number, table)| Function::Table { number, is_a_surface: !table.y.is_empty() });
        own.or(FUNCTIONS.iter().find(|(known, _)| *known == name).map(|(_, function)| *function))
    }

    pub(super) fn function_names(&self) -> Vec<&str> {
        let tables = self.tables.iter().map(|table| table.name.as_str());
        tables.chain(FUNCTIONS.iter().map(|(name, _)| *name)).chain(SPECIAL).collect()
    }
}

fn sign(graph: &mut Graph, x: Id) -> Id {
    let opposite = graph.affine(x, -1.0, 0.0);
    let [above, below] = [x, opposite].map(|margin| graph.unary(Unary::Step, margin));
    graph.binary(Binary::Sub, above, below)
}

fn tan(graph: &mut Graph, x: Id) -> Id {
    let [sine, cosine] = [Unary::Sin, Unary::Cos].map(|function| graph.unary(function, x));
    graph.binary(Binary::Div, sine, cosine)
}

/// √(1 − x) and √(1 + x), which keep their digits near ±1.
fn roots_beside_one(graph: &mut Graph, x: Id) -> [Id; 2] {
    [-1.0, 1.0].map(|side| {
        let distance = graph.affine(x, side, 1.0);
        graph.unary(Unary::Sqrt, distance)
    })
}

fn twice_the_angle(graph: &mut Graph, rise: Id, run: Id) -> Id {
    let tangent = graph.binary(Binary::Div, rise, run);
    let angle = graph.unary(Unary::Atan, tangent);
    graph.affine(angle, 2.0, 0.0)
}

fn asin(graph: &mut Graph, x: Id) -> Id {
    let [below, above] = roots_beside_one(graph, x);
    let cosine = graph.binary(Binary::Mul, below, above);
    let run = graph.affine(cosine, 1.0, 1.0);
    twice_the_angle(graph, x, run)
}

fn acos(graph: &mut Graph, x: Id) -> Id {
    let [below, above] = roots_beside_one(graph, x);
    twice_the_angle(graph, below, above)
}

fn erf(graph: &mut Graph, x: Id) -> Id {
    let scaled = graph.affine(x, SQRT_2, 0.0);
    let chance = graph.unary(Unary::NormalCdf, scaled);
    graph.affine(chance, 2.0, -1.0)
}

fn log10(graph: &mut Graph, x: Id) -> Id {
    let natural = graph.unary(Unary::Ln, x);
    let divisor = graph.constant(LN_10);
    graph.binary(Binary::Div, natural, divisor)
}

/// It has the sign of the `divisor`.
fn remainder(graph: &mut Graph, x: Id, divisor: Id) -> Id {
    // A product with 0 would hide the division by it.
    if graph.value(divisor) == Some(0.0) {
        return graph.constant(f64::NAN);
    }
    let ratio = graph.binary(Binary::Div, x, divisor);
    let whole = graph.unary(Unary::Floor, ratio);
    let multiple = graph.binary(Binary::Mul, whole, divisor);
    graph.binary(Binary::Sub, x, multiple)
}
