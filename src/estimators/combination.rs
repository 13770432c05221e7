//! A weighted sum of samplers, on the same random numbers.

use crate::{Error, Job, Profile, Recorder, Sampler, Workspace};

/// The samples whose sums are held at a time. Each part is set up anew for so many.
const BLOCK: usize = 512;

/// Its parts are one estimator on problems that differ a little, so they have one profile.
pub(crate) struct Combination<'a> {
    pub parts: &'a [(f64, &'a dyn Sampler)],
}

impl Sampler for Combination<'_> {
    fn sample(&self, job: &Job, out: &mut Recorder<'_>, mut workspace: Workspace<'_>) -> Result<(), Error> {
        let mut workspace = workspace.lend();
        let [fines, coarses]: &mut [[f64; BLOCK]; 2] = workspace.take_one()?;
        let numbers: &mut [u64; BLOCK] = workspace.take_one()?;
        for first in job.samples().step_by(BLOCK) {
            let block = job.part(first..job.samples().end.min(first + BLOCK as u64));
            fines.fill(0.0);
            coarses.fill(0.0);
            for &(weight, part) in self.parts {
                let add = |_: &mut Recorder<'_>, indices: &[u64], fine: &[f64], coarse: &[f64]| {
                    for ((index, fine), coarse) in indices.iter().zip(fine).zip(coarse) {
                        let place = index.wrapping_sub(first) as usize % BLOCK;
                        fines[place] += weight * fine;
                        coarses[place] += weight * coarse;
                    }
                    Ok(())
                };
                out.relayed(add, |relay| part.sample(&block, relay, workspace.lend()))?;
            }
            numbers.iter_mut().zip(first..).for_each(|(number, sample)| *number = sample);
            out.extend(numbers, fines.get(..block.count() as usize).unwrap_or_default(), coarses)?;
        }
        Ok(())
    }

    fn profile(&self) -> Profile {
        Profile { setup_work: 0, ..self.parts.first().map_or(Profile::new(), |(_, part)| part.profile()) }
    }

    fn level_to_check(&self, last: u32, workspace: Workspace<'_>) -> Result<u32, Error> {
        self.parts.first().map_or(Ok(last), |(_, part)| part.level_to_check(last, workspace))
    }
}
