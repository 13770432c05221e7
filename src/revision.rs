//! The one place that says what differs between revisions.

use crate::Error;
use crate::error::require;

/// An edition of the rules by which a problem becomes an answer. Under one revision, a method keeps its bits for good.
///
/// | Revision | Differs from the one before |
/// | --- | --- |
/// | 1 | |
/// | 2 | A formula's whole powers are exact. The grid also holds jumps whose condition is not linear in the time, and a stop's dates. Fine paths choose the first step and the guards. The driver is warier of few events and of an unknown weak rate, and treats Sobol' points, curves, far thresholds and atoms better. A work limit covers the pilots. A digest covers a warning's code, and not its wording. |
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(try_from = "u32", into = "u32"))]
pub struct Revision(u32);

impl Revision {
    /// The rules of the first release.
    pub const FIRST: Self = Self(1);
    /// The newest rules of this version.
    pub const NEWEST: Self = Self(2);

    /// The revision with this number, if this version has it.
    pub fn new(number: u32) -> Result<Self, Error> {
        let is_known = (Self::FIRST.0..=Self::NEWEST.0).contains(&number);
        require(is_known, "revision", "1 or 2 in this version").map(|()| Self(number))
    }

    /// Its number.
    pub const fn number(self) -> u32 {
        self.0
    }
}

/// What the kernel asks of a revision.
impl Revision {
    /// Whether the defaults of a method, and the candidates of `auto`, follow from the probe's findings.
    pub(crate) fn plans_from_the_probe(self) -> bool {
        self.0 >= 2
    }

    /// Whether the driver leaves more room where few events carry a variance, and where the weak rate is unknown.
    pub(crate) fn weighs_its_evidence(self) -> bool {
        self.0 >= 2
    }

    /// Whether a run on Sobol' points drops levels that only add noise, and has Student's interval.
    pub(crate) fn tunes_sobol_runs(self) -> bool {
        self.0 >= 2
    }

    /// Whether a curve's noise is told from its roughness.
    pub(crate) fn tells_noise_from_roughness(self) -> bool {
        self.0 >= 2
    }

    /// Whether a search for a quantile makes sure that the loss has a density there.
    pub(crate) fn looks_for_atoms(self) -> bool {
        self.0 >= 2
    }

    /// Whether the search for a quantile leaves a threshold as soon as that is clearly far from it.
    pub(crate) fn leaves_far_thresholds(self) -> bool {
        self.0 >= 2
    }

    /// Whether a race allows for the time that a unit of each method's work takes.
    pub(crate) fn weighs_work_by_method(self) -> bool {
        self.0 >= 2
    }

    /// Whether the work of choosing and setting up a method counts towards the work limit.
    pub(crate) fn limits_all_work(self) -> bool {
        self.0 >= 2
    }
}

/// What the `mlmc` command asks of a revision.
#[doc(hidden)]
impl Revision {
    /// The instruction for a formula's `^`.
    pub fn power(self) -> crate::formula::Binary {
        if self.0 >= 2 { crate::formula::Binary::Power } else { crate::formula::Binary::Pow }
    }

    /// Whether a model's formulas may be rearranged for speed.
    pub fn loosens_models(self) -> bool {
        self.0 >= 2
    }

    /// Whether a digest covers the codes of the warnings, instead of their wording.
    pub fn digests_warning_codes(self) -> bool {
        self.0 >= 2
    }

    /// Whether a model that states the times of its jumps is searched for more.
    pub fn searches_for_more_jumps(self) -> bool {
        self.0 >= 2
    }
}

impl TryFrom<u32> for Revision {
    type Error = Error;

    fn try_from(number: u32) -> Result<Self, Error> {
        Self::new(number)
    }
}

impl From<Revision> for u32 {
    fn from(revision: Revision) -> Self {
        revision.0
    }
}
