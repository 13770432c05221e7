//! Reads the keys of one table of a problem, and refuses those that nobody has asked for.

use super::Source;
use crate::failure::{Failure, nearest, suggestion};
use crate::spec::Formula;
use mlmc_kernel::solve::Named;
use std::collections::BTreeMap;
use toml::{Table, Value};

/// One table of a problem.
pub struct Section<'s> {
    pub source: &'s Source,
    path: Vec<String>,
    table: Option<&'s Table>,
    /// The keys that were asked for. Any other is unknown.
    known: Vec<&'s str>,
}

/// A number, from an integer or a float.
pub fn number_of(value: &Value) -> Option<f64> {
    let number = value.as_float().or(value.as_integer().map(|integer| integer as f64))?;
    // Adding 0 turns −0 into 0, so that both give one digest.
    number.is_finite().then_some(number + 0.0)
}

/// A list of numbers.
pub fn numbers_of(value: &Value) -> Option<Vec<f64>> {
    value.as_array()?.iter().map(number_of).collect::<Option<Vec<f64>>>().filter(|list| !list.is_empty())
}

/// The items of a list, or one in its place.
pub fn list_of<'v, T>(value: &'v Value, convert: impl Fn(&'v Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().map(convert).collect()
}

/// A formula, from a string or a plain number.
pub fn formula_of(value: &Value) -> Option<Formula> {
    value.as_str().map(|text| Formula::Text(text.to_owned())).or(number_of(value).map(Formula::Number))
}

const NUMBER: &str = "a finite number, without quotes";
pub const FORMULA: &str = "a formula in quotes, or a finite number";

impl<'s> Section<'s> {
    pub fn root(source: &'s Source) -> Self {
        Self { source, path: Vec::new(), table: Some(&source.table), known: Vec::new() }
    }

    /// `message`, at `key`.
    pub fn blame(&self, key: &str, message: &str) -> Failure {
        self.source.origin.blame(&[&self.path()[..], &[key]].concat(), message)
    }

    fn path(&self) -> Vec<&str> {
        self.path.iter().map(String::as_str).collect()
    }

