//! Reads an event stream by the WHATWG rules, as a client would.

use std::mem::take;

use serde_json::{Map, Value, json};

/// Each comment and each finished event, in order. Data that is JSON is parsed.
pub fn parse(stream: &[u8]) -> Vec<Value> {
    let text = String::from_utf8_lossy(stream);
    let text = text.strip_prefix('\u{feff}').unwrap_or(&text);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let (mut items, mut event, mut data) = (Vec::new(), Map::new(), Vec::new());
    let lines = text.split_inclusive('\n');
    for line in lines.filter_map(|line| line.strip_suffix('\n')) {
        let (name, value) = line.split_once(':').unwrap_or((line, ""));
        let value = value.strip_prefix(' ').unwrap_or(value);
        match name {
            _ if line.is_empty() => {
                if !data.is_empty() {
                    let text = take(&mut data).join("\n");
                    let value = serde_json::from_str(&text).unwrap_or(Value::String(text));
                    event.insert("data".into(), value);
                }
                if !event.is_empty() {
                    items.push(take(&mut event).into());
                }
            }
            "" => items.push(json!({ "comment": value })),
            "data" => data.push(value),
            "event" | "id" | "retry" => _ = event.insert(name.into(), value.into()),
            _ => {}
        }
    }
    items
}
