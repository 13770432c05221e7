//! The VaR and the CVaR of books, from tables.

use crate::command::{mlmc, mlmc_in, with_file};
use crate::estimators::assert_one_digest;
use crate::{assert_answer, assert_within, run, run_on};
use rand_distr::{Distribution, StandardNormal};
use std_harness::Threads;
use std_harness::output::RunRecord;

const PLAIN: &str = "tests/data/books/plain/var.toml";

fn file(name: &str) -> String {
    format!("tests/data/books/{name}.toml")
}

/// Positions on one asset `A`, with further changes.
fn on_one_asset(positions: &str, changes: &str) -> String {
    let asset = "model.assets=[{name='A',spot=100,drift=0,volatility=0.3}]";
    format!("{}; {asset}; model.positions=[{positions}]; {changes}", file("atoms"))
}

fn value(record: &RunRecord) -> f64 {
    record.book.as_ref().unwrap().value
}

#[test]
fn hard_books_have_their_exact_values() {
    // By quadrature; the Asian option and the plain book by Sobol' points on the exact law.
    for (case, exact, tol) in [
        (file("atoms-cvar"), 1.82368, 1e-3),
        (file("rare-loss"), 1216.3, 0.5),
        (file("short-put"), 1.2109, 2e-3),
        (file("one-asian"), 483.2, 0.3),
        (file("one-barrier"), 192.86, 0.02),
        (PLAIN.to_owned(), 897.10, 0.3),
        (format!("{PLAIN}; quantity.type=cvar"), 1101.714, 0.05),
    ] {
        assert!(assert_answer(&case, exact, tol).book.is_some());
    }
}

#[test]
fn the_var_at_an_atom_is_that_atom_on_every_seed() {
    for seed in 0..30 {
        let result = mlmc(&format!("run {} --json --seed {seed}", file("atoms"))).json();
        // Five digitals are paid, less the price of all eight.
        let atom = 5000.0 + result["book"]["value"].as_f64().unwrap();
        assert!((result["estimate"].as_f64().unwrap() - atom).abs() < 1e-9 && (atom - 4209.9).abs() < 0.01, "{seed}");
    }
}

#[test]
fn a_far_tail_of_a_share_has_its_closed_form() {
    // Φ(−5) and Φ(−5.06).
    let tail = 2.866515719e-7;
    let record =
        run(&on_one_asset("{asset='A',type='stock',quantity=1}", &format!("quantity.probability={tail}")), 0.01);
    assert_within("VaR", record.estimate, 100.0 * (1.0 - (-0.0018f64 - 0.3).exp()), 0.01);
    assert_within(
        "CVaR",
        record.outputs[1].estimate,
        100.0 * (1.0 - 0.5 * libm::erfc(5.06 / 2f64.sqrt()) / tail),
        0.01,
    );
    assert!(record.converged && record.work < 1_000_000, "{}", record.work);
}

#[test]
fn a_rare_loss_is_found_on_any_of_many_assets_and_before_the_horizon() {
    // A short digital pays 10⁸ with the chance Φ(−5), whatever else happens. That adds to the CVaR its mean over the tail.
    let assets: Vec<String> = (0..40).map(|i| format!("{{name='A{i}',spot=100,drift=0.045,volatility=0.3}}")).collect();
    let shares: Vec<String> = (0..40).map(|i| format!("{{asset='A{i}',type='stock',quantity=1}}")).collect();
    let book = |more: &str| {
        let tables = format!("model.assets=[{}]; model.positions=[{}{more}]", assets.join(","), shares.join(","));
        run(
            &format!(
                "{}; {tables}; model.correlation=0.2; quantity.type=cvar; quantity.probability=0.05",
                file("atoms")
            ),
            2.0,
        )
    };
    let plain = book("");
    for maturity in [0.04, 0.003f64] {
        let strike = 100.0 * (1.5 * maturity.sqrt()).exp();
        let record =
            book(&format!(",{{asset='A17',type='digital',strike={strike},maturity={maturity},quantity=-1e8}}"));
        let added = 1e8 * 2.866515719e-7 / 0.05 + value(&record) - value(&plain);
        assert_within("CVaR", record.estimate, plain.estimate + added, 2.0 * 2f64.sqrt());
    }
}