    /// The value as it was written, without counting the key as known.
    pub fn peek(&self, key: &str) -> Option<&'s Value> {
        self.table?.get(key)
    }

    /// The keys, in the order of the file.
    pub fn keys(&self) -> impl Iterator<Item = &'s str> + use<'s> {
        self.table.into_iter().flat_map(|table| table.keys().map(String::as_str))
    }

    /// The value as it was written.
    pub fn raw(&mut self, key: &'s str) -> Option<&'s Value> {
        if !self.known.contains(&key) {
            self.known.push(key);
        }
        self.peek(key)
    }

    /// The value of `key` if it is there, converted by `convert` to what `wanted` describes.
    pub fn optional<T>(
        &mut self,
        key: &'s str,
        wanted: &str,
        convert: impl FnOnce(&'s Value) -> Option<T>,
    ) -> Result<Option<T>, Failure> {
        let Some(value) = self.raw(key) else { return Ok(None) };
        convert(value).map(Some).ok_or_else(|| self.blame(key, &format!("`{key}` must be {wanted}")))
    }

    /// As [`optional`](Self::optional), for a key that must be there.
    pub fn required<T>(
        &mut self,
        key: &'s str,
        wanted: &str,
        convert: impl FnOnce(&'s Value) -> Option<T>,
    ) -> Result<T, Failure> {
        self.optional(key, wanted, convert)?.ok_or_else(|| self.missing(key, wanted))
    }

    /// The error for a key that is not there, which blames a misspelling of it if there is one.
    pub fn missing(&self, key: &str, wanted: &str) -> Failure {
        match nearest(key, self.unknown()) {
            Some(typed) => self.blame(typed, &format!("unknown key `{typed}`; did you mean `{key}`?")),
            None if self.path.is_empty() => {
                self.blame(key, &format!("there is no [{key}] section; `mlmc show digital` prints an example"))
            }
            None => self.blame(key, &format!("[{}] lacks the key `{key}`; add it, as {wanted}", self.path.join("."))),
        }
    }

    pub fn number(&mut self, key: &'s str) -> Result<f64, Failure> {
        self.required(key, NUMBER, number_of)
    }

    pub fn optional_number(&mut self, key: &'s str) -> Result<Option<f64>, Failure> {
        self.optional(key, NUMBER, number_of)
    }

    pub fn optional_count(&mut self, key: &'s str) -> Result<Option<u32>, Failure> {
        let whole = |x: &f64| x.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(x);
        self.optional(key, "a whole number, 0 or above", |value| number_of(value).filter(whole).map(|x| x as u32))
    }

    pub fn count_or(&mut self, key: &'s str, default: u32) -> Result<u32, Failure> {
        Ok(self.optional_count(key)?.unwrap_or(default))
    }

    pub fn optional_flag(&mut self, key: &'s str) -> Result<Option<bool>, Failure> {
        self.optional(key, "true or false", Value::as_bool)
    }

    pub fn formula(&mut self, key: &'s str) -> Result<Formula, Failure> {
        self.required(key, FORMULA, formula_of)
    }

    pub fn optional_formula(&mut self, key: &'s str) -> Result<Option<Formula>, Failure> {
        self.optional(key, FORMULA, formula_of)
    }

    /// One of `options`, by its name, if the key is there.
    pub fn optional_choice<T: Copy>(&mut self, key: &'s str, options: &[(&str, T)]) -> Result<Option<T>, Failure> {
        let Some(name) = self.optional(key, &one_of(options), Value::as_str)? else { return Ok(None) };
        let found = options.iter().find(|(known, _)| *known == name).map(|(_, value)| *value);
        found.map(Some).ok_or_else(|| {
            let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
            self.blame(key, &format!("`{key}` cannot be {name:?}; {}", suggestion(name, &names)))
        })
    }

    /// As [`optional_choice`](Self::optional_choice), for a key that must be there.
    pub fn choice<T: Copy>(&mut self, key: &'s str, options: &[(&str, T)]) -> Result<T, Failure> {
        self.optional_choice(key, options)?.ok_or_else(|| self.missing(key, &one_of(options)))
    }

    pub fn optional_name<T: Named>(&mut self, key: &'s str) -> Result<Option<T>, Failure> {
        self.optional_choice(key, T::ALL)
    }

    /// The table under `key`, which may be left out. [`finish`](Self::finish) it once it is read.
    pub fn open(&mut self, key: &'s str) -> Result<Self, Failure> {
        let table = self.optional(key, &format!("a table, as in [{key}]"), Value::as_table)?;
        Ok(self.below(&[key], table))
    }

    fn below(&self, keys: &[&str], table: Option<&'s Table>) -> Self {
        let path = self.path.iter().cloned().chain(keys.iter().map(|&key| key.to_owned())).collect();
        Self { source: self.source, path, table, known: Vec::new() }
    }

    /// The tables of the list under `key`, which may be left out and has `most` at most. They count from 1.
    pub fn open_each(&mut self, key: &'s str, most: usize) -> Result<Vec<Self>, Failure> {
        let wanted = format!("at most {most} tables, each under [[{}.{key}]]", self.path.join("."));
        let tables =
            self.optional(key, &wanted, |value| list_of(value, Value::as_table).filter(|list| list.len() <= most))?;
        let open = |(number, table): (usize, &'s Table)| self.below(&[key, &number.to_string()], Some(table));
        Ok((1..).zip(tables.unwrap_or_default()).map(open).collect())
    }

    /// The formulas in the table under `key`, by their names. There may be `most` at most.
    pub fn formulas(&mut self, key: &'s str, most: usize) -> Result<BTreeMap<String, Formula>, Failure> {
        let mut section = self.open(key)?;
        if section.keys().count() > most {
            return Err(self.blame(key, &format!("`{key}` has more than the limit of {most} entries; use fewer")));
        }
        section.keys().map(|name| Ok((name.to_owned(), section.formula(name)?))).collect()
    }

    /// As [`open`](Self::open), for a table that must be there.
    pub fn open_required(&mut self, key: &'s str) -> Result<Self, Failure> {
        if self.peek(key).is_some() { self.open(key) } else { Err(self.missing(key, "a table")) }
    }

    /// Whether `key` is left over from the kind of section that `--set` has replaced.
    pub fn is_outdated(&self, key: &str) -> bool {
        self.source.is_outdated(&self.path(), key)
    }

    /// Refuses a key that nobody has asked for.
    pub fn finish(self) -> Result<(), Failure> {
        let Some(key) = self.unknown().find(|key| !self.is_outdated(key)) else { return Ok(()) };
        Err(self.blame(key, &format!("unknown key `{key}` for this problem; {}", suggestion(key, &self.known))))
    }

    fn unknown(&self) -> impl Iterator<Item = &'s str> {
        self.keys().filter(|key| !self.known.contains(key))
    }
}

fn one_of<T>(options: &[(&str, T)]) -> String {
    format!("one of \"{}\"", options.iter().map(|(name, _)| *name).collect::<Vec<_>>().join("\", \""))
}
