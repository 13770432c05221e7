//! `solve` on models of a user's own. Every answer is from a Gaussian law.

use crate::assert_within;
use mlmc_kernel::cdf::{CurvePoint, MEMORY};
use mlmc_kernel::math::{Lanes, Real};
use mlmc_kernel::nested::Nested;
use mlmc_kernel::path::{Form, Payoff, Watch};
use mlmc_kernel::random::Draws;
use mlmc_kernel::sde::{Point, Scheme, Sde, Terms};
use mlmc_kernel::solve::{Estimator, Method};
use mlmc_kernel::*;

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2f64.sqrt())
}

/// dX = (`push`·1{`from` < t < `until`} − `speed`·X) dt + `volatility` dW. One type for all cases compiles once.
#[derive(Clone, Copy)]
pub struct Linear {
    pub start: f64,
    pub speed: f64,
    pub push: f64,
    pub from: f64,
    pub until: f64,
    pub volatility: f64,
    /// The index under which it gives its drift.
    pub index: usize,
}

pub const BROWNIAN: Linear =
    Linear { start: 0.0, speed: 0.0, push: 0.0, from: 0.0, until: 2.0, volatility: 1.0, index: 0 };
/// X₁ is N(e⁻⁵⁰, 0.01).
pub const STIFF: Linear = Linear { start: 1.0, speed: 50.0, ..BROWNIAN };
/// X₁ has the mean 0.1.
pub const SWITCHED: Linear = Linear { push: 1.0, from: 0.9, volatility: 0.1, ..BROWNIAN };

impl Sde for Linear {
    fn maturity(&self) -> f64 {
        1.0
    }

    fn initial(&self, _: usize) -> f64 {
        self.start
    }

    #[inline(always)]
    fn coefficients<T: Real>(&self, at: &mut Point<'_, T>, terms: &mut impl Terms<T>) {
        let is_pushed = (at.time() - self.from).step() * (self.until - at.time()).step();
        terms.drift(self.index, self.push * is_pushed - self.speed * at.state(0));
        terms.diffusion(0, 0, T::constant(self.volatility));
    }
}

/// The payoffs of these tests, in one type too.
#[derive(Clone, Copy, PartialEq)]
pub enum Pays {
    State(usize),
    /// 1 if the state is above this.
    Above(f64),
    /// The state if it is above this.
    Gated(f64),
    /// The time at which the state is first above this.
    Time(f64),
    /// A tenth of the state, and 10⁵ more if it lies between this and 0.005 above.
    Spiked(f64),
}

impl Payoff for Pays {
    #[inline(always)]
    fn amount<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        match *self {
            Self::State(index) => at.state(index),
            Self::Above(_) => T::constant(1.0),
            Self::Gated(_) => at.state(0),
            Self::Time(_) => at.time(),
            Self::Spiked(edge) => {
                let beyond = at.state(0) - edge;
                0.1 * at.state(0) + 1e5 * beyond.step() * (0.005 - beyond).step()
            }
        }
    }

    #[inline(always)]
    fn margin<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        let (Self::Above(edge) | Self::Gated(edge) | Self::Time(edge)) = *self else { return T::constant(1.0) };
        at.state(0) - edge
    }

    #[inline(always)]
    fn watched<T: Real>(&self, at: &mut Point<'_, T>) -> T {
        self.margin(at)
    }

    fn form(&self) -> Form {
        match self {
            Self::State(_) | Self::Time(_) | Self::Spiked(_) => Form::Continuous,
            Self::Above(_) => Form::Digital,
            Self::Gated(_) => Form::Gated,
        }
    }

    fn watch(&self) -> Watch {
        if matches!(self, Self::Time(_)) { Watch::Stop } else { Watch::Nothing }
    }
}

pub const X: Pays = Pays::State(0);

#[track_caller]
fn assert_solves<S>(model: &impl solve::Model<S>, quantity: Quantity<'_, S>, exact: f64, tolerance: f64) -> Solution {
    let found = solve(model, quantity, Tolerance::Absolute(tolerance)).unwrap();
    assert!(found.converged(), "{found}");
    assert_within(found.value(), exact, tolerance);
    found
}

