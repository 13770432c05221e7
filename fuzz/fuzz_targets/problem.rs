//! No problem file and no formula may make the reader or the compiler panic.

#![no_main]

use std_harness::commands::run::check;
use std_harness::{Spec, Threads};

/// Each `FORMULA` of this problem is replaced by an input that is no problem itself.
const AROUND_A_FORMULA: &str = "
[model]
type = 'sde'
maturity = 1
calculus = 'stratonovich'
random = ['z']
table.f = { x = [0, 1], values = [1, 2] }
state.x = { initial = 1, diffusion = ['''FORMULA'''] }
[quantity]
type = 'formula'
value = '''FORMULA'''
stop = '''(FORMULA) > 2'''
";

libfuzzer_sys::fuzz_target!(|text: &str| {
    // These keys name other files.
    if text.contains("file") || text.contains("portfolio") {
        return;
    }
    let text = if text.contains("[model") { text.to_owned() } else { AROUND_A_FORMULA.replace("FORMULA", text) };
    if let Ok(spec) = Spec::from_toml(&text) {
        let _ = check(&spec, &mut Threads::new(1));
    }
});
