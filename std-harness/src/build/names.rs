//! The names that a problem's formulas may use, and where their errors are.

use super::Site;
use crate::Failure;
use crate::formula::{Compiled, Expr, Fault, Graph, Id, Lowering, Meaning, Scope, is_reserved, parse};
use crate::spec::{Formula, Parameters};

/// A formula with its syntax, and the path of its key.
pub(super) struct Parsed {
    path: Vec<String>,
    text: String,
    expr: Expr,
}

impl Parsed {
    pub fn new(site: Site<'_, '_>, path: &[&str], formula: &Formula) -> Result<Self, Failure> {
        let text = formula.text().into_owned();
        let expr = parse(&text).map_err(|fault| site.blame(path, &fault.describe(&text)))?;
        Ok(Self { path: path.iter().map(|&key| key.to_owned()).collect(), text, expr })
    }

    pub fn blame(&self, site: Site<'_, '_>, message: &str) -> Failure {
        site.blame(&self.path.iter().map(String::as_str).collect::<Vec<_>>(), message)
    }

    /// Passes the syntax to `lower`, and places its error.
    pub fn lower<T>(&self, site: Site<'_, '_>, lower: impl FnOnce(&Expr) -> Result<T, Fault>) -> Result<T, Failure> {
        lower(&self.expr).map_err(|fault| self.blame(site, &fault.describe(&self.text)))
    }
}

/// What `t` means in a formula.
#[derive(Clone, Copy)]
pub(super) enum Time {
    Absent,
    Variable,
    Fixed(f64),
}

/// The names of a model: its inputs, and its parameters.
#[derive(Clone, Default)]
pub(super) struct Names {
    pub inputs: Vec<String>,
    /// In an order in which each uses only those before it.
    parameters: Vec<(String, Expr)>,
}

pub(super) fn is_a_name(name: &str) -> bool {
    matches!(parse(name), Ok(Expr::Name(0, parsed)) if parsed == name) && !is_reserved(name)
}

impl Names {
    /// So many inputs that no formula can name, and `name` for the sum of the first with these `weights`.
    pub fn of_a_sum(inputs: usize, name: &str, weights: &[f64]) -> Self {
        let inputs: Vec<String> = (0..inputs).map(|index| format!("#{index}")).collect();
        let term = |(input, &weight): (&String, &f64)| {
            (0, "+", Expr::Chain(Box::new(Expr::Name(0, input.clone())), vec![(0, "*", Expr::Number(weight))]))
        };
        let sum = Expr::Chain(Box::new(Expr::Number(0.0)), inputs.iter().zip(weights).map(term).collect());
        Self { inputs, parameters: vec![(name.to_owned(), sum)] }
    }

    /// Adds an input that no formula can name, and returns its number.
    pub fn add_hidden(&mut self) -> usize {
        self.inputs.push(format!("#{}", self.inputs.len()));
        self.inputs.len() - 1
    }

    /// Names that the model itself gives.
    pub fn fixed(inputs: Vec<String>) -> Self {
        Self { inputs, parameters: Vec::new() }
    }

    /// Checks a name that the user gives at `path`.
    fn check(&self, site: Site<'_, '_>, path: &[&str], name: &str) -> Result<(), Failure> {
        if !is_a_name(name) {
            let advice = "use letters, digits and `_`, and none of t, pi, and, or, not";
            return Err(site.blame(path, &format!("`{name}` cannot be a name; {advice}")));
        }
        if self.inputs.iter().chain(self.parameters.iter().map(|(known, _)| known)).any(|known| known == name) {
            return Err(site.blame(path, &format!("the name `{name}` is used twice; rename one")));
        }
        Ok(())
    }

    pub fn add_input(&mut self, site: Site<'_, '_>, path: &[&str], name: &str) -> Result<(), Failure> {
        self.check(site, path, name).map(|()| self.inputs.push(name.to_owned()))
    }

    /// Adds numbers, and formulas of anything else that has a name.
    pub fn add_parameters(&mut self, site: Site<'_, '_>, parameters: &Parameters, time: Time) -> Result<(), Failure> {
        let mut waiting = Vec::new();
        for (name, formula) in parameters {
            let path = ["model", "parameters", name];
            self.check(site, &path, name)?;
            waiting.push((name, Parsed::new(site, &path, formula)?));
        }
        let mut context = self.context(site, time);
        while !waiting.is_empty() {
            let count = waiting.len();
            let mut faults = Vec::new();
            waiting.retain(|(name, formula)| match context.lowering().meaning(&formula.expr) {
                Ok(meaning) => {
                    context.scope.push(((*name).clone(), meaning));
                    self.parameters.push(((*name).clone(), formula.expr.clone()));
                    false
                }
                Err(fault) => {
                    faults.push(fault);
                    true
                }
            });
            if waiting.len() == count {
                return Err(why_stuck(site, waiting.iter().map(|(_, formula)| formula).zip(faults), parameters));
            }
        }
        Ok(())
    }

