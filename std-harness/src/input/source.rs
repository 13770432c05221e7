//! A problem's TOML, with the changes made to it on the command line.

use super::{builtin, read_text};
use crate::failure::{Failure, nearest};
use crate::spec::{Change, Origin, Spec};
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use toml::{Table, Value};

/// The most keys in the path of a change. No problem nests half as deep.
const MOST_KEYS: usize = 8;

/// Tables that a program hands over as CSV, each under the name that the problem has in place of a path.
pub type Frames = BTreeMap<String, Arc<str>>;

/// A problem as the user gave it.
#[derive(Debug)]
pub struct Source {
    pub(super) origin: Origin,
    /// The paths of a book are relative to this.
    pub(super) folder: PathBuf,
    pub(super) frames: Frames,
    pub(super) table: Table,
    /// Whether the text, without the changes, is a problem.
    text_is_valid: OnceCell<bool>,
}

impl Source {
    /// A built-in problem, whatever files there are.
    pub fn built_in(name: &str) -> Result<Self, Failure> {
        Self::parse(name, builtin::text(name).unwrap_or_default(), Path::new(""))
    }

    /// A file, or else a built-in problem.
    pub fn load(path: &Path) -> Result<Self, Failure> {
        let name = path.to_string_lossy();
        if builtin::text(&name).is_some() && !path.is_file() {
            return Self::built_in(&name);
        }
        if !path.exists() {
            let hint = match nearest(&name, builtin::PROBLEMS.iter().map(|(name, _)| *name)) {
                Some(name) => format!("did you mean `{name}`?"),
                None => "check the path, or see `mlmc list`".to_owned(),
            };
            return Err(Failure::new(format!("{name}: there is no such file or built-in problem; {hint}")));
        }
        let mut source = Self::parse(&name, &read_text(path)?, path.parent().unwrap_or(path))?;
        source.origin.files.push(path.to_owned());
        Ok(source)
    }

    /// TOML text, whose paths are relative to `folder`.
    pub fn parse(name: &str, text: &str, folder: &Path) -> Result<Self, Failure> {
        let origin = Origin { name: name.to_owned(), text: text.to_owned(), ..Origin::default() };
        let table = text.parse().map_err(|error: toml::de::Error| {
            let message = format!("this is not valid TOML: {}; `mlmc show digital` prints an example", error.message());
            origin.at(error.span(), &message)
        })?;
        Ok(Self { origin, folder: folder.to_owned(), ..Self::from_table(name, table) })
    }

    /// TOML text that a program has written. Its errors name keys, and no lines.
    pub fn generated(name: &str, text: &str) -> Result<Self, Failure> {
        let mut source = Self::parse(name, text, Path::new(""))?;
        source.origin.is_generated = true;
        Ok(source)
    }

    pub fn with_frames(self, frames: Frames) -> Self {
        Self { frames, ..self }
    }

    /// A problem that has no text, such as the one in a result.
    pub fn from_table(name: &str, table: Table) -> Self {
        let origin = Origin { name: name.to_owned(), ..Origin::default() };
        Self { origin, folder: PathBuf::new(), frames: Frames::new(), table, text_is_valid: OnceCell::new() }
    }

    /// Applies `section.key=value`. A value that is not valid TOML is a string.
    fn set(&mut self, change: &str) -> Result<(), Failure> {
        let fail =
            |problem: &str| Failure::new(format!("--set {change}: {problem}, as in --set method.scheme=milstein"));
        let (path, text) = change.split_once('=').ok_or_else(|| fail("write KEY=VALUE"))?;
        let path: Vec<String> = path.split('.').map(|key| key.trim().to_owned()).collect();
        let (key, sections) = path
            .split_last()
            .filter(|(_, sections)| (1..MOST_KEYS).contains(&sections.len()))
            .ok_or_else(|| fail("name the section and the key"))?;
        let mut table = &mut self.table;
        let mut sections = sections.iter();
        while let Some(section) = sections.next() {
            let mut entry = table.entry(section).or_insert_with(|| Table::new().into());
            if let Value::Array(items) = entry {
                let number = sections.next().and_then(|number| number.parse::<usize>().ok()?.checked_sub(1));
                let lacking =
                    || fail(&format!("`{section}` is a list; follow it by an item's number, from 1, and a key"));
                entry = number.and_then(|index| items.get_mut(index)).ok_or_else(lacking)?;
            }
            table = entry
                .as_table_mut()
                .ok_or_else(|| fail(&format!("`{section}` is not a section; name a section and a key")))?;
        }
        let text = text.trim();
        let number = || text.parse::<f64>().map(Value::from);
        table.insert(key.clone(), text.parse::<Value>().or_else(|_| number()).unwrap_or_else(|_| text.into()));
        self.origin.changes.push(Change { path, argument: change.to_owned() });
        Ok(())
    }

    /// The same, with each of `changes` applied.
    pub fn with(mut self, changes: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Failure> {
        changes.into_iter().try_for_each(|change| self.set(change.as_ref()))?;
        Ok(self)
    }

    pub fn read(&self) -> Result<Spec, Failure> {
        super::read(self)
    }

    /// Whether `--set` has changed the kind of a section, and `key` was right for the kind that the text has.
    pub(super) fn is_outdated(&self, section: &[&str], key: &str) -> bool {
        let is_set = |key: &str| self.origin.is_set(&[section, &[key]].concat());
        let unchanged = || Self::parse(&self.origin.name, &self.origin.text, &self.folder);
        let read_unchanged = || unchanged().is_ok_and(|text| text.with_frames(self.frames.clone()).read().is_ok());
        (is_set("type") || is_set("estimator")) && !is_set(key) && *self.text_is_valid.get_or_init(read_unchanged)
    }

    /// The problem as TOML: its own text, unless it was changed.
    pub fn to_toml(&self) -> String {
        if self.origin.changes.is_empty() { self.origin.text.clone() } else { self.table.to_string() }
    }
}