#[test]
fn a_rare_loss_that_needs_a_reversal_is_found() {
    // A dip to 93 at half of the horizon knocks in short calls at 103. By quadrature; without them it is 1238.
    let asset = |name| format!("{{name='{name}',spot=100,drift=0.05,volatility=0.25}}");
    let case = format!(
        "{}; model.assets=[{},{}]; model.correlation=0; quantity.type=cvar; quantity.probability=0.01; model.positions=[\
         {{asset='B',type='stock',quantity=100}},{{asset='A',type='barrier',option='call',kind='down-and-in',barrier=93,\
         dates=[0.02],strike=103,maturity=0.04,quantity=-1e5}}]",
        file("atoms"),
        asset("A"),
        asset("B")
    );
    for seed in 0..10 {
        assert_within("CVaR", run_on(&case, 5.0, seed, &mut Threads::new(1)).estimate, 1412.2, 5.0);
    }
}

#[test]
fn rare_losses_that_must_coincide_are_found() {
    // Each of eight independent digitals pays 1 with the chance Φ(−3.5), and the VaR is one payment.
    let chance = 2.326290790e-4f64;
    let excess = 8.0 * chance - 1.0 + (1.0 - chance).powi(8);
    let assets: Vec<String> = (0..8).map(|i| format!("{{name='A{i}',spot=100,drift=0.045,volatility=0.3}}")).collect();
    let digital = |i: usize| {
        let (option, sign) = [("call", 1.0), ("put", -1.0)][i % 2];
        let maturity = [0.04, 0.01, 0.02f64][i % 3];
        let strike = 100.0 * (sign * 1.05 * maturity.sqrt()).exp();
        format!("{{asset='A{i}',type='digital',option='{option}',strike={strike},maturity={maturity},quantity=-1}}")
    };
    let tables = format!(
        "model.assets=[{}]; model.positions=[{}]",
        assets.join(","),
        (0..8).map(digital).collect::<Vec<_>>().join(",")
    );
    let case =
        format!("{}; {tables}; model.correlation=0; quantity.type=cvar; quantity.probability=2e-5", file("atoms"));
    for seed in 0..10 {
        let record = run_on(&case, 3e-3, seed, &mut Threads::new(1));
        assert_within("CVaR", record.estimate, value(&record) + 1.0 + excess / 2e-5, 3e-3);
    }
}

#[test]
fn discrete_barriers_have_their_published_prices() {
    // Fusai, Abrahams and Sgarra, "An exact analytical solution for discrete barrier options".
    for (observations, barrier, exact) in [(5, 89, 6.28076), (5, 99, 4.48917), (25, 95, 5.08142), (25, 99, 2.81244)] {
        let terms = format!("strike=100,maturity=0.2,quantity=1,observations={observations},barrier={barrier}");
        let position = format!("{{asset='A',type='barrier',option='call',kind='down-and-out',{terms}}}");
        let found = value(&run(&on_one_asset(&position, "model.rate=0.1"), 0.01));
        assert!((found - exact).abs() < 5e-5, "{position}: {found}");
    }
}

