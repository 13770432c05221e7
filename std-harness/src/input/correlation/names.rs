//! The names of a book's assets, in which case does not count.

use crate::failure::suggestion;
use crate::input::sheet::shown;
use std::collections::HashMap;

#[derive(Default)]
pub struct Names {
    written: Vec<String>,
    assets: HashMap<String, usize>,
}

impl Names {
    pub fn push(&mut self, name: &str) {
        self.assets.insert(name.to_lowercase(), self.written.len());
        self.written.push(name.to_owned());
    }

    /// Gives each asset in turn a second name, unless that is empty or would stand for two.
    pub fn add_aliases<'a>(&mut self, aliases: impl Iterator<Item = &'a str>) {
        let aliases: Vec<String> = aliases.map(str::to_lowercase).collect();
        for (asset, alias) in aliases.iter().enumerate().filter(|(_, alias)| !alias.is_empty()) {
            if aliases.iter().filter(|other| *other == alias).count() == 1 {
                self.assets.entry(alias.clone()).or_insert(asset);
            }
        }
    }

    pub fn count(&self) -> usize {
        self.written.len()
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.assets.get(&name.to_lowercase()).copied()
    }

    /// An asset, for a message.
    pub fn label(&self, asset: usize) -> String {
        format!("`{}`", shown(&self.written[asset]))
    }

    /// The message for a name that no asset has.
    pub fn unknown(&self, name: &str) -> String {
        let written: Vec<String> = self.written.iter().map(|name| shown(name)).collect();
        let names: Vec<&str> = written.iter().map(String::as_str).collect();
        format!("there is no asset `{}`; {}", shown(name), suggestion(name, &names))
    }
}
