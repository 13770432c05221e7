//! Reads the keys of one table of a problem, and records each value that is used, defaults included.

use super::Source;
use crate::failure::{Failure, nearest, suggestion};
use toml::{Table, Value};

/// One table of a problem.
pub struct Section<'s> {
    source: &'s Source,
    path: Vec<String>,
    table: Option<&'s Table>,
    /// The keys that were asked for. Any other is unknown.
    known: Vec<String>,
    resolved: Table,
}

/// A number, from an integer or a float.
pub fn number_of(value: &Value) -> Option<f64> {
    // Adding 0 turns −0 into 0, so that both give one digest.
    value
        .as_float()
        .or(value.as_integer().map(|integer| integer as f64))
        .filter(|number| number.is_finite())
        .map(|x| x + 0.0)
}

/// A list of numbers.
pub fn numbers_of(value: &Value) -> Option<Vec<f64>> {
    value.as_array()?.iter().map(number_of).collect::<Option<Vec<f64>>>().filter(|list| !list.is_empty())
}

impl<'s> Section<'s> {
    pub fn root(source: &'s Source) -> Self {
        Self { source, path: Vec::new(), table: Some(source.table()), known: Vec::new(), resolved: Table::new() }
    }

    /// `message`, at `key`.
    pub fn blame(&self, key: &str, message: &str) -> Failure {
        self.source.blame(&[&self.path[..], &[key.to_owned()]].concat(), message)
    }

    /// Passes on the result of a kernel constructor, with its error at the key that it names.
    pub fn check<T>(&self, result: Result<T, mlmc_kernel::Error>) -> Result<T, Failure> {
        result.map_err(|error| match error {
            mlmc_kernel::Error::Invalid { parameter, .. } if self.has(parameter) => {
                self.blame(parameter, &error.to_string())
            }
            _ => self.source.explain(error),
        })
    }

    pub fn source(&self) -> &'s Source {
        self.source
    }

    pub fn has(&self, key: &str) -> bool {
        self.table.is_some_and(|table| table.contains_key(key))
    }

    /// The keys, in the order of the file.
    pub fn keys(&self) -> impl Iterator<Item = &'s str> + use<'s> {
        self.table.into_iter().flat_map(|table| table.keys().map(String::as_str))
    }

    /// The value as it was written. The caller records what it makes of it.
    pub fn raw(&mut self, key: &str) -> Option<&'s Value> {
        if !self.known.iter().any(|known| known == key) {
            self.known.push(key.to_owned());
        }
        self.table?.get(key)
    }

    /// The value in use for a key that has been read.
    pub fn recorded(&self, key: &str) -> Option<&Value> {
        self.resolved.get(key)
    }

    /// Records the value in use for `key`.
    pub fn record<T: Clone + Into<Value>>(&mut self, key: &str, value: T) -> T {
        self.resolved.insert(key.to_owned(), value.clone().into());
        value
    }

    /// The value of `key` if it is there, converted by `convert` to what `wanted` describes.
    pub fn optional<T: Clone + Into<Value>>(
        &mut self,
        key: &str,
        wanted: &str,
        convert: impl FnOnce(&'s Value) -> Option<T>,
    ) -> Result<Option<T>, Failure> {
        let Some(value) = self.raw(key) else { return Ok(None) };
        let converted = convert(value).ok_or_else(|| self.blame(key, &format!("`{key}` must be {wanted}")))?;
        Ok(Some(self.record(key, converted)))
    }

    /// As [`optional`](Self::optional), for a key that must be there.
    pub fn required<T: Clone + Into<Value>>(
        &mut self,
        key: &str,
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

    pub fn number(&mut self, key: &str) -> Result<f64, Failure> {
        self.required(key, "a finite number, without quotes", number_of)
    }

    pub fn optional_number(&mut self, key: &str) -> Result<Option<f64>, Failure> {
        self.optional(key, "a finite number, without quotes", number_of)
    }

    pub fn number_or(&mut self, key: &str, default: f64) -> Result<f64, Failure> {
        Ok(self.optional_number(key)?.unwrap_or_else(|| self.record(key, default)))
    }

    /// A number, or a list of them.
    pub fn numbers(&mut self, key: &str) -> Result<Vec<f64>, Failure> {
        let list = self.required(key, "a finite number or a list of them", |value| {
            numbers_of(value).or(number_of(value).map(|x| vec![x]))
        })?;
        if let [single] = list[..] {
            self.record(key, single);
        }
        Ok(list)
    }

    pub fn optional_count(&mut self, key: &str) -> Result<Option<u32>, Failure> {
        let whole = |x: &f64| x.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(x);
        self.optional(key, "a whole number, 0 or above", |value| number_of(value).filter(whole).map(|x| x as u32))
    }

    pub fn count_or(&mut self, key: &str, default: u32) -> Result<u32, Failure> {
        Ok(self.optional_count(key)?.unwrap_or_else(|| self.record(key, default)))
    }

    pub fn flag_or(&mut self, key: &str, default: bool) -> Result<bool, Failure> {
        Ok(self.optional(key, "true or false", Value::as_bool)?.unwrap_or_else(|| self.record(key, default)))
    }

    /// One of `options`, by its name. Without a `default` the key must be there.
    pub fn choice<T: Copy>(
        &mut self,
        key: &str,
        options: &[(&'static str, T)],
        default: Option<&'static str>,
    ) -> Result<T, Failure> {
        let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
        let wanted = format!("one of \"{}\"", names.join("\", \""));
        let name = self.optional(key, &wanted, Value::as_str)?.or(default).ok_or_else(|| self.missing(key, &wanted))?;
        self.record(key, name);
        let found = options.iter().find(|(known, _)| *known == name).map(|(_, value)| *value);
        found.ok_or_else(|| {
            self.blame(key, &format!("`{key}` cannot be {name:?} for this problem; {}", suggestion(name, &names)))
        })
    }

    /// The table under `key`, which may be left out. Hand it back to [`close`](Self::close).
    pub fn open(&mut self, key: &str) -> Result<Self, Failure> {
        let table = self.raw(key).map(|value| {
            value.as_table().ok_or_else(|| self.blame(key, &format!("`{key}` must be a table, as in [{key}]")))
        });
        let path = [&self.path[..], &[key.to_owned()]].concat();
        Ok(Self { source: self.source, path, table: table.transpose()?, known: Vec::new(), resolved: Table::new() })
    }

    /// As [`open`](Self::open), for a table that must be there.
    pub fn open_required(&mut self, key: &str) -> Result<Self, Failure> {
        if self.has(key) { self.open(key) } else { Err(self.missing(key, "a table")) }
    }

    /// Records a table that has been read.
    pub fn close(&mut self, section: Self) -> Result<(), Failure> {
        let key = section.path.last().cloned().unwrap_or_default();
        self.resolved.insert(key, section.finish()?.into());
        Ok(())
    }

    /// The values in use, if no key is unknown.
    pub fn finish(self) -> Result<Table, Failure> {
        let Some(key) = self.unknown().find(|key| !self.source.is_outdated(&self.path, key)) else {
            return Ok(self.resolved);
        };
        let known: Vec<&str> = self.known.iter().map(String::as_str).collect();
        Err(self.blame(key, &format!("unknown key `{key}` for this problem and method; {}", suggestion(key, &known))))
    }

    fn unknown(&self) -> impl Iterator<Item = &'s str> {
        self.keys().filter(|key| !self.known.iter().any(|known| known == key))
    }
}