/// A position's keys, and what it pays on the prices of its dates and of its maturity.
type Exotic = (&'static str, fn(&[f64], f64) -> f64);

fn mean(prices: &[f64]) -> f64 {
    prices.iter().sum::<f64>() / prices.len() as f64
}

#[rustfmt::skip]
const EXOTICS: [Exotic; 6] = [
    ("type='asian',option='call'", |prices, _| (mean(prices) - 100.0).max(0.0)),
    ("type='asian',option='put'", |prices, _| (100.0 - mean(prices)).max(0.0)),
    ("type='barrier',option='call',kind='up-and-out',barrier=115", |prices, end| f64::from(prices.iter().all(|&s| s < 115.0)) * (end - 100.0).max(0.0)),
    ("type='barrier',option='put',kind='up-and-in',barrier=104", |prices, end| f64::from(prices.iter().any(|&s| s >= 104.0)) * (100.0 - end).max(0.0)),
    ("type='barrier',option='put',kind='down-and-out',barrier=88", |prices, end| f64::from(prices.iter().all(|&s| s > 88.0)) * (100.0 - end).max(0.0)),
    ("type='barrier',option='call',kind='down-and-in',barrier=103", |prices, end| f64::from(prices.iter().any(|&s| s <= 103.0)) * (end - 100.0).max(0.0)),
];

#[test]
#[ignore = "long"]
fn options_with_dates_have_the_price_of_a_plain_loop_and_lose_nothing_on_average() {
    let mut rng = rand_pcg::Pcg64Mcg::new(3);
    // Before the horizon, on it, just after it, and ending before the maturity or on it.
    for dates in [&[0.01, 0.04, 0.0401, 0.2, 0.5][..], &[0.1, 0.3, 0.301], &[0.02, 0.03]] {
        let path = |_| {
            let (mut time, mut price) = (0.0, 100.0);
            let step = |&date: &f64| {
                let length = date - std::mem::replace(&mut time, date);
                let normal: f64 = StandardNormal.sample(&mut rng);
                price *= ((0.05 - 0.02 - 0.08) * length + 0.4 * length.sqrt() * normal).exp();
                price
            };
            dates.iter().chain(&[0.5]).map(step).collect::<Vec<f64>>()
        };
        let paths: Vec<Vec<f64>> = (0..300_000).map(path).collect();
        for (keys, pays) in EXOTICS {
            let paid: Vec<f64> =
                paths.iter().map(|path| (-0.025f64).exp() * pays(&path[..dates.len()], path[dates.len()])).collect();
            let moments = mlmc_kernel::stats::Moments::of(&paid);
            let position = format!("{{asset='A',{keys},strike=100,maturity=0.5,quantity=1,dates={dates:?}}}");
            let asset = "model.assets=[{name='A',spot=100,drift=0.03,volatility=0.4,dividend=0.02}]";
            let whole = "model.rate=0.05; quantity.type=cvar; quantity.probability=0.999999";
            let record = run(&on_one_asset(&position, &format!("{asset}; {whole}")), 0.01);
            assert_within(&position, value(&record), moments.mean(), (moments.variance() / 3e5).sqrt());
            // With the drift of the prices' own measure, the value is expected to grow by the interest.
            assert_within(&position, record.estimate, value(&record) * (1.0 - 0.002f64.exp()), 0.01);
        }
    }
}

#[test]
fn expiries_on_correlated_assets_have_the_law_of_a_plain_loop() {
    let asset = |name| format!("{{name='{name}',spot=100,drift=0.045,volatility=0.3}}");
    let case = format!(
        "{}; model.assets=[{}]; model.correlation=[[1,0.5,-0.3],[0.5,1,0.4],[-0.3,0.4,1]]; quantity.type=cvar; \
         quantity.probability=0.05; model.positions=[{{asset='A',type='stock',quantity=0.5}},\
         {{asset='B',type='put',strike=99,maturity=0.01,quantity=-3,volatility=0.5}},\
         {{asset='C',type='asian',option='put',strike=100,maturity=0.03,dates=[0.01,0.02],quantity=-2}}]",
        file("atoms"),
        ["A", "B", "C"].map(asset).join(",")
    );
    let record = run(&case, 0.01);
    let mut rng = rand_pcg::Pcg64Mcg::new(4);
    let scenario = |_| {
        let mut logs = [0.0; 3];
        let [first, second, _, last] = [(); 4].map(|()| {
            let [x, y, z]: [f64; 3] = [(); 3].map(|()| StandardNormal.sample(&mut rng));
            let shocks =
                [x, 0.5 * x + 0.75f64.sqrt() * y, -0.3 * x + 0.55 / 0.75f64.sqrt() * y + (0.38f64 / 0.75).sqrt() * z];
            logs.iter_mut().zip(shocks).for_each(|(log, shock)| *log += 0.03 * shock);
            logs.map(|log| 100.0 * log.exp())
        });
        let parts = [-0.5 * last[0], 3.0 * (99.0 - first[1]).max(0.0), (200.0 - first[2] - second[2]).max(0.0)];
        [value(&record) + parts.iter().sum::<f64>(), 50.0 + parts[0]]
    };
    let mut losses: Vec<[f64; 2]> = (0..1_000_000).map(scenario).collect();
    losses.sort_by(|a, b| b[0].total_cmp(&a[0]));
    let tail = &losses[..50_000];
    let [shortfall, on_shares] = [0, 1].map(|part| tail.iter().map(|loss| loss[part]).sum::<f64>() / 5e4);
    // The loop's standard errors are below 0.025.
    assert_within("CVaR", record.estimate, shortfall, 0.027);
    assert_within("VaR", record.outputs[1].estimate, tail[49_999][0], 0.027);
    let parts = &record.book.as_ref().unwrap().contributions;
    assert_within("contribution", parts[0].estimate, on_shares, parts[0].std_error.hypot(0.025));
    assert!((parts.iter().map(|part| part.estimate).sum::<f64>() - record.estimate).abs() < 1e-9);
    assert_answer(&format!("{case}; method.estimator=adaptive"), shortfall, 0.15);
}

#[test]
fn a_nested_estimator_that_slips_is_refused() {
    for (name, seed) in [("atoms", 62), ("rare-loss", 0)] {
        let outcome = mlmc(&format!("run {} --seed {seed} --set method.estimator=adaptive", file(name)));
        assert!(outcome.status == 3 && outcome.err.contains("Leave [method] empty"), "{name}: {}", outcome.err);
    }
}

#[test]
fn a_perfect_hedge_ends_at_once() {
    let assets = "model.assets=[{name='A',spot=100,drift=0,volatility=0.2},{name='B',spot=100,drift=0,volatility=0.2}]";
    let pair = "model.positions=[{asset='A',type='stock',quantity=1},{asset='B',type='stock',quantity=-1}]";
    let result =
        mlmc(&format!("run {} --json --set {assets} --set {pair} --set model.correlation=1", file("atoms"))).json();
    assert!(
        result["estimate"].as_f64().unwrap().abs() < 1e-9 && result["work"].as_f64() < Some(1e6),
        "{}",
        result["work"]
    );
}

#[test]
fn books_have_one_digest() {
    assert_one_digest("../examples/book/var.toml; quantity.confidence=[0.99,0.9]", 100.0);
    assert_one_digest("../examples/book/var.toml; model.positions=exotics.csv", 30.0);
}

#[test]
fn a_work_limit_holds_on_five_million_dates() {
    let position = "{asset='A',type='asian',option='call',strike=100,maturity=1,quantity=1,observations=10000},";
    let text = format!(
        "quantity = {{ type = 'var', confidence = 0.99 }}\n[model]\ntype = 'portfolio'\nhorizon = '10d'\nrate = 0\n\
         assets = [{{name='A',spot=100,drift=0,volatility=0.3}}]\npositions = [{}]",
        position.repeat(500)
    );
    for estimator in ["auto", "adaptive"] {
        let outcome = with_file(&text, &format!("run p.toml --max-work 1e8 --set method.estimator={estimator}"));
        assert!(outcome.status == 3 && outcome.err.contains("raise --max-work"), "{}", outcome.err);
    }
    let result = mlmc(&format!("run {PLAIN} --json --tol 1e-3 --max-work 1e6")).json();
    assert!(
        result["stop"] == "work-limit" && (4e5..=1e6).contains(&result["work"].as_f64().unwrap()),
        "{}",
        result["work"]
    );
}

#[test]
fn the_reader_is_told_each_figure_and_a_name_stays_text() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["var.toml", "assets.csv", "positions.csv", "correlation.csv"] {
        let text = std::fs::read_to_string(format!("../examples/book/{name}")).unwrap();
        std::fs::write(folder.path().join(name), text.replace("ALFA", "=<b>1")).unwrap();
    }
    let outcome = mlmc_in(
        folder.path(),
        "run var.toml --set quantity.confidence=[0.99,0.975] --report r.html --figures f.csv --csv levels.csv",
    );
    let [page, figures, levels] =
        ["r.html", "f.csv", "levels.csv"].map(|name| std::fs::read_to_string(folder.path().join(name)).unwrap());
    assert_eq!((outcome.status, &*outcome.err), (0, ""));
    for part in ["7 positions on 3 assets", "10 trading days", "VaR 99%", "CVaR 97.5%", "BRAVO"] {
        assert!(outcome.out.contains(part) && page.contains(part), "{part}");
    }
    assert!(page.matches("<svg").count() == 1 && !page.contains("<b>1") && page.contains("=&lt;b&gt;1"));
    assert!(
        figures.contains("\ncontribution,'=<b>1,")
            && figures.lines().count() == 9
            && levels.starts_with("level,samples,")
    );
    mlmc_in(folder.path(), "run call --figures f.csv").assert_refused(&["--figures"]);
}

#[test]
fn compare_leaves_out_what_does_not_differ_and_levels_are_nested() {
    assert_eq!(
        mlmc(&format!("compare {PLAIN} --json --tol 40 --set quantity.probability=[0.025,0.1]")).json()["runs"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    let table = mlmc(&format!("levels {} --levels 0..1 --samples 64 --json", file("one-asian"))).json();
    assert_eq!(table["problem"]["method"]["estimator"], "adaptive");
}
