//! Gives a formula its meaning: resolves names, checks types, and builds the graph.
//!
//! A condition becomes its margin, a signed distance that is positive where it holds: a difference for a comparison,
//! the least of its parts for `and`, and the largest for `or`. Adaptive refinement reads the margin's size.

use super::graph::{Graph, Id};
use super::{Expr, Fault};
use crate::failure::suggestion;
use mlmc_kernel::formula::{Binary, Unary};

/// Whether a user's own name cannot be `name`. Functions are told apart by their parentheses.
pub fn is_reserved(name: &str) -> bool {
    ["t", "pi", "and", "or", "not"].contains(&name)
}

#[derive(Clone, Copy)]
pub enum Meaning {
    Number(Id),
    Condition(Margins),
}

/// The margins of a condition and of its negation. They differ by more than their sign only at equality.
#[derive(Clone, Copy)]
pub struct Margins {
    pub holds: Id,
    fails: Id,
}

impl Margins {
    /// Those of the condition that `margin` is above 0.
    pub fn above_zero(graph: &mut Graph, margin: Id) -> Self {
        Self { holds: margin, fails: graph.opposite(margin) }
    }

    pub fn negated(self) -> Self {
        Self { holds: self.fails, fails: self.holds }
    }
}

/// The names that a formula may use.
pub type Scope = Vec<(String, Meaning)>;

pub struct Lowering<'a> {
    pub graph: &'a mut Graph,
    pub scope: &'a Scope,
    /// The margin of each comparison so far.
    pub comparisons: Vec<Id>,
    /// The unit of each comparison's margin, where it is not 1.
    pub units: &'a [f64],
}

/// Where an expression starts, as far as it knows.
fn offset(expr: &Expr, otherwise: usize) -> usize {
    match expr {
        Expr::Number(_) => otherwise,
        Expr::Name(offset, _) | Expr::Call(offset, ..) => *offset,
        Expr::Chain(first, rest) => offset(first, rest.first().map_or(otherwise, |(offset, ..)| *offset)),
    }
}

impl<'a> Lowering<'a> {
    pub fn new(graph: &'a mut Graph, scope: &'a Scope) -> Self {
        Self { graph, scope, comparisons: Vec::new(), units: &[] }
    }

    /// A number. A condition counts as 1 where it holds, and as 0 elsewhere.
    pub fn number(&mut self, expr: &Expr) -> Result<Id, Fault> {
        Ok(match self.meaning(expr)? {
            Meaning::Number(id) => id,
            Meaning::Condition(margins) => self.graph.unary(Unary::Step, margins.holds),
        })
    }

    /// The margins of a condition, which stands near `near`.
    pub fn condition(&mut self, expr: &Expr, near: usize) -> Result<Margins, Fault> {
        match self.meaning(expr)? {
            Meaning::Condition(margins) => Ok(margins),
            Meaning::Number(_) => Err(Fault::new(
                offset(expr, near),
                "a condition is needed here; compare this with something, as in `s > 100`",
            )),
        }
    }

    /// Takes a product apart into the factors that are numbers and the margins of those that are conditions.
    /// `if(c, a, 0)` is such a product too.
    pub fn factors(&mut self, expr: &Expr, amount: &mut Id, margins: &mut Vec<Id>) -> Result<(), Fault> {
        match expr {
            Expr::Chain(first, rest) if rest.iter().all(|(_, operator, _)| *operator == "*") => {
                return [&**first]
                    .into_iter()
                    .chain(rest.iter().map(|(.., factor)| factor))
                    .try_for_each(|factor| self.factors(factor, amount, margins));
            }
            // What the unused branch would be, NaN perhaps, must not matter, so only a constant one is split off.
            Expr::Call(at, name, arguments)
                if name == "if" && matches!(arguments[..], [_, Expr::Number(_), Expr::Number(0.0)]) =>
            {
                margins.push(self.condition(&arguments[0], *at)?.holds);
                return self.factors(&arguments[1], amount, margins);
            }
            _ => {}
        }
        match self.meaning(expr)? {
            Meaning::Number(factor) => *amount = self.graph.binary(Binary::Mul, *amount, factor),
            Meaning::Condition(condition) => margins.push(condition.holds),
        }
        Ok(())
    }

