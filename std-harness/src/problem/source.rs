//! A problem's text and the changes made to it on the command line, and the place of each key in them.

use super::builtin;
use crate::failure::{Failure, nearest};
use std::ops::Range;
use std::path::{Path, PathBuf};
use toml::de::DeTable;
use toml::{Table, Value};

/// A problem as the user gave it.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    pub(super) folder: PathBuf,
    table: Table,
    /// Each `--set`, with the path of its key.
    changes: Vec<(Vec<String>, String)>,
}

impl Source {
    /// A built-in problem, whatever files there are.
    pub fn built_in(name: &str) -> Result<Self, Failure> {
        Self::parse(name, builtin::text(name).unwrap_or_default(), Path::new(""))
    }

    /// A file, or else a built-in problem.
    pub fn load(problem: &str) -> Result<Self, Failure> {
        let path = Path::new(problem);
        if builtin::text(problem).is_some() && !path.is_file() {
            return Self::built_in(problem);
        }
        if !path.exists() {
            let hint = match nearest(problem, builtin::PROBLEMS.iter().map(|(name, _)| *name)) {
                Some(name) => format!("did you mean `{name}`?"),
                None => "check the path, or see `mlmc list`".to_owned(),
            };
            return Err(Failure(format!("{problem}: there is no such file or built-in problem; {hint}")));
        }
        Self::parse(problem, &crate::input::read_text(path)?, path.parent().unwrap_or(path))
    }

    /// TOML text, whose paths are relative to `folder`.
    pub fn parse(name: &str, text: &str, folder: &Path) -> Result<Self, Failure> {
        let mut source = Self::from_table(name, Table::new());
        (source.text, source.folder) = (text.to_owned(), folder.to_owned());
        source.table = text.parse().map_err(|error: toml::de::Error| {
            let message = format!("this is not valid TOML: {}; `mlmc show digital` prints an example", error.message());
            source.at(error.span(), &message)
        })?;
        Ok(source)
    }

    /// A problem that has no text, such as the one in a result.
    pub fn from_table(name: &str, table: Table) -> Self {
        Self { name: name.to_owned(), text: String::new(), folder: PathBuf::new(), table, changes: Vec::new() }
    }

    /// Applies `section.key=value`. A value that is not valid TOML is a string.
    pub fn set(&mut self, change: &str) -> Result<(), Failure> {
        let fail = |problem: &str| Failure(format!("--set {change}: {problem}, as in --set method.scheme=milstein"));
        let (path, text) = change.split_once('=').ok_or_else(|| fail("write KEY=VALUE"))?;
        let path: Vec<String> = path.split('.').map(|key| key.trim().to_owned()).collect();
        let (key, sections) = path
            .split_last()
            .filter(|(_, sections)| (1..8).contains(&sections.len()))
            .ok_or_else(|| fail("name the section and the key"))?;
        let mut table = &mut self.table;
        for section in sections {
            let entry = table.entry(section).or_insert_with(|| Table::new().into());
            table = entry
                .as_table_mut()
                .ok_or_else(|| fail(&format!("`{section}` is not a section; name a section and a key")))?;
        }
        let text = text.trim();
        let number = || text.parse::<f64>().map(Value::from);
        table.insert(key.clone(), text.parse::<Value>().or_else(|_| number()).unwrap_or_else(|_| text.into()));
        self.changes.push((path, change.to_owned()));
        Ok(())
    }

    /// A copy whose `[method]` also has these keys, as if the user had written them. `estimator` is replaced; any other
    /// key that the user did write stays.
    pub fn with_method(&self, keys: &[String]) -> Self {
        let mut source = self.clone();
        if let Some(method) = source.table.entry("method").or_insert_with(|| Table::new().into()).as_table_mut() {
            method.remove("estimator");
            for (key, value) in keys.iter().filter_map(|key| key.split_once('=')) {
                method.entry(key).or_insert_with(|| value.into());
            }
        }
        source
    }

    /// A copy without `[method]`.
    pub fn without_method(&self) -> Self {
        let mut source = self.clone();
        source.table.remove("method");
        source
    }

    /// A copy with each of `changes` applied.
    pub fn with(&self, changes: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Failure> {
        let mut source = self.clone();
        changes.into_iter().try_for_each(|change| source.set(change.as_ref()))?;
        Ok(source)
    }

    /// Whether `--set` has changed the kind of a section, and `key` was right for the kind that the text has.
    pub(super) fn is_outdated(&self, section: &[String], key: &str) -> bool {
        let is_set = |key: &str| {
            self.changes
                .iter()
                .any(|(path, _)| path.split_last().is_some_and(|(last, rest)| last == key && rest == section))
        };
        let text_is_valid = || {
            Self::parse(&self.name, &self.text, &self.folder)
                .is_ok_and(|text| super::Problem::read(&text, &super::Arena::new()).is_ok())
        };
        (is_set("type") || is_set("estimator")) && !is_set(key) && text_is_valid()
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The problem as TOML: its own text, unless it was changed.
    pub fn to_toml(&self) -> String {
        if self.changes.is_empty() { self.text.clone() } else { self.table.to_string() }
    }

    /// `message`, at the key with this path or else at the nearest section that holds it.
    pub fn blame(&self, path: &[String], message: &str) -> Failure {
        let changed = |(key, _): &&(Vec<String>, String)| {
            path.starts_with(key) || (key.starts_with(path) && self.span(path).1 < path.len())
        };
        match self.changes.iter().rfind(changed) {
            Some((_, change)) => Failure(format!("{}, --set {change}: {message}", self.name)),
            None => self.at(self.span(path).0, message),
        }
    }

    /// `error` of the kernel, at the key that it names if the problem has it.
    pub fn explain(&self, error: mlmc_kernel::Error) -> Failure {
        let keys = match error {
            mlmc_kernel::Error::Invalid { parameter, .. } => vec![parameter],
            mlmc_kernel::Error::Unsuited { .. } => vec!["estimator", "scheme"],
            _ => Vec::new(),
        };
        let places = keys.into_iter().flat_map(|key| ["model", "quantity", "method"].map(|section| [section, key]));
        let present = |[section, key]: &[&str; 2]| self.table.get(*section).and_then(|table| table.get(key)).is_some();
        self.blame(
            &places.into_iter().find(present).map_or(Vec::new(), |path| path.map(String::from).to_vec()),
            &error.to_string(),
        )
    }

    /// The span of the longest part of `path` that the text has, and that part's length.
    fn span(&self, path: &[String]) -> (Option<Range<usize>>, usize) {
        let Ok(document) = DeTable::parse(&self.text) else { return (None, 0) };
        let (mut table, mut found) = (Some(document.get_ref()), (None, 0));
        for name in path {
            let Some((key, value)) = table.and_then(|table| table.iter().find(|(key, _)| key.get_ref() == name)) else {
                break;
            };
            (table, found) = (value.get_ref().as_table(), (Some(key.span()), found.1 + 1));
        }
        found
    }

    fn at(&self, span: Option<Range<usize>>, message: &str) -> Failure {
        let Some(before) = span.and_then(|span| self.text.get(..span.start)) else {
            return Failure(format!("{}: {message}", self.name));
        };
        let (number, start) = (before.matches('\n').count() + 1, before.rfind('\n').map_or(0, |end| end + 1));
        let line = self.text[start..].lines().next().unwrap_or_default();
        let shown: String = line.chars().map(|c| if c.is_control() { ' ' } else { c }).take(120).collect();
        let column = before[start..].chars().count() + 1;
        Failure(format!("{}:{number}:{column}: {message}\n  {number} | {shown}", self.name))
    }
}
