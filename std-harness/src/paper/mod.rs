//! `mlmc paper`: reruns the papers' experiments, and judges their claims.
//!
//! An experiment is a file in `experiments/`. This module only runs what such a file names, and reads the results.

mod claims;
mod figures;
mod lab;
mod spec;

use crate::Failure;
use crate::failure::suggestion;
use crate::output::report::{escape, page};
use crate::output::{RESULT_FORMAT, files, text};
use claims::{Judged, Verdict};
use lab::Lab;
use mlmc_kernel::Executor;
use spec::Experiment;
pub use spec::Size;
use std::path::Path;

macro_rules! experiments {
    ($($name:literal,)*) => {
        const EXPERIMENTS: &[(&str, &str)] = &[$(($name, include_str!(concat!("../../experiments/", $name, ".toml")))),*];
    };
}

experiments! {
    "adaptive-probabilities",
    "nested-risk",
    "accelerated-mlmc",
    "adaptive-time-steps",
    "discontinuous-functions",
}

fn load(text: &str) -> Experiment {
    toml::from_str(text).expect("a test reads every built-in experiment")
}

/// The name and the paper of each experiment.
pub fn list() -> impl Iterator<Item = (&'static str, String)> {
    EXPERIMENTS.iter().map(|(name, text)| (*name, load(text).paper))
}

/// What a run of experiments has found.
pub struct Findings {
    claims: Vec<Judged>,
    /// How far each experiment went.
    reach: Vec<String>,
}

const HEADER: [&str; 5] = ["experiment", "claim", "paper", "ours", "verdict"];

impl Findings {
    pub fn any_differs(&self) -> bool {
        self.claims.iter().any(|claim| claim.verdict == Verdict::Differs)
    }

    pub fn to_json(&self) -> String {
        format!("{:#}\n", serde_json::json!({ "format": RESULT_FORMAT, "claims": self.claims, "reach": self.reach }))
    }

    pub fn to_text(&self) -> String {
        let rows: Vec<Vec<String>> = [HEADER.map(String::from)]
            .into_iter()
            .chain(self.claims.iter().map(Judged::cells))
            .map(Vec::from)
            .collect();
        format!("{}\n{}\n", text::table(&rows, 5), self.reach.join("\n"))
    }
}

fn claims_html(claims: &[Judged]) -> String {
    let row = |tag: &str, cells: &[String]| {
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
        )
    };
    let rows: String = claims.iter().map(|claim| row("td", &claim.cells()[1..])).collect();
    let notes = claims.iter().filter_map(|claim| {
        Some(format!("<p><b>{}:</b> {}</p>\n", escape(&claim.claim), escape(claim.known_difference.as_ref()?)))
    });
    format!("<table>{}{rows}</table>\n{}", row("th", &HEADER.map(String::from)[1..]), notes.collect::<String>())
}

/// Runs the experiment `name`, or `all`, and writes its files to `folder`.
pub fn run(name: &str, size: Size, folder: &Path, executor: &mut dyn Executor) -> Result<Findings, Failure> {
    let chosen: Vec<_> = EXPERIMENTS.iter().filter(|(known, _)| name == "all" || name == *known).collect();
    if chosen.is_empty() {
        let names: Vec<&str> = EXPERIMENTS.iter().map(|(name, _)| *name).chain(["all"]).collect();
        return Err(Failure(format!("there is no experiment `{name}`; {}", suggestion(name, &names))));
    }
    let unwritable =
        |error| Failure(format!("{}: cannot make this folder ({error}); choose another with --out", folder.display()));
    std::fs::create_dir_all(folder).map_err(unwritable)?;
    files::check([&Some(folder.join("index.html"))])?;

    let mut findings = Findings { claims: Vec::new(), reach: Vec::new() };
    let mut body = "<p>A claim holds if our value is within its margin of the paper's, and our standard error is at most half that margin. It differs if we are \
                    two standard errors beyond the margin. Error bars are one standard error.</p>\n".to_owned();
    for (name, text) in chosen {
        let experiment = load(text);
        let lab = Lab::run(&experiment, size, executor)?;
        let claims: Vec<Judged> = experiment.claims.iter().map(|claim| claims::judge(name, claim, &lab)).collect();
        findings.reach.push(format!("{name}: {}", lab.reach()));
        body += &format!(
            "<h2>{}</h2>\n<p>This run: {}</p>\n{}",
            escape(&experiment.paper),
            escape(&lab.reach()),
            claims_html(&claims)
        );
        for spec in &experiment.figures {
            let (figure, file) =
                (figures::build(spec, &lab), |ending: &str| folder.join(format!("{name}-{}.{ending}", spec.name)));
            let svg = figure.to_svg()?;
            files::write(&file("csv"), figure.to_csv()?.as_bytes())?;
            files::write(&file("svg"), svg.as_bytes())?;
            body += &svg;
        }
        findings.claims.extend(claims);
    }
    files::write(&folder.join("claims.json"), findings.to_json().as_bytes())?;
    files::write(&folder.join("index.html"), page("The papers' experiments, rerun by mlmc", &body).as_bytes())?;
    Ok(findings)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_figure_and_claim_names_series_that_exist() {
        for experiment in super::EXPERIMENTS.iter().map(|(_, text)| super::load(text)) {
            let figures = experiment.figures.iter().flat_map(|figure| figure.of.iter().chain(&figure.over));
            for name in
                figures.chain(experiment.claims.iter().flat_map(|claim| [&claim.of].into_iter().chain(&claim.over)))
            {
                assert!(experiment.series.contains_key(name), "{name}");
            }
        }
    }
}
