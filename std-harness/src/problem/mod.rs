//! From a problem file to the kernel's objects.

mod artificial;
pub mod auto;
pub mod builtin;
mod formulas;
mod gbm;
mod jumps;
mod nested;
mod path_methods;
mod portfolio;
mod quantities;
mod sde;
mod section;
mod source;

pub use bumpalo::Bump as Arena;
pub use source::Source;

use crate::Failure;
use mlmc_kernel::cdf::Curve;
use mlmc_kernel::risk::{Loss, Probe, Risk};
use mlmc_kernel::{Options, Procedure, Sampler};
use section::Section;

/// The version of the problem file format.
const FORMAT: u32 = 1;

/// A problem that is ready to run. The kernel's objects borrow from an [`Arena`].
pub struct Problem<'a> {
    pub source: &'a Source,
    /// Every key in use, with each default and each measured setting filled in.
    pub resolved: toml::Table,
    pub task: Task<'a>,
    first_level: Option<u32>,
    pilot: u32,
    /// If the estimator is `auto`: the methods that may beat this one, as changes to the source.
    pub rivals: Option<Vec<Vec<String>>>,
    arena: &'a Arena,
}

/// The name of every estimator of any problem.
pub fn estimator_names() -> Vec<&'static str> {
    path_methods::names().chain(["resampled", "nested-mc", "sequential", "integrated"]).collect()
}

/// What is to be estimated.
#[derive(Clone, Copy)]
pub enum Task<'a> {
    Mean(&'a dyn Sampler),
    /// With the work of setting it up, which its results include.
    Procedure(&'a dyn Procedure, u64),
    /// The estimator is `auto`. Only the reader sees this.
    Undecided,
    /// With the number of points.
    Curve(&'a dyn Curve, usize),
    Probe(&'a dyn Loss, Probe),
    Risk(&'a dyn Loss, Risk),
}

/// The three tables of a problem while they are read.
struct Reader<'a> {
    arena: &'a Arena,
    model: Section<'a>,
    quantity: Section<'a>,
    method: Section<'a>,
    /// What `auto` would try, best first.
    candidates: Vec<&'static str>,
    /// The steps that the model needs on level 0.
    initial_steps: u32,
}

type ReadModel = for<'a> fn(&mut Reader<'a>) -> Result<Task<'a>, Failure>;

const MODELS: &[(&str, ReadModel)] = &[
    ("gbm", gbm::read),
    ("heston", sde::read_heston),
    ("jump-diffusion", jumps::read),
    ("sde", sde::read),
    ("nested", sde::read_nested),
    ("nested-quadratic", nested::read_quadratic),
    ("portfolio", portfolio::read),
    ("skewed-error", artificial::read),
];

impl<'a> Problem<'a> {
    /// Reads and checks every key.
    pub fn read(source: &'a Source, arena: &'a Arena) -> Result<Self, Failure> {
        let mut root = Section::root(source);
        if root.count_or("format", FORMAT)? != FORMAT {
            return Err(root.blame("format", &format!("this mlmc reads format {FORMAT} only; install a newer one")));
        }
        let (model, quantity) = (root.open_required("model")?, root.open_required("quantity")?);
        let mut reader =
            Reader { arena, model, quantity, method: root.open("method")?, candidates: Vec::new(), initial_steps: 1 };
        let task = reader.model.choice("type", MODELS, None)?(&mut reader)?;
        if let Task::Undecided = task {
            return auto::favourite(source, &reader.candidates, arena);
        }
        let (first_level, pilot) =
            (reader.method.optional_count("first_level")?, reader.method.count_or("pilot", 1024)?);
        for section in [reader.model, reader.quantity, reader.method] {
            root.close(section)?;
        }
        Ok(Self { source, resolved: root.finish()?, task, first_level, pilot, rivals: None, arena })
    }

    /// Whether one driver does all the work, which can then go on to another tolerance with every sample kept.
    pub fn can_go_on(&self) -> bool {
        let sampling = self.resolved.get("method").and_then(|method| method.get("sampling")?.as_str());
        matches!(self.task, Task::Mean(_) | Task::Probe(..)) || sampling == Some("sobol")
    }

    /// `options`, with the problem's own settings for the driver.
    pub fn options(&self, options: Options) -> Options {
        let options = options.pilot(self.pilot.into());
        self.first_level.map_or(options, |level| options.first_level(level))
    }
}
