//! Books as spreadsheets and trading systems export them.

use crate::assert_within;
use crate::command::{Outcome, mlmc_in};
use serde_json::Value;
use std::io::Write as _;

const PROBLEM: &str = "[quantity]\ntype = 'var'\nconfidence = 0.99\n[model]\ntype = 'portfolio'\nvaluation_date = 2027-01-01\n\
                       horizon = 0.04\nrate = 0.03\nassets = 'assets.csv'\npositions = 'positions.csv'\ncorrelation = 0.4\n";
const ASSETS: &str = "name,spot,drift,volatility\nALFA,100,0.05,0.25\nBRAVO,50,0.05,0.35\nCHARLIE,220,0.05,0.2\n";
const POSITIONS: &str =
    "asset,type,strike,maturity,quantity\nALFA,call,105,0.5,1000\nBRAVO,stock,,,-500\nCHARLIE,put,210,0.25,200\n";

/// Runs the book above, with `files` added or replaced.
fn with_files(files: &[(&str, &[u8])], arguments: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let usual = [("var.toml", PROBLEM), ("assets.csv", ASSETS), ("positions.csv", POSITIONS)];
    for (name, contents) in usual.map(|(name, text)| (name, text.as_bytes())).iter().chain(files) {
        std::fs::write(folder.path().join(name), contents).unwrap();
    }
    mlmc_in(folder.path(), &format!("run var.toml --json{arguments}"))
}

fn book(assets: impl AsRef<[u8]>, positions: impl AsRef<[u8]>) -> Outcome {
    with_files(&[("assets.csv", assets.as_ref()), ("positions.csv", positions.as_ref())], "")
}

fn correlated(table: &str) -> Outcome {
    with_files(&[("c.csv", table.as_bytes())], " --set model.correlation=c.csv")
}

fn digest(outcome: &Outcome) -> Value {
    outcome.json()["digest"].clone()
}

#[test]
fn columns_that_change_the_book_are_read() {
    // Sobol' points on the exact law.
    for (positions, exact) in [
        (POSITIONS.to_owned(), 5051.4),
        (POSITIONS.replace("0.5,", "0.02,"), 4798.3),
        (
            POSITIONS.replace("quantity", "quantity,volatility").replace("1000", "1000,0.6").replace("200", "200,0.5"),
            6588.3,
        ),
    ] {
        let result = with_files(&[("positions.csv", positions.as_bytes())], " --tol 2").json();
        assert_within(&positions, result["estimate"].as_f64().unwrap(), exact, 2.0);
    }
    // A call less a put is a forward.
    let forward = "asset,type,strike,maturity,quantity\nALFA,call,105,2,1\nALFA,put,105,2,-1\n";
    let result = book("name,spot,drift,volatility,Div Yield\nALFA,100,0.05,0.25,4%\n", forward).json();
    let exact = 100.0 * (-0.08f64).exp() - 105.0 * (-0.06f64).exp();
    assert!((result["book"]["value"].as_f64().unwrap() - exact).abs() < 1e-9);
}

