//! Where a problem came from, so that an error can name its place.

use super::in_file_terms;
use crate::Failure;
use mlmc_kernel::Error;
use std::ops::Range;
use std::path::PathBuf;
use toml::de::{DeArray, DeTable};

/// An excerpt of a line is cut after this many characters.
const SHOWN_CHARACTERS: usize = 120;

#[derive(Clone, Debug, Default)]
pub struct Origin {
    /// The file or the built-in problem.
    pub name: String,
    /// Its TOML; empty if it has none.
    pub text: String,
    /// Whether a program has written that, so that its lines mean nothing to the user.
    pub is_generated: bool,
    pub changes: Vec<Change>,
    /// The files that were read for it, which no output may replace.
    pub files: Vec<PathBuf>,
    /// What the user should know of how they were read.
    pub notes: Vec<String>,
}

/// One `--set`.
#[derive(Clone, Debug)]
pub struct Change {
    pub path: Vec<String>,
    pub argument: String,
}

/// The longest part of a path that a text has.
#[derive(Default)]
struct Found {
    span: Option<Range<usize>>,
    keys: usize,
}

impl Origin {
    /// `message`, at the key with this path or else at the nearest section that holds it.
    pub fn blame(&self, path: &[&str], message: &str) -> Failure {
        let found = self.find(path);
        let has_made = |change: &&Change| {
            let is_same_branch = change.path.iter().zip(path).all(|(changed, key)| changed == key);
            is_same_branch && (change.path.len() <= path.len() || found.keys < path.len())
        };
        match self.changes.iter().rfind(has_made) {
            Some(change) => Failure::new(format!("{}, --set {}: {message}", self.name, change.argument)),
            None if self.is_generated && found.keys > 0 => {
                Failure::new(format!("{}, at {}: {message}", self.name, path[..found.keys].join(".")))
            }
            None => self.at(found.span, message),
        }
    }

    /// `error` of the kernel, at the key that it names if the problem has it.
    pub fn explain(&self, error: Error) -> Failure {
        let keys = match error {
            Error::Invalid { parameter, .. } | Error::Unused { parameter, .. } => vec![parameter],
            Error::Unsuited { .. } => vec!["estimator", "scheme"],
            _ => Vec::new(),
        };
        let mut places = keys.into_iter().flat_map(|key| ["model", "quantity", "method"].map(|section| [section, key]));
        let place = places.find(|path| self.has(path));
        self.blame(place.as_ref().map_or(&[], |path| path), &in_file_terms(error))
    }

    /// Passes on the result of the kernel, with its error [explained](Self::explain).
    pub fn check<T>(&self, result: Result<T, Error>) -> Result<T, Failure> {
        result.map_err(|error| self.explain(error))
    }

    /// Its text, and each `--set` as a comment.
    pub fn as_given(&self) -> String {
        self.changes.iter().fold(self.text.clone(), |text, change| format!("{text}\n# --set {}", change.argument))
    }

    /// Whether `--set` has given the key with this path.
    pub fn is_set(&self, path: &[&str]) -> bool {
        self.changes.iter().any(|change| change.path == path)
    }

    /// Whether the text or `--set` has given it.
    pub fn has(&self, path: &[&str]) -> bool {
        self.is_set(path) || self.find(path).keys == path.len()
    }

    fn find(&self, path: &[&str]) -> Found {
        let mut found = Found::default();
        let Ok(document) = DeTable::parse(&self.text) else { return found };
        let mut table = Some(document.get_ref());
        let mut list: Option<&DeArray<'_>> = None;
        for name in path {
            // The items of a list count from 1.
            let item = list.zip(name.parse::<usize>().ok()).and_then(|(list, number)| list.get(number.checked_sub(1)?));
            let entry = table.and_then(|table| table.iter().find(|(key, _)| key.get_ref() == name));
            let (span, value) = match (item, entry) {
                (Some(item), _) => (item.span(), item),
                (_, Some((key, value))) => (key.span(), value),
                // A single table may stand for a list of one.
                _ if *name == "1" && table.is_some() => {
                    found.keys += 1;
                    continue;
                }
                _ => break,
            };
            table = value.get_ref().as_table();
            list = value.get_ref().as_array();
            found = Found { span: Some(span), keys: found.keys + 1 };
        }
        found
    }

    /// `message`, with the line and the column at which `span` starts.
    pub fn at(&self, span: Option<Range<usize>>, message: &str) -> Failure {
        let Some(before) = span.and_then(|span| self.text.get(..span.start)) else {
            return Failure::new(format!("{}: {message}", self.name));
        };
        let number = before.matches('\n').count() + 1;
        let start = before.rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[start..].lines().next().unwrap_or_default();
        let shown: String = line.chars().map(|c| if c.is_control() { ' ' } else { c }).take(SHOWN_CHARACTERS).collect();
        let column = before[start..].chars().count() + 1;
        Failure::new(format!("{}:{number}:{column}: {message}\n  {number} | {shown}", self.name))
    }
}
