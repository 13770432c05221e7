//! From files to a [`Spec`]. Reading checks the keys and their types, and runs nothing.

mod book;
pub mod builtin;
mod correlation;
mod course;
mod extras;
mod method;
mod model;
mod quantity;
mod section;
mod sheet;
mod source;
mod text;

pub use source::{Frames, Source};
pub use text::read_text;

use crate::Failure;
use crate::spec::{FORMAT, Origin, Spec};
use mlmc_kernel::Revision;
use section::Section;
use serde::{Deserialize, Deserializer};
use std::path::Path;

fn read(source: &Source) -> Result<Spec, Failure> {
    let mut root = Section::root(source);
    if root.count_or("format", FORMAT)? != FORMAT {
        return Err(root.blame("format", &format!("this mlmc reads format {FORMAT} only; install a newer one")));
    }
    let mut model_section = root.open_required("model")?;
    let mut quantity_section = root.open_required("quantity")?;
    let mut method_section = root.open("method")?;
    let mut origin: Origin = source.origin.clone();
    let model = model::read(&mut model_section, &mut origin)?;
    let quantity = quantity::read(&mut quantity_section, &model, model::first_state(&model_section))?;
    origin.notes.extend(quantity::doubt(&quantity, &model).map(|note| format!("{}: {note}", origin.name)));
    let method = method::read(&mut method_section)?;
    let mut spec = Spec { format: FORMAT, model, quantity, sensitivities: Vec::new(), method, origin };
    spec.sensitivities = quantity::sensitivities(&mut quantity_section, &spec)?;
    if spec.needs_the_probe() && *spec.method.revision.get_or_insert(Revision::NEWEST) == Revision::FIRST {
        let message = "revision 1 has no dates, walls, tables, random starts, typed jumps, several outputs, `horizon` or `means`; leave `revision` out";
        return Err(method_section.blame("revision", message));
    }
    for section in [model_section, quantity_section, method_section, root] {
        section.finish()?;
    }
    Ok(spec)
}

impl Spec {
    /// Reads the text of a problem file. The files of a book or a table are looked for in the working directory.
    pub fn from_toml(text: &str) -> Result<Self, Failure> {
        read(&Source::parse("problem", text.trim_start_matches('\u{feff}'), Path::new(""))?)
    }

    /// Reads a problem file, or else the built-in problem with this name.
    pub fn load(problem: impl AsRef<Path>) -> Result<Self, Failure> {
        read(&Source::load(problem.as_ref())?)
    }

    /// As [`load`](Self::load), with `changes` such as `model.volatility=0.3`, which the command's `--set` takes too.
    pub fn load_with(
        problem: impl AsRef<Path>,
        changes: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Failure> {
        Source::load(problem.as_ref())?.with(changes)?.read()
    }
}

impl<'de> Deserialize<'de> for Spec {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        read(&Source::from_table("problem", toml::Table::deserialize(deserializer)?)).map_err(serde::de::Error::custom)
    }
}
