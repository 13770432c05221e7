//! Events, rows and derivatives from Rust.

use mlmc_kernel::events::{Extended, Jump, Schedule};
use mlmc_kernel::sde::Stratonovich;
use mlmc_kernel::solve::{each, memory_for_each, second_sensitivity};
use mlmc_kernel::{Serial, Simd, Solution, Tolerance, Workspace, action, payoff, sde};

#[test]
fn a_model_with_events_has_its_exact_means_and_their_derivative() {
    let shock = action! { states: [s], set: { s: 1.2 * s } };
    let fixing = action! { states: [s, fixed], set: { fixed: s } };
    let jumps = [Jump::new(1.0, 0, &shock).unwrap()];
    let schedules = [Schedule::new(&[0.3], &fixing).unwrap()];
    let model = |spot: f64| {
        let asset = sde! { maturity: 1.0, state s: { initial: spot, drift: 0.0, diffusion: [0.4 * s] } };
        let remembering = Extended::new(Stratonovich::new(asset)).with_memory(&[0.0]);
        remembering.with_jumps(&jumps).unwrap().with_schedules(&schedules).unwrap()
    };
    let product =
        |share: f64| payoff! { states: [s, fixed], parameters: [share], amount: fixed * (s * share + (1.0 - share)) };
    // The mean of sᵖ grows at the rate p²·0.4²/2 + 1.2ᵖ − 1, which is 0.28 for p = 1 and 0.76 for p = 2.
    let [of_the_fixing, of_the_product] = [0.28 * 0.3, 0.76 * 0.3 + 0.28 * 0.7].map(libm::exp);
    let tolerance = 0.005;
    let check = |found: &Solution, exact: f64| {
        assert!(found.converged() && (found.value() - exact).abs() < 4.0 * tolerance, "{found} for {exact}");
    };

    let mut scratch = vec![0.0; 1 << 18];
    let executor = &mut Serial::new(Workspace::new(&mut scratch, Simd::detect()));
    let mut row = Vec::new();
    let memory = &mut vec![0.0; memory_for_each(2)];
    each(&model(1.0), &[0.0, 1.0].map(product), Tolerance::Absolute(tolerance), memory, executor, |own| row.push(own))
        .unwrap();
    check(&row[0], of_the_fixing);
    check(&row[1], of_the_product);
    let [_, gamma] =
        second_sensitivity(|spot| (model(spot), product(1.0)), 1.0, Tolerance::Absolute(tolerance), executor).unwrap();
    check(&gamma, 2.0 * of_the_product);
}
