//! `mlmc run` on several ranks, and with a checkpoint.

use super::several::Several;
use super::with_plan_for;
use crate::Failure;
use crate::build::Arena;
use crate::digest::digest;
use crate::execute::{Checkpoint, Host, Identity, Opened, Threads};
use crate::output::RunRecord;
use crate::spec::{Goal, Spec};
use mlmc_kernel::Error;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub struct LongRun<'a> {
    pub goal: Goal,
    pub seed: u64,
    pub checkpoint: Option<&'a Path>,
    pub checkpoint_every: Duration,
    pub host: Arc<dyn Host>,
}

impl LongRun<'_> {
    /// The result, or `None` if a signal has ended the run.
    pub fn run(&self, mut spec: Spec, executor: &mut Threads) -> Result<Option<RunRecord>, Failure> {
        self.check_ranks_agree(&spec, executor)?;
        let opened =
            self.checkpoint.map(|path| Checkpoint::open(path, &executor.ranks, self.host.clone())).transpose()?;
        // `auto` goes on under the rules that it began with.
        if spec.method().estimator().is_none() {
            spec.method.revision = spec.method.revision.or(opened.as_ref().and_then(|opened| opened.revision()));
        }
        if spec.has_several_runs() {
            return self.run_several(&spec, opened, executor);
        }
        with_plan_for(spec, self.goal, executor, |favourite, executor| {
            // A probe that was cut short may have led to another plan, which no checkpoint must learn of.
            favourite.check(executor.heed_the_host())?;
            let revision = favourite.plan.revision();
            let identity = || Identity { problem: digest(&favourite.filled_in()), seed: self.seed, revision };
            let mut checkpoint =
                opened.map(|opened| opened.claim(identity(), self.goal, self.checkpoint_every)).transpose()?;
            // The pilots of a race are short, and are run again on each resumption, for the goal that they had at first.
            let first_goal =
                checkpoint.as_ref().filter(|_| favourite.plan.can_go_on()).map_or(self.goal, Checkpoint::first_goal);
            let chosen = match favourite
                .raced(first_goal, executor)
                .and_then(|chosen| executor.heed_the_host().map(|()| chosen))
            {
                Err(Error::Interrupted) => {
                    checkpoint.iter_mut().for_each(Checkpoint::save);
                    return Ok(None);
                }
                raced => favourite.check(raced)?,
            };
            let earlier = checkpoint.as_mut().map(|checkpoint| checkpoint.aim_at(self.goal, chosen.plan.can_go_on()));
            executor.checkpoint = checkpoint;
            let mut record = match chosen.run(&earlier.unwrap_or_default(), self.goal, self.seed, executor) {
                Err(Error::Interrupted) => None,
                outcome => Some(chosen.check(outcome)?.into_record()),
            };
            if let Some(mut checkpoint) = executor.checkpoint.take() {
                checkpoint.save();
                let unjudged = record.as_mut().filter(|_| checkpoint.predates_the_judge());
                unjudged
                    .and_then(RunRecord::overrule_the_judge)
                    .into_iter()
                    .for_each(|warning| self.host.warn(warning));
            }
            Ok(record)
        })
    }

    /// The checkpoint logs all their rounds in turn, those of races too.
    fn run_several(
        &self,
        spec: &Spec,
        opened: Option<Opened>,
        executor: &mut Threads,
    ) -> Result<Option<RunRecord>, Failure> {
        let arena = Arena::new();
        let several = Several::new(spec, self.goal, &arena, executor)?;
        let identity = Identity { problem: digest(spec), seed: self.seed, revision: spec.revision() };
        executor.checkpoint =
            opened.map(|opened| opened.claim(identity, self.goal, self.checkpoint_every)).transpose()?;
        if let Some(checkpoint) = &mut executor.checkpoint {
            checkpoint.aim_at(self.goal, false);
        }
        let outcome = several.run(self.goal, self.seed, executor);
        executor.checkpoint.take().iter_mut().for_each(Checkpoint::save);
        match outcome {
            Err(Error::Interrupted) => Ok(None),
            outcome => Ok(Some(spec.check(outcome)?.into_record())),
        }
    }

    fn check_ranks_agree(&self, spec: &Spec, executor: &Threads) -> Result<(), Failure> {
        let ranks = &executor.ranks;
        let own = || digest(&(spec, self.goal, self.seed)).into_bytes();
        if ranks.count > 1 && ranks.of_first(own()) != own() {
            let message =
                format!("rank {} reads another problem than rank 0; give all ranks the same files", ranks.rank);
            return Err(spec.origin.at(None, &message));
        }
        Ok(())
    }
}
