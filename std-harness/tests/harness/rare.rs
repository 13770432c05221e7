//! Rare events: the tilt, and the smoothing that could hide a part of them.

use crate::command::{mlmc, with_file};
use crate::estimators::assert_one_digest;
use crate::hard::{file, one_state};
use crate::{assert_answer, assert_within};

/// A problem with its changes, and its answer. Each file names its source.
#[rustfmt::skip]
const TILTED: &[(&str, &str, f64)] = &[
    ("ou-tail", "", 1.298439869e-8),
    ("ou-tail", "; quantity.event=abs(x) > 3.4", 1.216235448e-6),
    ("ou-tail", "; quantity.type=formula; quantity.value=max(x - 3.4, 0)", 8.155879e-8),
    ("lognormal-long", "", 12.18249396),
    ("deep-otm-zero", "", 7.391e-8),
    // exp(−15)
    ("either-falls", "; quantity.event=x^2 + (y - 0.5)^2 > 30", 3.059023e-7),
    // exp(−16)
    ("ruin", "; model.state.x.initial=8", 1.125352e-7),
];

#[test]
#[ignore = "long"]
fn auto_tilts_toward_each_way_into_a_rare_event() {
    for (name, changes, exact) in TILTED {
        let record = assert_answer(&format!("{}{changes}", file(name)), *exact, 0.03 * exact);
        let method = record.problem.method().to_string();
        assert!(method.ends_with("tilted") && record.work < 200_000_000, "{name}: {method}, {}", record.work);
    }
}

#[test]
fn the_ways_round_a_circle_leave_no_gap() {
    let case = format!("{}; quantity.event=x^2 + (y - 0.5)^2 > 30; method.tilted=true", file("either-falls"));
    let row = &crate::levels(&case, 0..=0, 50_000).levels[0];
    // One flat edge at this distance leaves a relative variance of 6.
    assert!(row.variance < 100.0 * row.mean * row.mean, "{row:?}");
    assert_within("circle", row.mean, 3.059023e-7, (row.variance / 50_000.0).sqrt());
}

#[test]
#[ignore = "long"]
fn a_tilt_has_one_digest_and_verifies() {
    assert_one_digest(&format!("{}; method.tilted=true", file("either-falls")), 2e-4);
    let stored = mlmc(&format!("run {} --json", file("deep-otm-zero")));
    assert_eq!(stored.json()["problem"]["method"]["tilted"], true);
    assert_eq!(with_file(&stored.out, "verify p.toml").status, 0);
}

#[test]
fn a_tilt_that_would_miss_a_way_is_refused() {
    let states = (0..10).map(|state| {
        let loadings: Vec<_> = (0..10).map(|motion| u8::from(motion == state).to_string()).collect();
        format!("state.x{state} = {{ initial = 0, diffusion = {loadings:?} }}\n")
    });
    let event = (0..10).map(|state| format!("abs(x{state}) > 4.5")).collect::<Vec<_>>().join(" or ");
    let text = format!(
        "[model]\ntype = 'sde'\nmaturity = 1\n{}[quantity]\ntype = 'probability'\nevent = '{event}'",
        states.collect::<String>()
    );
    with_file(text, "run p.toml --set method.tilted=true").assert_refused(&["every way", "leave `tilted` out"]);
}

#[test]
fn preintegration_does_not_hide_a_second_way_in() {
    let exact = 7.948636e-4;
    assert_answer(&file("either-falls"), exact, 0.01 * exact);
    let named = mlmc(&format!("run {} --json --set method.estimator=preintegration", file("either-falls")));
    assert_eq!((named.status, named.json()["stop"].as_str()), (3, Some("few-events")));
}

#[test]
fn nor_one_that_lies_at_the_other_end_of_its_line() {
    // The states have the correlation 0.4, so both tails together have 2·Φ(−5), to nine digits.
    let keys = "model.state.y.diffusion=['0.4', 'sqrt(0.84)']; quantity.event=x > 5 or y < -4.5";
    assert_answer(&format!("{}; {keys}", file("either-falls")), 5.733031e-7, 2e-8);
}

#[test]
fn a_single_way_keeps_preintegration() {
    let text = one_state(1.0, "initial = 0, diffusion = ['1']", "type = 'probability', event = 'x > 6'");
    let result = with_file(text, "run p.toml --json").json();
    assert_eq!(result["problem"]["method"]["estimator"], "preintegration");
    assert_within("Φ(−6)", result["estimate"].as_f64().unwrap(), 9.865876e-10, 9.9e-12);
}

#[test]
fn what_only_a_long_step_pays_is_no_answer() {
    // By Merton's closed form it is 1.7e-15. A bridge over one step gives 6e-8.
    let outcome = mlmc("run barrier --json --set quantity.kind=down-and-in --set quantity.barrier=45 --max-work 2e7");
    assert_eq!(outcome.status, 3, "{}", outcome.out);
}
