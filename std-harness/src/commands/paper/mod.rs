//! `mlmc paper`: reruns the papers' experiments, and judges their claims.
//!
//! An experiment is a file in `experiments/`. This module only runs what such a file names, and reads the results.

mod claims;
mod figures;
mod findings;
mod lab;
mod series;
mod spec;

use crate::Failure;
use crate::failure::suggestion;
use crate::files;
use crate::output::report::page;
use findings::{Finding, Findings};
use lab::Lab;
use mlmc_kernel::Executor;
use spec::Experiment;
pub use spec::Size;
use std::collections::BTreeMap;
use std::path::Path;

macro_rules! experiments {
    ($($name:literal,)*) => {
        const EXPERIMENTS: &[(&str, &str)] = &[$(($name, include_str!(concat!("../../../experiments/", $name, ".toml")))),*];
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

/// Runs the experiment `name`, or `all`, and writes its files to `folder`. `progress` hears of each series as it starts.
pub fn run(
    name: &str,
    size: Size,
    folder: &Path,
    executor: &mut impl Executor,
    progress: &dyn Fn(&str),
) -> Result<Findings, Failure> {
    let chosen: Vec<_> = EXPERIMENTS.iter().filter(|(known, _)| name == "all" || name == *known).collect();
    if chosen.is_empty() {
        let names: Vec<&str> = EXPERIMENTS.iter().map(|(name, _)| *name).chain(["all"]).collect();
        return Err(Failure::new(format!("there is no experiment `{name}`; {}", suggestion(name, &names))));
    }
    let unwritable = |error| {
        Failure::new(format!("{}: cannot make this folder ({error}); choose another with --out", folder.display()))
    };
    std::fs::create_dir_all(folder).map_err(unwritable)?;
    files::check_outputs([&folder.join("index.html")], &[])?;

    let mut findings = Findings(Vec::new());
    let mut body = format!("<p>{}</p>\n", claims::RULE);
    for (name, text) in chosen {
        let experiment = load(text);
        let mut results = BTreeMap::new();
        for (index, (key, series)) in (1..).zip(&experiment.series) {
            progress(&format!("{name}, series {index} of {}: {key}", experiment.series.len()));
            results.insert(key.as_str(), series::run(series, size, executor)?);
        }
        let lab = Lab { experiment: &experiment, results };
        let drawn = write_figures(name, &lab, folder)?;
        let finding = Finding {
            name,
            paper: experiment.paper.clone(),
            claims: experiment.claims.iter().map(|claim| claims::judge(claim, &lab, size)).collect(),
            series: experiment
                .series
                .iter()
                .map(|(key, series)| lab.results[key.as_str()].extent(key, series))
                .collect(),
            left_out: if size == Size::Full { &experiment.left_out } else { "--full goes further." }.to_owned(),
        };
        body += &finding.to_html(&drawn);
        findings.0.push(finding);
    }
    files::write(&folder.join("claims.json"), findings.to_json().as_bytes())?;
    files::write(&folder.join("index.html"), page("The papers' experiments, rerun by mlmc", &body).as_bytes())?;
    Ok(findings)
}

/// Writes each figure as CSV and as SVG, and returns all the SVG.
fn write_figures(name: &str, lab: &Lab<'_>, folder: &Path) -> Result<String, Failure> {
    let mut drawn = String::new();
    for spec in &lab.experiment.figures {
        let figure = figures::build(spec, lab);
        let file = |ending: &str| folder.join(format!("{name}-{}.{ending}", spec.name));
        let svg = figure.to_svg()?;
        files::write(&file("csv"), figure.to_csv()?.as_bytes())?;
        files::write(&file("svg"), svg.as_bytes())?;
        drawn += &svg;
    }
    Ok(drawn)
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
