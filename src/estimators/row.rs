//! Several payoffs on one walk. Each output has the terms that its payoff would have alone.

use super::conditional::barrier;
use crate::math::Lanes;
use crate::path::{COARSE, Company, FINE, Paths, Payoff, Survival, Walker};
use crate::sde::Sde;
use crate::{Error, Job, LaneSampler, Profile, Recorder, Workspace};

/// The estimator whose terms a row has.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RowKind {
    Uniform,
    Antithetic,
    /// [`Conditional`](super::Conditional), on a barrier.
    Barrier,
}

pub(crate) struct PayoffRow<'a, M, P> {
    pub paths: Paths<'a, M, P>,
    pub payoffs: &'a [P],
    pub kind: RowKind,
}

impl<M: Sde, P: Payoff> LaneSampler for PayoffRow<'_, M, P> {
    fn sample_lanes<const N: usize>(
        &self,
        job: &Job,
        out: &mut Recorder<'_>,
        mut workspace: Workspace<'_>,
    ) -> Result<(), Error> {
        let company = match Company::of(job, self.paths.scheme) {
            Company::Coarse(_) if self.kind == RowKind::Antithetic => Company::Antithetic,
            company => company,
        };
        let mut workspace = workspace.lend();
        let mut walker = Walker::<M, P, N>::new(self.paths, job.level(), company, &mut workspace)?;
        if self.kind == RowKind::Barrier {
            walker.variants.barrier = Some(&Survival);
        }
        let mut terms = [Lanes::ZERO; 3];
        walker.for_each_end(job, workspace, &mut |walker, streams| {
            out.add_work(walker.work(out.live(streams)));
            for (output, payoff) in self.payoffs.iter().enumerate() {
                walker.monitor.payoff = payoff;
                if self.kind == RowKind::Barrier {
                    terms.iter_mut().enumerate().for_each(|(index, term)| barrier(walker, index, term));
                } else {
                    walker.terms(&mut terms);
                }
                out.output = output;
                out.push_lanes(streams, &terms[FINE], &terms[COARSE], 0)?;
            }
            Ok(())
        })
    }

    fn lane_profile(&self) -> Profile {
        Profile { outputs: self.payoffs.len(), ..self.paths.profile(1) }
    }
}
