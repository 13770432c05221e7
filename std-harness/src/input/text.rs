//! Text as editors and spreadsheets save it.

use crate::Failure;
use crate::files::read_bytes;
use std::path::Path;

/// The most bytes of a problem, a table or a result.
const MOST_TEXT: u64 = 64 << 20;

/// The text of a file in UTF-8, UTF-16 or Windows-1252, without its byte-order mark and with `\n` for each line end.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    let bytes = read_bytes(path, MOST_TEXT)?;
    let encoding = match bytes[..] {
        [0, second, ..] if second != 0 => encoding_rs::UTF_16BE,
        [first, 0, ..] if first != 0 => encoding_rs::UTF_16LE,
        _ if std::str::from_utf8(&bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (text, _, damaged) = encoding.decode(&bytes);
    if damaged || text.contains('\0') {
        return Err(Failure::new(format!(
            "{}: this is not a text file; save it as plain text in UTF-8",
            path.display()
        )));
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}
