//! Input that cannot be used.

use std::fmt;

/// Input that cannot be used, or a problem on which a method gives no estimate at all. Its message names the place and the
/// remedy.
#[derive(Clone, Debug)]
pub struct Failure {
    pub(crate) message: String,
    /// Whether the input is sound, and the method at fault.
    pub(crate) is_of_the_method: bool,
}

impl Failure {
    pub(crate) fn new(message: String) -> Self {
        Self { message, is_of_the_method: false }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(100).collect();
    let scored = candidates.into_iter().map(|name| (strsim::damerau_levenshtein(&word, &name.to_lowercase()), name));
    scored
        .min_by_key(|(distance, _)| *distance)
        .filter(|(distance, _)| *distance <= 1 + word.len() / 4)
        .map(|(_, name)| name)
}

/// "did you mean …?", or else the whole list.
pub fn suggestion(word: &str, candidates: &[&str]) -> String {
    match nearest(word, candidates.iter().copied()) {
        Some(name) => format!("did you mean `{name}`?"),
        None if candidates.len() > 30 => format!("use one of {}, …", candidates[..30].join(", ")),
        None => format!("use one of {}", candidates.join(", ")),
    }
}
