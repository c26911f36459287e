//! Prints one JSON object, as it is or as a column of names and values.

use std::io::{self, Write};

use serde_json::Value;

pub fn print(facts: &Value, as_json: bool) -> io::Result<()> {
    let mut out = io::stdout().lock();
    if as_json {
        return writeln!(out, "{facts}");
    }
    for (name, value) in facts.as_object().into_iter().flatten() {
        let text = value.as_str().map_or(value.to_string(), str::to_owned);
        writeln!(out, "{:<12} {text}", name.replace('_', " "))?;
    }
    Ok(())
}