    pub fn meaning(&mut self, expr: &Expr) -> Result<Meaning, Fault> {
        match expr {
            Expr::Number(value) => Ok(Meaning::Number(self.graph.constant(*value))),
            Expr::Name(_, name) if name == "pi" => Ok(Meaning::Number(self.graph.constant(std::f64::consts::PI))),
            Expr::Name(at, name) => {
                self.scope.iter().find(|(known, _)| known == name).map(|(_, meaning)| *meaning).ok_or_else(|| {
                    let names: Vec<&str> = self
                        .scope
                        .iter()
                        .map(|(name, _)| name.as_str())
                        .filter(|name| !name.starts_with('#'))
                        .chain(["pi"])
                        .collect();
                    Fault::new(*at, format!("unknown name `{name}`; {}", suggestion(name, &names)))
                })
            }
            Expr::Call(at, name, arguments) => self.call(*at, name, arguments),
            Expr::Chain(first, rest) => match rest.first().map(|(at, operator, _)| (*at, *operator)) {
                None => self.meaning(first),
                Some((at, "and" | "or")) => {
                    let first = self.condition(first, at)?;
                    let join = |joined, (at, operator, next): &(usize, &str, Expr)| {
                        self.condition(next, *at).map(|next| self.join(operator, joined, next))
                    };
                    rest.iter().try_fold(first, join).map(Meaning::Condition)
                }
                Some((_, "+" | "-" | "*" | "/")) => self.arithmetic(first, rest),
                Some(_) => self.comparisons(first, rest),
            },
        }
    }

    fn arithmetic(&mut self, first: &Expr, rest: &[(usize, &str, Expr)]) -> Result<Meaning, Fault> {
        let mut result = self.number(first)?;
        for (_, operator, operand) in rest {
            let function = match *operator {
                "+" => Binary::Add,
                "-" => Binary::Sub,
                "*" => Binary::Mul,
                _ => Binary::Div,
            };
            let operand = self.number(operand)?;
            result = self.graph.binary(function, result, operand);
        }
        Ok(Meaning::Number(result))
    }

    fn join(&mut self, operator: &str, a: Margins, b: Margins) -> Margins {
        let [own, negated] = if operator == "and" { [Binary::Min, Binary::Max] } else { [Binary::Max, Binary::Min] };
        Margins { holds: self.graph.binary(own, a.holds, b.holds), fails: self.graph.binary(negated, a.fails, b.fails) }
    }

    /// `a < b < c` is `a < b and b < c`.
    fn comparisons(&mut self, first: &Expr, rest: &[(usize, &str, Expr)]) -> Result<Meaning, Fault> {
        let mut left = self.number(first)?;
        let mut all = None;
        for (_, operator, right) in rest {
            let right = self.number(right)?;
            let (high, low) = if matches!(*operator, ">" | "<=") { (left, right) } else { (right, left) };
            let mut strict = self.graph.binary(Binary::Sub, high, low);
            if matches!(*operator, "==" | "!=") {
                strict = self.graph.unary(Unary::Abs, strict);
            }
            let unit = self.units.get(self.comparisons.len()).copied().unwrap_or(1.0);
            self.comparisons.push(strict);
            strict = self.graph.affine(strict, 1.0 / unit, 0.0);
            let margins = Margins::above_zero(self.graph, strict);
            let margins = if matches!(*operator, ">" | "<" | "!=") { margins } else { margins.negated() };
            all = Some(all.map_or(margins, |all| self.join("and", all, margins)));
            left = right;
        }
        Ok(all.map_or(Meaning::Number(left), Meaning::Condition))
    }

    fn call(&mut self, at: usize, name: &str, arguments: &[Expr]) -> Result<Meaning, Fault> {
        let id = match (name, self.graph.function(name), arguments) {
            ("not", _, [condition]) => {
                return self.condition(condition, at).map(|margins| Meaning::Condition(margins.negated()));
            }
            ("neg", _, [a]) => self.number(a).map(|a| self.graph.affine(a, -1.0, 0.0))?,
            ("if", _, [condition, then, otherwise]) => {
                let margin = self.condition(condition, at)?.holds;
                let then = self.number(then)?;
                let otherwise = self.number(otherwise)?;
                self.graph.select(margin, then, otherwise)
            }
            ("^" | "min" | "max", _, [first, rest @ ..]) if !rest.is_empty() => {
                let function = match name {
                    "^" => self.graph.power,
                    "min" => Binary::Min,
                    _ => Binary::Max,
                };
                let first = self.number(first)?;
                rest.iter().try_fold(first, |a, b| self.number(b).map(|b| self.graph.binary(function, a, b)))?
            }
            (_, Some(function), _) if arguments.len() == function.arguments() => {
                let arguments: Vec<Id> = arguments.iter().map(|one| self.number(one)).collect::<Result<_, _>>()?;
                function.call(self.graph, &arguments)
            }
            (_, Some(function), _) => {
                let count = if function.arguments() == 1 { "one argument" } else { "two arguments" };
                return Err(Fault::new(at, format!("`{name}` takes {count}")));
            }
            ("if", ..) => return Err(Fault::new(at, "`if` takes three arguments: if(condition, then, otherwise)")),
            ("min" | "max", ..) => return Err(Fault::new(at, format!("`{name}` takes two arguments or more"))),
            _ if self.scope.iter().any(|(known, _)| known == name) => {
                return Err(Fault::new(at, format!("`{name}` is no function; write `{name}*(…)` for a product")));
            }
            _ => {
                let names: Vec<&str> = self.graph.function_names();
                return Err(Fault::new(at, format!("unknown function `{name}`; {}", suggestion(name, &names))));
            }
        };
        Ok(Meaning::Number(id))
    }
}
