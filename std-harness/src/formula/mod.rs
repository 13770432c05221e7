//! From the text of formulas to the kernel's programs.

mod balance;
mod derive;
mod emit;
mod functions;
mod gates;
mod graph;
mod lower;
mod parse;
mod switches;
mod walls;

pub use bumpalo::Bump as Arena;
pub use emit::Compiled;
pub use functions::{Grid, is_a_function};
pub use graph::{Graph, Id};
pub use lower::{Lowering, Margins, Meaning, Scope, is_reserved};
pub use parse::{Expr, parse};

/// What is wrong with a formula, and at which byte of it.
#[derive(Debug, PartialEq)]
pub struct Fault {
    pub offset: usize,
    pub message: String,
}

impl Fault {
    fn new(offset: usize, message: impl Into<String>) -> Self {
        Self { offset, message: message.into() }
    }

    /// The message with its column, above the part of `text` around it and a mark.
    pub fn describe(&self, text: &str) -> String {
        let column = text.get(..self.offset).map_or(0, |before| before.chars().count());
        let skipped = column.saturating_sub(50);
        let shown: String = text.chars().skip(skipped).take(90).map(|c| if c.is_control() { ' ' } else { c }).collect();
        format!(
            "column {} of the formula: {}\n    {shown}\n    {}^",
            column + 1,
            self.message,
            " ".repeat(column - skipped)
        )
    }
}
