//! Pretty-prints an exported policy as YAML: one line per rule, and quotes only where needed.

use serde_json::Value;

use super::grants::shortest;

/// Some version of YAML reads each of these as a boolean or as null.
const RESERVED: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
const WIDTH: usize = 100;

pub fn yaml(policy: &Value) -> String {
    let mut text = String::new();
    for (name, list) in policy.as_object().into_iter().flatten() {
        let Some(entries) = list.as_array() else {
            text += &format!("{name}: {}\n", inline(list));
            continue;
        };
        text += &format!("{name}:{}\n", if entries.is_empty() { " []" } else { "" });
        for entry in entries.iter().filter_map(Value::as_object) {
            for (index, (key, value)) in entry.iter().enumerate() {
                let indent = if index == 0 { "  - " } else { "    " };
                text += &format!("{indent}{key}:{}\n", field(key, value));
            }
        }
    }
    text
}

fn field(key: &str, value: &Value) -> String {
    let item = |item: &Value| format!("\n      - {}", inline(item));
    match value.as_array().filter(|items| !items.is_empty()) {
        Some(grants) if key == "grants" || key == "rules" => {
            (grants.iter().map(|grant| item(&shortest(grant.clone())))).collect()
        }
        Some(items) if key.len() + inline(value).len() > WIDTH => items.iter().map(item).collect(),
        _ => format!(" {}", inline(value)),
    }
}

fn inline(value: &Value) -> String {
    match value {
        Value::String(text) => scalar(text),
        Value::Array(items) => {
            let items: Vec<_> = items.iter().map(inline).collect();
            format!("[{}]", items.join(", "))
        }
        Value::Object(fields) if !fields.is_empty() => {
            let pair = |(key, value): (&String, &Value)| match value.as_str() {
                Some(text) if key == "when" => format!("when: {}", condition(text)),
                _ => format!("{}: {}", scalar(key), inline(value)),
            };
            let pairs: Vec<_> = fields.iter().map(pair).collect();
            format!("{{ {} }}", pairs.join(", "))
        }
        other => other.to_string(),
    }
}

/// A condition in single quotes where possible, so that its own quotes need no escapes.
fn condition(text: &str) -> String {
    match text.contains(|it: char| it == '\'' || it.is_control()) || escaped(text) != text {
        true => scalar(text),
        false => format!("'{text}'"),
    }
}

fn scalar(text: &str) -> String {
    let is_plain = text.starts_with(char::is_alphabetic)
        && !text.ends_with(' ')
        && (text.chars()).all(|it| it.is_alphanumeric() || " ._-*/".contains(it))
        && !RESERVED.iter().any(|word| text.eq_ignore_ascii_case(word));
    match is_plain {
        true => text.into(),
        false => escaped(&Value::from(text).to_string()),
    }
}

/// Escapes, in JSON text, the characters that JSON allows unescaped but that are unsafe in YAML or
/// a terminal.
pub fn escaped(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        match character {
            '\u{7f}'..='\u{a0}'
            | '\u{2028}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}'
            | '\u{feff}'
            | '\u{fffe}'
            | '\u{ffff}' => escaped += &format!("\\u{:04x}", u32::from(character)),
            _ => escaped.push(character),
        }
    }
    escaped
}