#[test]
fn a_far_tail_on_long_paths_is_tilted_within_the_stated_stack() {
    let solved = || {
        let model = sde! { maturity: 1.0, state x: { initial: 0.0, drift: -200.0 * x, diffusion: [20.0] } };
        // The state ends as N(0, 1), so this is Φ(−4).
        assert_solves(&model, Quantity::probability_above(&X, 4.0), 3.167124e-5, 5e-6).method().to_string()
    };
    let method = std::thread::Builder::new().stack_size(1 << 20).spawn(solved).unwrap().join().unwrap();
    assert!(method.ends_with("tilted"), "{method}");
}

#[test]
fn fast_mean_reversion_gets_stable_steps() {
    let found = assert_solves(&STIFF, Quantity::probability_above(&X, 0.1), normal_cdf(-1.0), 3e-3);
    // The rate times the maturity is 50, and four stages are stable up to a rate of 2.78 for each step.
    assert_eq!(found.method().initial_steps(), Some(32));
    assert_eq!(
        (found.method().to_string().as_str(), found.revision()),
        ("splitting, runge-kutta, sobol", Revision::NEWEST)
    );
}

#[test]
fn a_jump_in_time_is_put_on_the_grid() {
    assert_solves(&SWITCHED, Quantity::mean(&X), 0.1, 1e-4);
    // A pulse that is shorter than any step that the search for it takes.
    assert_solves(&Linear { from: 0.3, until: 0.30001, push: 1e4, ..SWITCHED }, Quantity::mean(&X), 0.1, 1e-4);
    // Without noise the state passes 0.05 at t = 0.95, in the model's time and not in the solver's.
    assert_solves(&Linear { volatility: 1e-4, ..SWITCHED }, Quantity::mean(&Pays::Time(0.05)), 0.95, 1e-3);
}

#[test]
fn a_rare_payment_in_a_narrow_range_is_found() {
    let exact = 1e5 * (normal_cdf(3.505) - normal_cdf(3.5));
    assert_solves(&BROWNIAN, Quantity::mean(&Pays::Spiked(3.5)), exact, 0.07);
}

/// The upper 10% point of a standard normal, and its mean beyond that.
const VAR: f64 = 1.2815515655;
const CVAR: f64 = 1.7549833193;

fn assert_each_quantity_of_a_standard_normal<S>(model: &impl solve::Model<S>, subject: &S) {
    assert_solves(model, Quantity::mean(subject), 0.0, 1e-2);
    assert_solves(model, Quantity::probability_above(subject, VAR), 0.1, 3e-3);
    assert_solves(model, Quantity::probability_below(subject, VAR), 0.9, 3e-3);
    assert_solves(model, Quantity::value_at_risk(subject, 0.1), VAR, 3e-2);
    assert_solves(model, Quantity::conditional_value_at_risk(subject, 0.1), CVAR, 3e-2);
    let mut points = [CurvePoint::default(); 9];
    assert_solves(
        model,
        Quantity::cdf(subject, [-1.0, 3.0], &mut points, &mut vec![0.0; MEMORY]),
        normal_cdf(1.0),
        1e-2,
    );
    points.iter().for_each(|point| assert_within(point.value, normal_cdf(point.x), 1e-2));
    let cramped =
        solve(model, Quantity::cdf(subject, [-1.0, 3.0], &mut points, &mut [0.0; 9]), Tolerance::Absolute(1e-2));
    assert!(cramped.unwrap_err().to_string().contains("cdf::MEMORY"));
}

struct Noisy {
    /// What an inner sample pays besides, if its normal is above 4.5.
    jackpot: f64,
}

impl Nested for Noisy {
    fn scenario_size(&self) -> usize {
        1
    }

    #[inline(always)]
    fn scenario<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) {
        scenario[0] = draws.normal();
    }

    #[inline(always)]
    fn inner<const N: usize>(&self, draws: &mut Draws<'_, N>, scenario: &mut [Lanes<N>]) -> Lanes<N> {
        let noise = draws.normal();
        scenario[0] + 2.0 * noise + (noise - 4.5).step() * self.jackpot
    }
}

#[test]
fn each_quantity_is_right_on_paths_and_on_nests() {
    assert_each_quantity_of_a_standard_normal(&BROWNIAN, &X);
    assert_each_quantity_of_a_standard_normal(&Noisy { jackpot: 0.0 }, &ScenarioLoss);
}

