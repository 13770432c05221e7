//! The grammar, from the loosest binding to the tightest: `or`, `and`, `not`, comparisons, `+ -`, `* /`, signs, `^`.

use super::Fault;
use winnow::ascii::{digit0, digit1, multispace0};
use winnow::combinator::{alt, not, opt, preceded, terminated};
use winnow::error::EmptyError;
use winnow::prelude::*;
use winnow::token::{one_of, take_while};

/// The limits of a formula. The first bounds the work of compiling it, and the second the depth of the recursion.
const MAX_CHARACTERS: usize = 20_000;
const MAX_NESTING: usize = 128;

/// A formula's syntax. Each part knows the byte at which it starts.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Number(f64),
    Name(usize, String),
    /// A function, or one of the operators `neg`, `not` and `^`.
    Call(usize, String, Vec<Expr>),
    /// Operands with operators of one binding strength between them. A list keeps long sums from nesting deeply.
    Chain(Box<Expr>, Vec<(usize, &'static str, Expr)>),
}

/// The operators of each strength. A longer one stands before its own beginning.
const CHAINS: [&[&str]; 5] = [&["or"], &["and"], &["<=", ">=", "==", "!=", "<", ">"], &["+", "-"], &["*", "/"]];
/// The strength of the comparisons. A `not` stands before them.
const COMPARISONS: usize = 2;

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

struct Reader<'a> {
    rest: &'a str,
    length: usize,
    nesting: usize,
}

impl<'a> Reader<'a> {
    /// The next token, if `token` matches it.
    fn take<O>(&mut self, token: impl Parser<&'a str, O, EmptyError>) -> Option<O> {
        opt(preceded(multispace0, token)).parse_next(&mut self.rest).ok().flatten()
    }

    fn symbol(&mut self, symbol: &'static str) -> bool {
        let is_word = symbol.starts_with(is_name_part);
        self.take(terminated(symbol, not(one_of(move |c| is_word && is_name_part(c))))).is_some()
    }

    fn offset(&self) -> usize {
        self.length - self.rest.trim_start_matches([' ', '\t', '\r', '\n']).len()
    }

    fn expected(&self, what: &str) -> Fault {
        let found =
            self.rest.trim_start().chars().next().map_or("the formula ends".to_owned(), |c| format!("found {c:?}"));
        Fault::new(self.offset(), format!("expected {what}, but {found}"))
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Result<Expr, Fault>) -> Result<Expr, Fault> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(Fault::new(
                self.offset(),
                format!("the nesting is deeper than the limit of {MAX_NESTING}; move a part under `parameters`"),
            ));
        }
        read(self).inspect(|_| self.nesting -= 1)
    }

    fn chain(&mut self, strength: usize) -> Result<Expr, Fault> {
        let Some(operators) = CHAINS.get(strength) else { return self.signed() };
        let offset = self.offset();
        if strength == COMPARISONS && self.symbol("not") {
            return Ok(Expr::Call(offset, "not".into(), vec![self.nested(|reader| reader.chain(strength))?]));
        }
        let first = self.chain(strength + 1)?;
        let mut rest = Vec::new();
        loop {
            let offset = self.offset();
            let Some(operator) = operators.iter().find(|operator| self.symbol(operator)) else { break };
            rest.push((offset, *operator, self.chain(strength + 1)?));
        }
        Ok(if rest.is_empty() { first } else { Expr::Chain(Box::new(first), rest) })
    }

    fn signed(&mut self) -> Result<Expr, Fault> {
        let offset = self.offset();
        if let Some(sign) = self.take(one_of(['-', '+'])) {
            let operand = self.nested(Self::signed)?;
            return Ok(if sign == '-' { Expr::Call(offset, "neg".into(), vec![operand]) } else { operand });
        }
        self.power()
    }

    fn power(&mut self) -> Result<Expr, Fault> {
        let base = self.atom()?;
        let offset = self.offset();
        Ok(if self.take(alt(("^", "**"))).is_some() {
            Expr::Call(offset, "^".into(), vec![base, self.nested(Self::signed)?])
        } else {
            base
        })
    }

    /// The text of the next token, if that is a number.
    fn numeral(&mut self) -> Option<&'a str> {
        let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
        let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
        self.take((digits, opt(exponent)).take())
    }

    fn atom(&mut self) -> Result<Expr, Fault> {
        let offset = self.offset();
        if let Some(numeral) = self.numeral() {
            let number = numeral.parse().ok().filter(|number: &f64| number.is_finite());
            return number.map(Expr::Number).ok_or_else(|| Fault::new(offset, "this number is too large"));
        }
        let name = self.take(take_while(1.., is_name_part));
        if !self.symbol("(") {
            return name
                .map(|name| Expr::Name(offset, name.into()))
                .ok_or_else(|| self.expected("a number, a name or `(`"));
        }
        let mut arguments = vec![self.nested(|reader| reader.chain(0))?];
        while name.is_some() && self.symbol(",") {
            arguments.push(self.nested(|reader| reader.chain(0))?);
        }
        if !self.symbol(")") {
            return Err(self.expected("an operator or `)`"));
        }
        Ok(match name {
            Some(name) => Expr::Call(offset, name.into(), arguments),
            // A chain of one keeps the parentheses of (a < b) < c apart from a < b < c.
            None => Expr::Chain(Box::new(arguments.remove(0)), Vec::new()),
        })
    }
}

pub fn parse(text: &str) -> Result<Expr, Fault> {
    if let Some((offset, _)) = text.char_indices().nth(MAX_CHARACTERS) {
        return Err(Fault::new(
            offset,
            format!(
                "the formula is longer than the limit of {MAX_CHARACTERS} characters; move parts under `parameters`"
            ),
        ));
    }
    let mut reader = Reader { rest: text, length: text.len(), nesting: 0 };
    let expr = reader.chain(0)?;
    if reader.offset() < text.len() { Err(reader.expected("an operator such as `*`")) } else { Ok(expr) }
}
