//! A problem as plain typed data. It serialises to the keys of a problem file.

mod book;
mod course;
mod goal;
mod list;
mod model;
mod origin;
mod outputs;
mod quantity;
mod wording;

pub use book::{AssetRow, Book, Inner, Monitoring, PositionKind, PositionRow, TRADING_DAYS, Terms};
pub use course::{Clause, Course, Dates};
pub use goal::{Goal, Phase};
pub use list::List;
pub use model::{
    BatesJumps, Calculus, Correlation, Extras, Formula, Gbm, Heston, Jump, JumpDiffusion, Model, Nested, Parameters,
    PerAsset, Sde, State, Table, Values,
};
pub use origin::{Change, Origin};
pub use outputs::{Sensitivity, risk_name};
pub use quantity::{BarrierKind, PathValue, Quantity, Underlying, Written};
pub use wording::{better_steps, in_file_terms};

use crate::Failure;
use mlmc_kernel::formula::Binary;
use mlmc_kernel::plan::Request;
use mlmc_kernel::solve::{Method, Named};
use mlmc_kernel::{Error, Options, Revision};
use serde::{Serialize, Serializer};

/// The version of the problem file format.
pub const FORMAT: u32 = 1;

/// A problem: a model, a quantity, and whatever is fixed of the method.
///
/// It is read from TOML, or deserialised from any format with the keys of a problem file. It holds its tables, and
/// needs no file after that. The `Spec` of a result has every choice filled in.
#[derive(Clone, Debug)]
pub struct Spec {
    pub(crate) format: u32,
    pub(crate) model: Model,
    pub(crate) quantity: Quantity,
    pub(crate) sensitivities: Vec<Sensitivity>,
    pub(crate) method: Settings,
    pub(crate) origin: Origin,
}

impl Serialize for Spec {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Asked<'a> {
            #[serde(flatten)]
            quantity: &'a Quantity,
            #[serde(skip_serializing_if = "<[_]>::is_empty")]
            sensitivities: &'a [Sensitivity],
        }

        #[derive(Serialize)]
        #[serde(rename = "Spec")]
        struct File<'a> {
            format: u32,
            model: &'a Model,
            quantity: Asked<'a>,
            method: &'a Settings,
        }

        let quantity = Asked { quantity: &self.quantity, sensitivities: &self.sensitivities };
        File { format: self.format, model: &self.model, quantity, method: &self.method }.serialize(serializer)
    }
}

/// The `[method]` of a problem.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Settings {
    #[serde(flatten)]
    pub method: Method,
    /// What the file had for the estimator that `--set` has replaced.
    #[serde(skip)]
    pub spare: Method,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_level: Option<u32>,
    pub pilot: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revision: Option<Revision>,
    /// Whether `auto` must choose a method that has a table of levels.
    #[serde(skip)]
    pub needs_levels: bool,
}

impl Settings {
    pub fn new(method: Method) -> Self {
        Self {
            method,
            spare: Method::new(),
            first_level: None,
            pilot: Options::DEFAULT_PILOT as u32,
            revision: None,
            needs_levels: false,
        }
    }

    pub fn request(&self) -> Request {
        Request { spare: self.spare, needs_levels: self.needs_levels, ..Request::new(self.method, self.revision) }
    }

    /// The options of a run to `goal`.
    pub fn options(&self, goal: Goal, seed: u64) -> Options {
        let options = goal.options().seed(seed).pilot(self.pilot.into());
        self.first_level.map_or(options, |level| options.first_level(level))
    }
}

impl Spec {
    /// What is fixed of the method.
    pub fn method(&self) -> Method {
        self.method.method
    }

    /// The same problem under `method`.
    #[must_use]
    pub fn with_method(mut self, method: Method) -> Self {
        self.method.method = method;
        self.method.spare = Method::new();
        self
    }

    /// The rules under which it runs: those that it sets, or else the newest for `auto` and the first for a named estimator.
    pub fn revision(&self) -> Revision {
        self.method.request().revision
    }

    /// What is estimated, as in `P[r < 0.02] at t = 2`.
    pub fn describe(&self) -> String {
        self.quantity.describe(&self.model)
    }

