//! The fingerprint of a result. It hashes values, not their spelling, as `docs/reproducibility.md` specifies.

use serde::Serialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

fn absorb(hash: &mut Sha256, value: &Value) {
    let mut head = |tag: u8, word: u64| hash.update([&[tag][..], &word.to_le_bytes()].concat());
    match value {
        Value::Null => head(b'0', 0),
        Value::Bool(flag) => head(b'b', u64::from(*flag)),
        Value::Number(number) => match number.as_u64().filter(|&whole| whole > 1 << 53) {
            Some(whole) => head(b'u', whole),
            None => head(b'f', number.as_f64().unwrap_or_default().to_bits()),
        },
        Value::String(text) => {
            head(b's', text.len() as u64);
            hash.update(text);
        }
        Value::Array(items) => {
            head(b'a', items.len() as u64);
            items.iter().for_each(|item| absorb(hash, item));
        }
        Value::Object(fields) => {
            head(b'o', fields.len() as u64);
            let mut fields: Vec<_> = fields.iter().collect();
            fields.sort_by_key(|(key, _)| *key);
            for (key, value) in fields {
                absorb(hash, &Value::String(key.clone()));
                absorb(hash, value);
            }
        }
    }
}

pub fn to_value(record: &impl Serialize) -> Value {
    serde_json::to_value(record).expect("records have only string keys")
}

/// The SHA-256 of every field of `record`, in hexadecimal.
pub fn digest(record: &impl Serialize) -> String {
    let mut hash = Sha256::new();
    absorb(&mut hash, &to_value(record));
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}