#[test]
fn a_threshold_on_a_payoff_with_an_event_counts_what_is_not_paid_as_0() {
    // It pays X above 1, and 0 below.
    let gated = &Pays::Gated(1.0);
    assert_solves(&BROWNIAN, Quantity::probability_above(gated, 0.5), normal_cdf(-1.0), 3e-3);
    assert_solves(&BROWNIAN, Quantity::probability_above(gated, 1.5), normal_cdf(-1.5), 3e-3);
    assert_solves(&BROWNIAN, Quantity::probability_below(gated, 0.5), normal_cdf(1.0), 3e-3);
    assert_solves(&BROWNIAN, Quantity::probability_below(gated, 1.5), normal_cdf(1.5), 3e-3);
    assert_solves(&BROWNIAN, Quantity::probability_below(gated, -1.0), 0.0, 3e-3);
}

#[test]
fn a_solutions_method_repeats_it_and_a_setting_without_a_use_is_refused() {
    let mut memory = vec![0.0; 1 << 16];
    let mut with = |method: Method| {
        let mut executor = Serial::new(Workspace::new(&mut memory, Simd::SCALAR));
        solve_with(
            &Noisy { jackpot: 0.0 },
            Quantity::probability_above(&ScenarioLoss, VAR),
            Tolerance::Absolute(1e-2),
            method,
            &mut executor,
        )
    };
    let chosen = with(Method::new()).unwrap();
    let named = with(*chosen.method()).unwrap();
    assert_eq!((named.value(), named.revision()), (chosen.value(), Revision::NEWEST));
    assert_eq!(with(Method::new().with_estimator(Estimator::Adaptive)).unwrap().revision(), Revision::FIRST);
    let unused = with(Method::new().with_estimator(Estimator::NestedMc).with_scheme(Scheme::Euler));
    assert!(matches!(unused, Err(Error::Unused { parameter: "scheme", .. })));
}

#[test]
fn a_mean_loss_has_its_rare_inner_payment() {
    let found = solve(&Noisy { jackpot: 1e5 }, Quantity::mean(&ScenarioLoss), Tolerance::Absolute(0.05)).unwrap();
    assert!(found.converged());
    assert_within(found.value(), 1e5 * normal_cdf(-4.5), 0.05);
}

#[test]
fn the_macros_write_the_traits() {
    let speed = 2.0;
    let model = sde! {
        maturity: 1.0,
        parameters: [speed],
        time: t,
        state x: { initial: 1.0, drift: -speed * x, diffusion: [] },
        state y: { initial: 0.0, drift: t, diffusion: [0.0, 0.5] },
    };
    assert_eq!((model.states(), model.noises(), model.initial(0)), (2, 2, 1.0));
    let sum = payoff! { states: [x, y], parameters: [speed], amount: speed * x + y * y };
    let paths = path::Paths::new(&model, &sum, Scheme::Euler).unwrap();
    let found = estimate(&estimators::Uniform::new(paths), Tolerance::Absolute(5e-3).into()).unwrap();
    assert_within(found.value(), 2.0 * (-2f64).exp() + 0.5, 5e-3);
    let event = payoff! { states: [x], event: x };
    let stopped = payoff! { states: [x], time: t, amount: t, event: x, stop: x - 1.0 };
    assert_eq!([sum.form(), event.form(), stopped.form()], [Form::Continuous, Form::Digital, Form::Gated]);
    assert_eq!([event.watch(), stopped.watch()], [Watch::Nothing, Watch::Stop]);
}

#[test]
fn a_result_displays_its_digits_and_why_it_fell_short() {
    let with = |options: Options| solve(&BROWNIAN, Quantity::probability_above(&X, 0.0), options).unwrap();
    assert_eq!(format!("{:.2}", with(Tolerance::Absolute(1e-3).into())), "0.50 ± 0.00");
    let short = with(Options::new(Tolerance::Absolute(1e-30)).max_work(1e4)).to_string();
    assert!(
        short.starts_with("0.5") && short.ends_with("the work limit is spent; raise `Options::max_work`)"),
        "{short}"
    );
}
