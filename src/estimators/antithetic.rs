//! Giles and Szpruch, "Antithetic Multilevel Monte Carlo Estimation for Multi-Dimensional SDEs without Lévy Area
//! Simulation".
//!
//! The fine term is the mean over the fine path and its twin, which takes each two increments in the other order. The
//! errors from the missing Lévy areas cancel in that mean, so the variance falls like h² for a smooth payoff and like
//! h^1.5 for a call.

use crate::Error;
use crate::error::suited;
use crate::path::{Company, Form, Paths, Payoff, Walker, Watch};
use crate::sde::{Scheme, Sde};
use crate::{Job, LaneSampler, Profile, Recorder, Workspace};

/// One fine path takes 2 of the 5 steps that a fine path, its twin and a coarse path take together.
const FINE_SHARE: f64 = 0.4;

/// Milstein's scheme without Lévy areas. Pick it for continuous payoffs when the noise does not commute.
#[derive(Clone, Copy, Debug)]
pub struct Antithetic<'a, M, P>(Paths<'a, M, P>);

impl<'a, M: Sde, P: Payoff> Antithetic<'a, M, P> {
    /// The estimator for the problem's model and payoff. It has a scheme of its own.
    pub fn new(problem: Paths<'a, M, P>) -> Result<Self, Error> {
        suited(
            problem.payoff.form() == Form::Continuous
                && matches!(problem.payoff.watch(), Watch::Nothing | Watch::Average),
            "antithetic paths cancel their errors only in a continuous payoff of the path's end or average",
            "use `Adaptive` for an event, and `Uniform` otherwise",
        )?;
        Ok(Self(problem.with_scheme(Scheme::Milstein)))
    }
}

impl<M: Sde, P: Payoff> LaneSampler for Antithetic<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let company = if job.coarse_level().is_some() { Company::Antithetic } else { Company::Alone };
        Walker::<M, P, N>::new(self.0, job.level(), company, &mut workspace.lend())?.sample(job, out)
    }

    fn lane_level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.0.depth_to_check(last, workspace)
    }

    fn lane_profile(&self) -> Profile {
        Profile { fine_share: FINE_SHARE, ..self.0.profile(1) }
    }
}