    /// A new graph.
    pub fn context(&self, site: Site<'_, '_>, time: Time) -> Context {
        let mut graph = Graph::new(site.spec.revision());
        graph.tables = site.grids.clone();
        let scope = self.scope_in(&mut graph, time);
        let inputs = (0..self.inputs.len()).map(|index| graph.input(index)).collect();
        Context { graph, scope, inputs }
    }

    /// The meaning of each name in `graph`. The inputs come first.
    pub fn scope_in(&self, graph: &mut Graph, time: Time) -> Scope {
        let input = |(index, name): (usize, &String)| (name.clone(), Meaning::Number(graph.input(index)));
        let mut scope: Scope = self.inputs.iter().enumerate().map(input).collect();
        let time = match time {
            Time::Absent => None,
            Time::Variable => Some(graph.time()),
            Time::Fixed(time) => Some(graph.constant(time)),
        };
        scope.extend(time.map(|id| ("t".to_owned(), Meaning::Number(id))));
        for (name, expr) in &self.parameters {
            // Each was lowered once before, when it was added.
            let meaning = Lowering::new(graph, &scope).meaning(expr);
            scope.extend(meaning.map(|meaning| (name.clone(), meaning)));
        }
        scope
    }
}

/// The error of parameters of which none can be lowered. One that only waits for another is the error if nothing else is.
fn why_stuck<'p>(
    site: Site<'_, '_>,
    faults: impl Iterator<Item = (&'p Parsed, Fault)>,
    parameters: &Parameters,
) -> Failure {
    let waits = |(formula, fault): &(&Parsed, Fault)| {
        let name = formula.text[fault.offset..].split(|c: char| !c.is_alphanumeric() && c != '_').next();
        name.is_some_and(|name| parameters.contains_key(name))
    };
    let mut culprit = faults.min_by_key(waits).expect("a parameter is left");
    if waits(&culprit) {
        culprit.1.message = "this parameter depends on itself, directly or through others; break the circle".to_owned();
    }
    let (formula, fault) = culprit;
    formula.blame(site, &fault.describe(&formula.text))
}

/// A graph, with a meaning for each name.
pub(super) struct Context {
    pub graph: Graph,
    pub scope: Scope,
    pub inputs: Vec<Id>,
}

impl Context {
    pub fn lowering(&mut self) -> Lowering<'_> {
        Lowering::new(&mut self.graph, &self.scope)
    }

    /// The value of the formula at `path`. One that is constant must be finite.
    pub fn number(&mut self, site: Site<'_, '_>, path: &[&str], formula: &Formula) -> Result<Id, Failure> {
        let id = Parsed::new(site, path, formula)?.lower(site, |expr| self.lowering().number(expr))?;
        match self.graph.value(id) {
            Some(value) if !value.is_finite() => {
                let advice = "look for a division by 0, or a root of a negative number";
                Err(site.blame(path, &format!("this formula is always {value}; {advice}")))
            }
            _ => Ok(id),
        }
    }

    /// The [gates](Graph::gates) of a payment, each as `compile` makes it, and whether it has more. `spread_of`
    /// measures a comparison's unit.
    pub fn gates<T>(
        &mut self,
        amount: Id,
        margin: Option<Id>,
        compile: impl Fn(&Self, Id) -> Result<T, Failure>,
        mut spread_of: impl FnMut(&T) -> Option<f64>,
    ) -> (Vec<T>, bool) {
        let (gates, has_more) = self.graph.gates(amount, margin);
        let margins = self.graph.margins(&gates);
        let unit = |comparison| Some((comparison, spread_of(&compile(self, comparison).ok()?)?));
        let units = margins.comparisons().into_iter().filter_map(unit).collect();
        let gates = self.graph.balanced(&gates, &margins, &units);
        // One that is too large to compile is no fault of the formula's.
        let compiled: Vec<T> = gates.iter().filter_map(|&gate| compile(self, gate).ok()).collect();
        let has_more = has_more || compiled.len() < gates.len();
        (compiled, has_more)
    }

    pub fn compile<'a>(&self, site: Site<'_, 'a>, roots: &[Id]) -> Result<Compiled<'a>, Failure> {
        self.compile_on(site, &self.inputs, roots)
    }

    /// The program that computes `roots` from the values of the nodes `inputs`.
    pub fn compile_on<'a>(&self, site: Site<'_, 'a>, inputs: &[Id], roots: &[Id]) -> Result<Compiled<'a>, Failure> {
        let compiled = site.check(self.graph.compile(inputs, roots, site.arena))?;
        Ok(Compiled { program: compiled.program.with_tables(site.tables), ..compiled })
    }

    /// The value of the formula at `path`, which must be a constant.
    pub fn constant(&mut self, site: Site<'_, '_>, path: &[&str], formula: &Formula) -> Result<f64, Failure> {
        let id = self.number(site, path, formula)?;
        self.graph
            .value(id)
            .ok_or_else(|| site.blame(path, "this must not depend on a state, the time or a random number"))
    }
}
