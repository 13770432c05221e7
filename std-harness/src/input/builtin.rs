//! The problems that ship with the command. Each is an ordinary problem file.

macro_rules! problems {
    ($($name:literal,)*) => {
        /// Names and texts.
        pub const PROBLEMS: &[(&str, &str)] = &[$(($name, include_str!(concat!("../../problems/", $name, ".toml")))),*];
    };
}

problems! {
    "digital",
    "basket-digital",
    "call",
    "barrier",
    "cdf",
    "merton",
    "heston",
    "heston-formulas",
    "cir-bond",
    "dr-linear",
    "dr-nonlinear",
    "dr-system",
    "stopped",
    "up-and-out",
    "exit-time",
    "singular-drift",
    "nested",
    "put-var",
    "put-horizon",
    "triple",
    "cva",
}

/// The text of a built-in problem.
pub fn text(name: &str) -> Option<&'static str> {
    PROBLEMS.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

/// What a built-in problem is: the comment on its first line.
pub fn summary(text: &str) -> &str {
    text.lines().next().unwrap_or_default().trim_start_matches("# ")
}
