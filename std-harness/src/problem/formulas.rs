//! Formulas in a problem file: their names, and where their errors are.

use super::Arena;
use super::section::{Section, number_of};
use crate::Failure;
use crate::formula::{Clock, Compiled, Expr, Fault, Graph, Id, Lowering, Meaning, Scope, is_reserved, parse};
use toml::Value;

const MAX_PARAMETERS: usize = 1000;

/// The text of a formula, and its syntax.
#[derive(Clone)]
pub(super) struct Formula {
    key: String,
    pub text: String,
    expr: Expr,
}

impl Formula {
    /// A formula from a string, or from a plain number.
    pub fn new(section: &Section<'_>, key: &str, value: &Value) -> Result<Self, Failure> {
        let text = value.as_str().map(str::to_owned).or(number_of(value).map(|number| format!("{number:?}")));
        let text = text
            .ok_or_else(|| section.blame(key, &format!("`{key}` must be a formula in quotes, or a finite number")))?;
        let expr = parse(&text).map_err(|fault| section.blame(key, &fault.describe(&text)))?;
        Ok(Self { key: key.to_owned(), text, expr })
    }

    pub fn optional(section: &mut Section<'_>, key: &str) -> Result<Option<Self>, Failure> {
        let Some(value) = section.raw(key) else { return Ok(None) };
        let formula = Self::new(section, key, value)?;
        section.record(key, number_of(value).map_or(value.clone(), Value::from));
        Ok(Some(formula))
    }

    pub fn required(section: &mut Section<'_>, key: &str) -> Result<Self, Failure> {
        Self::optional(section, key)?.ok_or_else(|| section.missing(key, "a formula in quotes"))
    }

    /// Passes the syntax to `lower`, and places its error.
    pub fn lower<T>(&self, section: &Section<'_>, lower: impl FnOnce(&Expr) -> Result<T, Fault>) -> Result<T, Failure> {
        lower(&self.expr).map_err(|fault| section.blame(&self.key, &fault.describe(&self.text)))
    }
}

/// The names of a model: its inputs, and its parameters.
#[derive(Clone, Default)]
pub(super) struct Names {
    pub inputs: Vec<String>,
    /// What `t` means along a path.
    pub clock: Clock,
    /// Numbers first, and then formulas in an order in which each uses only those before it.
    parameters: Vec<(String, Expr)>,
}

/// A graph, with a meaning for each name.
pub(super) struct Context {
    pub graph: Graph,
    pub scope: Scope,
    pub inputs: Vec<Id>,
}

impl Names {
    /// Names that the model itself gives.
    pub fn fixed(inputs: impl IntoIterator<Item = String>) -> Self {
        Self { inputs: inputs.into_iter().collect(), ..Self::default() }
    }

    /// Checks a name that the user gives at `key`.
    pub fn check(&self, section: &Section<'_>, key: &str, name: &str) -> Result<(), Failure> {
        if !matches!(parse(name), Ok(Expr::Name(0, parsed)) if parsed == name) || is_reserved(name) {
            return Err(section.blame(
                key,
                &format!("`{name}` cannot be a name; use letters, digits and `_`, and none of t, pi, and, or, not"),
            ));
        }
        let taken = self.inputs.iter().any(|known| known == name);
        if taken { Err(section.blame(key, &format!("the name `{name}` is used twice; rename one"))) } else { Ok(()) }
    }

    /// Reads `parameters`: numbers, and formulas of anything else that has a name.
    pub fn read_parameters(&mut self, model: &mut Section<'_>, has_time: bool) -> Result<(), Failure> {
        let (mut section, mut waiting) = (model.open("parameters")?, Vec::new());
        let mut keys: Vec<&str> = section.keys().collect();
        if keys.len() > MAX_PARAMETERS {
            return Err(model.blame(
                "parameters",
                &format!("there are more than the limit of {MAX_PARAMETERS} parameters; use fewer"),
            ));
        }
        keys.sort_unstable();
        for name in keys {
            self.check(&section, name, name)?;
            waiting.push(Formula::required(&mut section, name)?);
        }
        let mut context = self.context(has_time.then_some(None));
        while !waiting.is_empty() {
            let (count, mut first_failure) = (waiting.len(), None);
            waiting.retain(|formula| match Lowering::new(&mut context.graph, &context.scope).meaning(&formula.expr) {
                Ok(meaning) => {
                    context.scope.push((formula.key.clone(), meaning));
                    self.parameters.push((formula.key.clone(), formula.expr.clone()));
                    false
                }
                Err(fault) => {
                    // A name that only waits for its turn is the error if nothing else is.
                    let waits = section.keys().any(|key| {
                        formula.text[fault.offset..].split(|c: char| !c.is_alphanumeric() && c != '_').next()
                            == Some(key)
                    });
                    let message = if waits {
                        "this parameter depends on itself, directly or through others; break the circle".to_owned()
                    } else {
                        fault.message
                    };
                    if first_failure.is_none() || !waits {
                        first_failure = Some((formula.key.clone(), Fault { message, ..fault }.describe(&formula.text)));
                    }
                    true
                }
            });
            if let Some((key, message)) = first_failure.filter(|_| waiting.len() == count) {
                return Err(section.blame(&key, &message));
            }
        }
        model.close(section)
    }

    /// A new graph. `time` is absent, a variable, or a fixed number.
    pub fn context(&self, time: Option<Option<f64>>) -> Context {
        let mut graph = Graph::default();
        let inputs: Vec<Id> = (0..self.inputs.len()).map(|index| graph.input(index)).collect();
        let mut scope: Scope = self.inputs.iter().cloned().zip(inputs.iter().map(|&id| Meaning::Number(id))).collect();
        scope.extend(time.map(|time| {
            (
                "t".to_owned(),
                Meaning::Number(time.map(|time| graph.constant(time)).unwrap_or_else(|| self.clock.time(&mut graph))),
            )
        }));
        for (name, expr) in &self.parameters {
            // Each was lowered once before, when it was read.
            let meaning = Lowering::new(&mut graph, &scope).meaning(expr);
            scope.extend(meaning.map(|meaning| (name.clone(), meaning)));
        }
        Context { graph, scope, inputs }
    }
}

impl Context {
    pub fn lowering(&mut self) -> Lowering<'_> {
        Lowering::new(&mut self.graph, &self.scope)
    }

    /// The value of a formula. One that is constant must be finite.
    pub fn number(&mut self, section: &Section<'_>, formula: &Formula) -> Result<Id, Failure> {
        let id = formula.lower(section, |expr| self.lowering().number(expr))?;
        match self.graph.value(id) {
            Some(value) if !value.is_finite() => Err(section.blame(
                &formula.key,
                &format!("this formula is always {value}; look for a division by 0, or a root of a negative number"),
            )),
            _ => Ok(id),
        }
    }

    pub fn compile<'a>(&self, section: &Section<'_>, roots: &[Id], arena: &'a Arena) -> Result<Compiled<'a>, Failure> {
        section.check(self.graph.compile(&self.inputs, roots, arena))
    }
}
