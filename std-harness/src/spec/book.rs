//! A portfolio with its tables. `docs/portfolio.md` describes each column.

use super::{Correlation, by_name};
use mlmc_kernel::Error;
use mlmc_kernel::models::{Asset, Knock, Position, Right};
use mlmc_kernel::solve::Named;
use serde::{Serialize, Serializer};

/// Those of a year.
pub const TRADING_DAYS: f64 = 252.0;

#[derive(Clone, Debug, Serialize)]
pub struct Book {
    pub horizon: f64,
    pub rate: f64,
    pub assets: Vec<AssetRow>,
    pub positions: Vec<PositionRow>,
    pub correlation: Correlation,
    #[serde(serialize_with = "by_name")]
    pub inner: Inner,
}

/// How an option that has a closed form is revalued.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Inner {
    ClosedForm,
    Simulate,
}

impl Named for Inner {
    const ALL: &[(&str, Self)] = &[("closed-form", Self::ClosedForm), ("simulate", Self::Simulate)];
}

#[derive(Clone, Debug, Serialize)]
pub struct AssetRow {
    pub name: String,
    pub spot: f64,
    pub drift: f64,
    pub volatility: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dividend: Option<f64>,
}

impl AssetRow {
    pub fn asset(&self) -> Result<Asset, Error> {
        Asset::new(self.spot, self.drift, self.volatility)
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct PositionRow {
    /// The name of the asset, and its row.
    pub asset: String,
    #[serde(skip)]
    pub asset_index: usize,
    #[serde(flatten)]
    pub kind: PositionKind,
    /// With its side and its multiplier.
    pub quantity: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub volatility: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
pub enum PositionKind {
    Stock,
    Call(Terms),
    Put(Terms),
    Digital {
        /// Without it, a call.
        #[serde(serialize_with = "by_name_if_any", skip_serializing_if = "Option::is_none")]
        option: Option<Right>,
        #[serde(flatten)]
        terms: Terms,
    },
    Asian {
        #[serde(serialize_with = "by_name")]
        option: Right,
        #[serde(flatten)]
        terms: Terms,
        #[serde(flatten)]
        monitoring: Monitoring,
    },
    Barrier {
        #[serde(serialize_with = "by_name")]
        option: Right,
        #[serde(flatten)]
        terms: Terms,
        #[serde(flatten)]
        monitoring: Monitoring,
        #[serde(serialize_with = "by_name")]
        kind: Knock,
        barrier: f64,
    },
}

fn by_name_if_any<S: Serializer>(right: &Option<Right>, serializer: S) -> Result<S::Ok, S::Error> {
    right.map(Named::name).serialize(serializer)
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Terms {
    pub strike: f64,
    pub maturity: f64,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Monitoring {
    /// This many, equally spaced up to the maturity.
    Observations(u32),
    Dates(Vec<f64>),
}

impl PositionRow {
    /// Those of an option.
    pub fn terms(&self) -> Option<Terms> {
        use PositionKind::{Asian, Barrier, Call, Digital, Put, Stock};
        match self.kind {
            Stock => None,
            Call(terms) | Put(terms) | Digital { terms, .. } | Asian { terms, .. } | Barrier { terms, .. } => {
                Some(terms)
            }
        }
    }

    /// Its monitoring dates.
    pub fn dates(&self) -> Vec<f64> {
        let (PositionKind::Asian { terms, monitoring, .. } | PositionKind::Barrier { terms, monitoring, .. }) =
            &self.kind
        else {
            return Vec::new();
        };
        match *monitoring {
            Monitoring::Dates(ref dates) => dates.clone(),
            Monitoring::Observations(count) => {
                (1..=count).map(|index| terms.maturity * (f64::from(index) / f64::from(count))).collect()
            }
        }
    }

    /// The kernel's position, which borrows its [`dates`](Self::dates).
    pub fn position<'a>(&self, asset: &AssetRow, dates: &'a [f64]) -> Result<Position<'a>, Error> {
        let plain = |right: Right, terms: Terms| {
            let option = Position::option(self.asset_index, self.quantity, right, terms.strike, terms.maturity)?;
            let option = option.dividend_yield(asset.dividend.unwrap_or(0.0))?;
            self.volatility.map_or(Ok(option), |volatility| option.implied_volatility(volatility))
        };
        match self.kind {
            PositionKind::Stock => Position::stock(self.asset_index, self.quantity),
            PositionKind::Call(terms) => plain(Right::Call, terms),
            PositionKind::Put(terms) => plain(Right::Put, terms),
            PositionKind::Digital { option, terms } => Ok(plain(option.unwrap_or(Right::Call), terms)?.digital()),
            PositionKind::Asian { option, terms, .. } => plain(option, terms)?.asian(dates),
            PositionKind::Barrier { option, terms, kind, barrier, .. } => {
                plain(option, terms)?.barrier(kind, barrier, dates)
            }
        }
    }
}
