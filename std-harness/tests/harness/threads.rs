use crate::with_problem;
use mlmc_kernel::{Executor, Options, Serial, Simd, Tolerance, Workspace, survey};
use std_harness::execute::Threads;
use std_harness::problem::{Problem, Task};

fn sampler<'a>(problem: &Problem<'a>) -> &'a dyn mlmc_kernel::Sampler {
    let Task::Mean(sampler) = problem.task else { panic!("not a plain mean") };
    sampler
}

#[test]
fn odd_and_tiny_counts_give_the_serial_bits_on_any_number_of_workers() {
    with_problem("digital; method.estimator=adaptive; quantity.strike=1", |problem| {
        for samples in [2, 5, 1003] {
            let run = |executor: &mut dyn Executor| survey(sampler(problem), 0..=9, samples, 0, executor).unwrap();
            let serial = run(&mut Serial::new(Workspace::new(&mut vec![0.0; 1 << 16], Simd::SCALAR)));
            assert!(serial.levels().iter().all(|row| row.stats().samples() == samples));
            assert!(
                [1, 2, 3, 7, 8].iter().all(|&threads| run(&mut Threads::new(threads, Simd::detect(), None)) == serial)
            );
        }
        Ok(())
    });
}

#[test]
fn the_kernels_one_call_gives_the_commands_bits() {
    let case = "digital; method.estimator=adaptive";
    let ours = with_problem(case, |problem| {
        Ok(mlmc_kernel::estimate(sampler(problem), Options::new(Tolerance::Absolute(3e-4))).unwrap())
    });
    let theirs = crate::run(case, 3e-4);
    assert_eq!((ours.value(), ours.rms_error(), ours.work()), (theirs.estimate, theirs.rms_error, theirs.work));
}
