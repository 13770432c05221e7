//! The kernel's errors speak of its API. This says the same in the terms of a problem file.

use mlmc_kernel::Error;
use mlmc_kernel::sde::Scheme;
use mlmc_kernel::solve::{Estimator, Named};

/// `text`, with each name of the API as a value of a file. With `keyed`, the first estimator gets its key in front.
fn translated(text: &str, mut keyed: bool) -> String {
    let mut translate = |name: &str| {
        if let Some((value, _)) = Estimator::ALL.iter().find(|(_, estimator)| format!("{estimator:?}") == name) {
            let key = if std::mem::take(&mut keyed) { "estimator = " } else { "" };
            return format!("{key}\"{value}\"");
        }
        match Scheme::ALL.iter().find(|(_, scheme)| format!("Scheme::{scheme:?}") == name) {
            Some((value, _)) => format!("scheme = \"{value}\""),
            None if name == "Watch::Stop" => "`stop`".to_owned(),
            None if name == "max_rate" => "`max_jump_rate`".to_owned(),
            None => format!("`{name}`"),
        }
    };
    let is_quoted = [false, true].into_iter().cycle();
    text.split('`')
        .zip(is_quoted)
        .map(|(part, is_quoted)| if is_quoted { translate(part) } else { part.into() })
        .collect()
}

/// The remedy for a method whose steps are too long or unguarded.
pub fn better_steps(initial_steps: u32) -> String {
    format!(
        "Leave [method] empty, or set guarded = true and initial_steps = {initial_steps} there, without revision = 1"
    )
}

pub fn in_file_terms(error: Error) -> String {
    match error {
        Error::Invalid { parameter, requirement, .. } => {
            format!("`{parameter}` must be {}", translated(requirement, false))
        }
        Error::Unsuited { reason, remedy, .. } => {
            format!("{}; {}", translated(reason, false), translated(remedy, true))
        }
        Error::Unused { parameter, .. } => {
            format!("the key `{parameter}` has no use for this problem and estimator; remove it")
        }
        Error::Unstable { initial_steps, .. } => format!(
            "under this method, paths explode or leave a formula's domain, although the model is sound. {}",
            better_steps(initial_steps)
        ),
        Error::BeyondLimit { least_work, .. } => {
            format!("even a rough answer takes work of {:.1e}; raise --max-work above that", least_work as f64)
        }
        Error::OutOfMemory => "a thread would need more than the limit of 2 GiB; make the problem smaller".to_owned(),
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_of_the_api_become_keys_and_values() {
        let text = "use `ExitSplitting` with `Watch::Stop`, `Uniform`, or `Scheme::Euler` and `gamma`";
        let expected = r#"use estimator = "exit-splitting" with `stop`, "uniform", or scheme = "euler" and `gamma`"#;
        assert_eq!(super::translated(text, true), expected);
    }
}