    /// Whether its paths have dates, walls, a random start, or jumps that the first release does not know.
    pub(crate) fn has_events(&self) -> bool {
        let is_of_the_end = match &self.quantity {
            Quantity::Call { .. } | Quantity::Put { .. } | Quantity::Digital { .. } => true,
            Quantity::Formula(_) | Quantity::Probability { .. } => self.quantity.stop().is_none(),
            _ => false,
        };
        self.model.has_events()
            || self.quantity.has_events()
            || (matches!(self.model, Model::JumpDiffusion(_)) && !is_of_the_end)
    }

    /// Whether it has a key that only the rules from revision 2 on can take.
    pub(crate) fn needs_the_probe(&self) -> bool {
        let has_tables = self.model.extras().is_some_and(|extras| !extras.table.is_empty());
        let has_means = matches!(&self.model, Model::Nested(nested) if !nested.means.is_empty());
        let has_a_further_nest = has_means || self.quantity.horizon().is_some();
        self.has_events() || has_tables || has_a_further_nest || self.has_several_runs()
    }

    pub(crate) fn is_risk_measure(&self) -> bool {
        !self.quantity.tails().is_empty()
    }

    pub(crate) fn book(&self) -> Option<&Book> {
        if let Model::Portfolio(book) = &self.model { Some(book) } else { None }
    }

    /// What its author should know of how the problem was read: columns that were ignored, likely slips, and repairs.
    pub fn notes(&self) -> &[String] {
        &self.origin.notes
    }

    /// The problem as the text of a file.
    pub fn to_toml(&self) -> String {
        toml::Table::try_from(self).expect("a problem is a table with string keys").to_string()
    }

    /// Places an error of the kernel in the problem's file.
    pub(crate) fn check<T>(&self, result: Result<T, Error>) -> Result<T, Failure> {
        result.map_err(|error| {
            let mut failure = match error {
                Error::Undefined { state, .. } => self.undefined(state),
                Error::RateOutOfRange { jump, .. } => self.rate_out_of_range(jump),
                Error::StartOutside { state, .. } => {
                    let name = &self.model.states()[state as usize];
                    let message = format!("`{name}` starts outside its walls, at least on some paths; move `initial`, or the walls");
                    self.origin.blame(&["model", "state", name, "initial"], &message)
                }
                _ => self.origin.explain(error),
            };
            failure.is_of_the_method = matches!(error, Error::Unstable { .. } | Error::Unresolvable | Error::BeyondLimit { .. });
            let has_a_power = || ["^", "**"].iter().any(|operator| self.to_toml().contains(operator));
            if matches!(error, Error::NotFinite { .. }) && self.revision().power() == Binary::Pow && has_a_power() {
                failure.message += ". Another is a negative number to a whole power that varies, for which set revision = 2 in [method]";
            }
            failure
        })
    }

    /// Blames the `jump` with this number. That of a built-in model follows those that are typed.
    fn rate_out_of_range(&self, jump: u32) -> Failure {
        let is_typed = self.model.extras().is_some_and(|extras| (jump as usize) < extras.jump.len());
        let number = (jump + 1).to_string();
        let (path, bound) = match is_typed {
            true => (vec!["model", "jump", &number, "rate"], "max_rate"),
            false => (vec!["model", "jump_rate"], "max_jump_rate"),
        };
        let message = format!(
            "on some paths this rate is below 0 or above `{bound}`; raise `{bound}`, or keep the rate within it by min and max"
        );
        self.origin.blame(&path, &message)
    }

    /// Blames the formulas of `state`, or else those of the quantity.
    fn undefined(&self, state: Option<u32>) -> Failure {
        let states = self.model.states();
        let (path, subject) = match state.and_then(|state| states.get(state as usize)) {
            Some(name) => (vec!["model", "state", name], format!("the state `{name}`")),
            None => (vec!["quantity"], "the quantity".to_owned()),
        };
        self.origin.blame(&path, &format!("{subject} {}", Error::UNDEFINED))
    }

    /// The problem as a result stores it. The first revision is left out, so that its digests stay.
    pub(crate) fn filled_in(&self, method: Method, revision: Revision) -> Self {
        let mut filled = self.clone().with_method(method);
        filled.method.revision = Some(revision).filter(|&revision| revision != Revision::FIRST);
        filled
    }
}

fn by_name<T: Named, S: Serializer>(value: &T, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(value.name())
}
