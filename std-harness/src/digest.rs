//! The fingerprint of a result. It hashes values, not their spelling, as `docs/reproducibility.md` specifies.
//!
//! It walks over JSON text. A tree of values would take twenty times the memory for a large book.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;

/// The fields of an object, in the order of their keys.
pub type Fields<'a> = BTreeMap<String, &'a RawValue>;

fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> T {
    serde_json::from_str(text).expect("this program has written the text")
}

fn absorb_head(hash: &mut Sha256, tag: u8, word: u64) {
    hash.update([tag]);
    hash.update(word.to_le_bytes());
}

fn absorb_text(hash: &mut Sha256, text: &str) {
    absorb_head(hash, b's', text.len() as u64);
    hash.update(text);
}

fn absorb_fields(hash: &mut Sha256, fields: &Fields<'_>) {
    absorb_head(hash, b'o', fields.len() as u64);
    for (key, value) in fields {
        absorb_text(hash, key);
        absorb(hash, value.get());
    }
}

fn absorb(hash: &mut Sha256, json: &str) {
    if json.starts_with('{') {
        return absorb_fields(hash, &parse(json));
    }
    if json.starts_with('[') {
        let items: Vec<&RawValue> = parse(json);
        absorb_head(hash, b'a', items.len() as u64);
        return items.iter().for_each(|item| absorb(hash, item.get()));
    }
    match parse(json) {
        Value::Bool(flag) => absorb_head(hash, b'b', u64::from(flag)),
        Value::Number(number) => match number.as_u64().filter(|&whole| whole > 1 << 53) {
            Some(whole) => absorb_head(hash, b'u', whole),
            None => absorb_head(hash, b'f', number.as_f64().unwrap_or_default().to_bits()),
        },
        Value::String(text) => absorb_text(hash, &text),
        _ => absorb_head(hash, b'0', 0),
    }
}

fn finish(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

fn to_text(record: &impl Serialize) -> String {
    serde_json::to_string(record).expect("records have only string keys")
}

pub fn to_value(record: &impl Serialize) -> Value {
    serde_json::to_value(record).expect("records have only string keys")
}

/// The SHA-256 of every field of `record`, in hexadecimal.
pub fn digest(record: &impl Serialize) -> String {
    let mut hash = Sha256::new();
    absorb(&mut hash, &to_text(record));
    finish(hash)
}

/// The same for a record with fields, of those that `select` leaves.
pub fn digest_of_some(record: &impl Serialize, select: impl FnOnce(&mut Fields<'_>)) -> String {
    let text = to_text(record);
    let mut fields = parse(&text);
    select(&mut fields);
    let mut hash = Sha256::new();
    absorb_fields(&mut hash, &fields);
    finish(hash)
}