#[test]
fn spreadsheet_files_read_as_the_clean_ones() {
    let each_row = |text: &str, change: &dyn Fn(&str) -> String| {
        text.lines().map(|row| change(row) + "\r\n").collect::<String>().into_bytes()
    };
    type Variant<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let variants: [Variant<'_>; 10] = [
        &|text| format!("\u{feff}{text}").into(),
        &|text| format!("\u{feff}{}", text.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        &|text| encoding_rs::WINDOWS_1252.encode(text).0.into(),
        &|text| text.replace(',', ";").replace('.', ",").into(),
        &|text| text.replacen("spot", "SPOT", 1).replacen("type", "Type", 1).replace("call", "Call").into(),
        &|text| each_row(text, &|row| row.rsplit(',').collect::<Vec<_>>().join(",")),
        &|text| each_row(text, &|row| format!(" {} ", row.replace(',', " ,\u{a0}"))),
        &|text| each_row(text, &|row| format!("desk,{row},\"a, b\"")),
        &|text| text.replace('\n', "\n,,,\n\n").into(),
        &|text| format!("Book of 19 December, close\n\n{text}").into(),
    ];
    let (assets, positions) = (ASSETS.replace("BRAVO", "SOCIÉTÉ"), POSITIONS.replace("BRAVO", "SOCIÉTÉ"));
    let clean = digest(&book(&assets, &positions));
    for variant in variants {
        assert_eq!(digest(&book(variant(&assets), variant(&positions))), clean);
    }
}

#[test]
fn usual_titles_and_values_read_as_the_plain_ones() {
    let clean = digest(&book(ASSETS, POSITIONS));
    let assets = "Ticker,Price (USD),Drift,Vol (%)\nALFA,$100,5%,25\nBRAVO,US$50,5%,35\nCHARLIE,220 USD,5%,20\n";
    for (positions, note) in [
        (
            "Underlying,Type,Strike Price,Expiry,Qty,Buy/Sell\nalfa,C,$105,0.5,\"1,000\",Buy\nBRAVO,Equity,,,500,S\nCHARLIE,P,210,0.25,200,Long",
            "",
        ),
        (
            "asset,put/call,strike,maturity,contracts,multiplier,style\nALFA,call,105,0.5,10,100,European\nBRAVO,,,,-500,,\nCHARLIE,put,210,0.25,2,100,E",
            "",
        ),
        (&format!("{POSITIONS}Total,,,,700\n"), "row 5 is a total"),
        (&POSITIONS.replace("quantity", "quantity,Desk,PnL").replace("1000", "1000,NY,3"), "ignored: `Desk`, `PnL`"),
    ] {
        let outcome = book(assets, positions);
        assert_eq!(digest(&outcome), clean, "{positions}");
        assert!(
            outcome.err.contains(note) && outcome.err.lines().count() == usize::from(!note.is_empty()),
            "{}",
            outcome.err
        );
    }
}

#[test]
fn dates_count_from_the_valuation_date() {
    let with = |first: &str, second: &str| book(ASSETS, POSITIONS.replace("0.5", first).replace("0.25", second));
    // 146 and 219 days on.
    let clean = digest(&with("0.4", "0.6"));
    for [first, second] in [["2027-05-27", "8-Aug-27"], ["27/05/2027", "08/08/2027"], ["5/27/27", "\"Aug 8, 2027\""]] {
        assert_eq!(digest(&with(first, second)), clean);
    }
    assert_eq!(digest(&with("5/27/27", "6/7/27")), digest(&with("27.05.2027", "07.06.2027")));
    with("0.4", "06/07/2027").assert_refused(&["row 4, column `maturity`", "day and month cannot be told apart"]);
    with("5/27/27", "27/5/27").assert_refused(&["row 4", "another order"]);
    with("2026-12-18", "0.6").assert_refused(&["row 2", "expired"]);
    let undated = PROBLEM.replace("valuation_date", "#");
    let positions = POSITIONS.replace("0.5", "2027-05-27");
    with_files(&[("var.toml", undated.as_bytes()), ("positions.csv", positions.as_bytes())], "")
        .assert_refused(&["valuation_date"]);
    assert_eq!(with_files(&[], " --set model.horizon=63d").json()["problem"]["model"]["horizon"], 0.25);
}

/// An OpenDocument file with these sheets of comma-separated cells.
fn ods(sheets: &[(&str, &str)]) -> Vec<u8> {
    let cell = |text: &str| match text {
        "" => "<table:table-cell/>".to_owned(),
        _ if text.parse::<f64>().is_ok() => {
            format!(r#"<table:table-cell office:value-type="float" office:value="{text}"/>"#)
        }
        _ if text.starts_with("20") => {
            format!(r#"<table:table-cell office:value-type="date" office:date-value="{text}"/>"#)
        }
        _ => format!(r#"<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>"#),
    };
    let row =
        |line: &str| format!("<table:table-row>{}</table:table-row>", line.split(',').map(cell).collect::<String>());
    let sheet = |(name, text): &(&str, &str)| {
        format!(r#"<table:table table:name="{name}">{}</table:table>"#, text.lines().map(row).collect::<String>())
    };
    let content =
        format!("<office:document-content>{}</office:document-content>", sheets.iter().map(sheet).collect::<String>());
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let kind = "application/vnd.oasis.opendocument.spreadsheet";
    for (name, text) in
        [("mimetype", kind), ("META-INF/manifest.xml", "<manifest:manifest/>"), ("content.xml", &content)]
    {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn workbooks_read_as_their_tables() {
    let excel: &[u8] = include_bytes!("../data/books/book.xlsx");
    let with_excel = |bytes: &[u8]| with_files(&[("b.xlsx", bytes)], " --set model.positions=b.xlsx");
    assert_eq!(digest(&with_excel(excel)), digest(&book(ASSETS, POSITIONS)));
    with_excel(&excel[..excel.len() / 2]).assert_refused(&["b.xlsx", "save the table as CSV"]);

    let dated = POSITIONS.replace("0.5", "2027-05-27");
    let open = ods(&[("Notes", "none"), ("Old", POSITIONS), ("Market", ASSETS), ("New", &dated)]);
    let with_open = |sheet: &str| {
        with_files(&[("b.ods", &open)], &format!(" --set model.assets=b.ods --set model.positions=b.ods{sheet}"))
    };
    assert_eq!(digest(&with_open("#new")), digest(&book(ASSETS, &dated)));
    with_open("").assert_refused(&["b.ods", "which sheet", "Old, New"]);
    with_open("#Newer").assert_refused(&["no sheet `Newer`"]);
}

#[test]
fn a_table_of_correlations_goes_by_its_names() {
    let clean = digest(&with_files(&[], " --set model.correlation=[[1,0.1,0.2],[0.1,1,0.3],[0.2,0.3,1]]"));
    for table in [
        ",CHARLIE,DELTA,ALFA,BRAVO\nBRAVO,.3,0,.1,1\nDELTA,0,1,0,0\nalfa,.2,0,1,.1\nCHARLIE,1,0,.2,.3\n",
        "Name;ALFA;BRAVO;CHARLIE\nALFA;1,000\nBRAVO;0,100;1,000\nCHARLIE;20%;30%;1,000\n",
        "ALFA,BRAVO,CHARLIE\nALFA,1,.1,.2\nBRAVO,.1,1,.3\nCHARLIE,.2,.3,0.9999999999999999\n",
        "ALFA,BRAVO,CHARLIE,\n.1,1,.3,BRAVO\n1,.1,.2,ALFA\n.2,.3,1,CHARLIE\n",
        "BRAVO,ALFA,CHARLIE\n1,.1,.3\n.1,1,.2\n.3,.2,1\n",
    ] {
        let outcome = correlated(table);
        assert_eq!((digest(&outcome), &*outcome.err), (clean.clone(), ""), "{table}");
    }
    correlated(",ALFA,BRAVO\nALFA,1,.1\nBRAVO,.1,1\n").assert_refused(&["c.csv: row 1", "`CHARLIE` is missing"]);
}

#[test]
fn only_rounding_is_repaired_in_a_matrix() {
    let table = |third: &str| correlated(&format!(",ALFA,BRAVO,CHARLIE\nALFA,1\nBRAVO,.9,1\nCHARLIE,.9,{third},1\n"));
    // The least that the third can be is 2·0.9² − 1.
    let repaired = table(".61");
    let entry = repaired.json()["problem"]["model"]["correlation"][2][1].as_f64().unwrap();
    assert!(repaired.err.contains("repaired") && (0.61..0.62).contains(&entry), "{}", repaired.err);
    table(".6101").assert_refused(&["least eigenvalue"]);
    table("-.9").assert_refused(&["c.csv", "least eigenvalue is -0.8", "`BRAVO`"]);
    table("1.2").assert_refused(&["`BRAVO` and `CHARLIE`", "between −1 and 1"]);
}

#[test]
fn doubtful_cells_are_refused_with_file_row_and_column() {
    for (good, bad, parts) in [
        (
            "0.5,1000\nBRAVO,stock,,,-500\nCHARLIE,put,210,0.25",
            "1,\"1,000\"\nCHARLIE,put,210,2",
            ["row 2, column `quantity`", "ambiguous"],
        ),
        ("CHARLIE,put", "\nCHARLY,put", ["positions.csv: row 5, column `asset`", "did you mean `CHARLIE`"]),
        ("0.5,", "0,", ["positions.csv: row 2, column `maturity`", "expired"]),
        ("0.5,", "0,5,", ["positions.csv: row 2", "more cells"]),
        ("call,105", "call,", ["positions.csv: row 2, column `strike`", "needs a value"]),
        ("call", "swap", ["positions.csv: row 2, column `type`", "unknown"]),
        ("stock,", "stock,5", ["positions.csv: row 3, column `strike`", "no use"]),
        ("quantity", "amount", ["positions.csv: row 1", "`quantity` is missing"]),
        ("strike", "level", ["positions.csv: row 2", "`strike` is missing"]),
        ("1000", "$1000", ["positions.csv: row 2, column `quantity`", "not a finite number"]),
        (
            "105,0.5,1000\nBRAVO,stock,,,-500\nCHARLIE,put,210",
            "$105,0.5,1\nCHARLIE,put,€210",
            ["row 3, column `strike`", "one currency"],
        ),
        (
            "quantity\nALFA,call,105,0.5,1000",
            "quantity,Style\nALFA,call,105,0.5,1000,American",
            ["row 2, column `Style`", "European"],
        ),
        (
            "quantity\nALFA,call,105,0.5,1000",
            "quantity,Side\nALFA,call,105,0.5,-1,Long",
            ["row 2, column `Side`", "negative"],
        ),
        (
            "quantity\nALFA,call,105,0.5,1000",
            "quantity,Flag\nALFA,digital,105,0.5,1,Put",
            ["row 2, column `option`", "says put"],
        ),
        ("call,105", "call,95%", ["row 2, column `strike`", "percentage"]),
        (
            "quantity\nALFA,call,105,0.5,1000",
            "quantity,Mult\nALFA,call,105,0.5,1,#N/A",
            ["row 2, column `Mult`", "#N/A"],
        ),
        (
            "quantity\nALFA,call,105,0.5,1000",
            "quantity,Side\nALFA,call,105,0.5,1,Sell",
            ["row 4, column `Side`", "fill it in"],
        ),
        ("quantity\nALFA,call,105,0.5,1000", "quantity,Way\nALFA,call,105,0.5,1,Sell", ["row 2", "says short"]),
        ("quantity", "quantity,Side,Buy/Sell", ["positions.csv: row 1", "stands twice"]),
        ("CHARLIE,220", "alfa,220", ["assets.csv: row 4, column `name`", "already in row 2"]),
        (",0.35", ",-0.35", ["assets.csv: row 3, column `volatility`", "0 or above"]),
    ] {
        book(ASSETS.replace(good, bad), POSITIONS.replace(good, bad)).assert_refused(&parts);
    }
}

#[test]
fn likely_slips_are_warned_of() {
    for (file, text, good, bad, warning) in [
        ("assets.csv", ASSETS, "0.35", "35", "volatility of `BRAVO` is 35"),
        ("var.toml", PROBLEM, "0.03", "3", "`rate` is 3"),
        ("var.toml", PROBLEM, "0.04", "10", "write \"10d\""),
        ("var.toml", PROBLEM, "correlation", "#", "no `correlation`"),
        ("var.toml", PROBLEM, "confidence", "probability", "write confidence = 0.99"),
    ] {
        let outcome = with_files(&[(file, text.replace(good, bad).as_bytes())], " --max-work 1e6");
        assert!(
            outcome.err.contains(warning) && outcome.json()["notes"].as_array().unwrap().len() == 1,
            "{}",
            outcome.err
        );
    }
    with_files(&[], " --set quantity.confidence=99").assert_refused(&["0.99 for 99%"]);
    assert_eq!(with_files(&[], " --set quantity.probability=0.05").json()["outputs"][0]["name"], "VaR 95%");
}

#[test]
fn a_nested_scenarios_cost_is_linear_in_a_large_book() {
    let assets: String = (0..100).map(|i| format!("A{i},100,0.05,0.{}\n", 20 + i % 30)).collect();
    let position = |i: usize| format!("A{},{},{},1,-3\n", i % 100, ["call", "put", "digital"][i % 3], 80 + i % 40);
    let assets = format!("name,spot,drift,volatility\n{assets}");
    let positions = format!("asset,type,strike,maturity,quantity\n{}", (0..1000).map(position).collect::<String>());
    let files = [("assets.csv", assets.as_bytes()), ("positions.csv", positions.as_bytes())];
    let result = with_files(&files, " --rel-tol 0.05 --set method.estimator=adaptive").json();
    assert_eq!((result["converged"].as_bool(), result["levels"][0]["cost"].as_f64()), (Some(true), Some(1100.0)));
}
