//! Imports run one way.

use std::path::Path;

/// A module may use only those that stand after it, and none of its own group.
const LAYERS: [&[&str]; 6] = [
    &["cli"],
    &["commands"],
    &["input", "build", "execute", "output"],
    &["spec", "formula", "files"],
    &["digest"],
    &["failure"],
];

fn text_of(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| text_of(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path.with_extension("rs")).unwrap(),
    }
}

#[test]
fn no_module_uses_one_above_it_or_beside_it() {
    for (depth, group) in LAYERS.iter().enumerate() {
        for module in *group {
            let text = text_of(&Path::new("src").join(module));
            for other in LAYERS[..=depth].concat().into_iter().filter(|other| other != module) {
                let in_a_list = |line: &str| line.starts_with("use crate::{") && line.contains(other);
                assert!(
                    !text.contains(&format!("crate::{other}")) && !text.lines().any(in_a_list),
                    "{module} uses {other}"
                );
            }
        }
    }
}
