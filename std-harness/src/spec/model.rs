//! The `[model]` of a problem. `docs/problem-files.md` describes each key.

use super::{Book, List};
use mlmc_kernel::events::Boundary;
use serde::Serialize;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub enum Model {
    Gbm(Gbm),
    Heston(Heston),
    JumpDiffusion(JumpDiffusion),
    Sde(Sde),
    Nested(Nested),
    NestedQuadratic { tau: f64 },
    Portfolio(Arc<Book>),
    SkewedError,
}

impl Model {
    /// The end of its paths, if it has any.
    pub fn maturity(&self) -> Option<f64> {
        match self {
            Self::Gbm(Gbm { maturity, .. })
            | Self::Heston(Heston { maturity, .. })
            | Self::JumpDiffusion(JumpDiffusion { maturity, .. })
            | Self::Sde(Sde { maturity, .. }) => Some(*maturity),
            Self::Nested(_) | Self::NestedQuadratic { .. } | Self::Portfolio(_) | Self::SkewedError => None,
        }
    }

    /// Its tables, and what it has of random numbers and jumps.
    pub fn extras(&self) -> Option<&Extras> {
        match self {
            Self::Gbm(Gbm { extras, .. })
            | Self::Heston(Heston { extras, .. })
            | Self::JumpDiffusion(JumpDiffusion { extras, .. })
            | Self::Sde(Sde { extras, .. })
            | Self::Nested(Nested { extras, .. }) => Some(extras),
            Self::NestedQuadratic { .. } | Self::Portfolio(_) | Self::SkewedError => None,
        }
    }

    /// Whether it has walls, random numbers, or jumps besides those of a `jump-diffusion`.
    pub fn has_events(&self) -> bool {
        let has_its_own = match self {
            Self::Heston(heston) => heston.jumps.is_some(),
            Self::Sde(sde) => sde.state.values().any(|state| state.boundary.is_some()),
            _ => false,
        };
        has_its_own || self.extras().is_some_and(|extras| !extras.random.is_empty() || !extras.jump.is_empty())
    }

    /// The names of its states, in their order.
    pub fn states(&self) -> Vec<String> {
        match self {
            Self::Gbm(gbm) if gbm.assets() > 1 => (1..=gbm.assets()).map(|number| format!("s{number}")).collect(),
            Self::Gbm(_) | Self::JumpDiffusion(_) => vec!["s".to_owned()],
            Self::Heston(_) => vec!["s".to_owned(), "v".to_owned()],
            Self::Sde(sde) => sde.state.keys().cloned().collect(),
            Self::Nested(_) | Self::NestedQuadratic { .. } | Self::Portfolio(_) | Self::SkewedError => Vec::new(),
        }
    }
}

/// A formula, or a plain number in its place.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Formula {
    Number(f64),
    Text(String),
}

impl Formula {
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Number(number) => format!("{number:?}").into(),
            Self::Text(text) => text.into(),
        }
    }
}

pub type Parameters = BTreeMap<String, Formula>;

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum PerAsset {
    Same(f64),
    Each(Vec<f64>),
}

impl PerAsset {
    pub fn count(&self) -> usize {
        if let Self::Each(list) = self { list.len() } else { 1 }
    }

    pub fn of(&self, asset: usize) -> f64 {
        match self {
            Self::Same(number) => *number,
            Self::Each(list) => list[asset],
        }
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Correlation {
    Pairwise(f64),
    Matrix(Vec<Vec<f64>>),
}

#[derive(Clone, Debug, Serialize)]
pub struct Gbm {
    pub spot: PerAsset,
    pub drift: PerAsset,
    pub volatility: PerAsset,
    pub maturity: f64,
    pub correlation: Correlation,
    #[serde(flatten)]
    pub extras: Extras,
}

impl Gbm {
    pub fn assets(&self) -> usize {
        self.spot.count().max(self.drift.count()).max(self.volatility.count())
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Heston {
    pub spot: f64,
    pub drift: f64,
    pub variance: f64,
    pub maturity: f64,
    pub kappa: f64,
    pub vbar: f64,
    pub xi: f64,
    pub rho: f64,
    #[serde(flatten)]
    pub jumps: Option<BatesJumps>,
    #[serde(flatten)]
    pub extras: Extras,
}

#[derive(Clone, Debug, Serialize)]
pub struct BatesJumps {
    pub jump_rate: f64,
    pub jump_mean: f64,
    pub jump_variance: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct JumpDiffusion {
    pub spot: f64,
    pub drift: f64,
    pub volatility: f64,
    pub maturity: f64,
    pub jump_mean: f64,
    pub jump_variance: f64,
    pub jump_rate: Formula,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_jump_rate: Option<f64>,
    #[serde(flatten)]
    pub extras: Extras,
}

/// Tables have no order in JSON, so no bit of a result may depend on the order in the file: states go by their names.
#[derive(Clone, Debug, Serialize)]
pub struct Sde {
    pub maturity: f64,
    pub parameters: Parameters,
    pub state: BTreeMap<String, State>,
    #[serde(skip_serializing_if = "Calculus::is_ito")]
    pub calculus: Calculus,
    #[serde(flatten)]
    pub extras: Extras,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Calculus {
    Ito,
    Stratonovich,
}

impl Calculus {
    fn is_ito(&self) -> bool {
        *self == Self::Ito
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct State {
    pub initial: Formula,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drift: Option<Formula>,
    /// One for each Brownian motion, or none.
    pub diffusion: Vec<Formula>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower: Option<Formula>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper: Option<Formula>,
    /// That of each wall, or one for both. It is there if a wall is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub boundary: Option<List<Boundary>>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Nested {
    pub outer: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub middle: Vec<String>,
    pub inner: Vec<String>,
    pub parameters: Parameters,
    /// Each is averaged over the inner normals, and the loss then over the middle ones.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub means: Parameters,
    pub loss: Formula,
    #[serde(flatten)]
    pub extras: Extras,
}

/// The keys that all models with formulas share.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Extras {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub table: BTreeMap<String, Arc<Table>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub random: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub jump: Vec<Jump>,
}

/// One that was read from a file is stored as if it had been written out.
#[derive(Clone, Debug, Serialize)]
pub struct Table {
    pub x: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub y: Vec<f64>,
    pub values: Values,
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Values {
    Curve(Vec<f64>),
    /// One for each x, with an entry for each y.
    Rows(Vec<Vec<f64>>),
}

impl Values {
    pub fn all(&self) -> Vec<f64> {
        match self {
            Self::Curve(values) => values.clone(),
            Self::Rows(rows) => rows.concat(),
        }
    }

    pub fn all_mut(&mut self) -> Vec<&mut f64> {
        match self {
            Self::Curve(values) => values.iter_mut().collect(),
            Self::Rows(rows) => rows.iter_mut().flatten().collect(),
        }
    }
}

/// One `[[model.jump]]`.
#[derive(Clone, Debug, Serialize)]
pub struct Jump {
    pub rate: Formula,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_rate: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub random: Vec<String>,
    pub set: BTreeMap<String, Formula>,
}
