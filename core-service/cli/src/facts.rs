//! Prints one JSON object, as it is or as a column of names and values.

use std::io;

use serde_json::Value;

use crate::output;

pub fn print(facts: &Value, as_json: bool) -> io::Result<()> {
    if as_json {
        return output::json_text(&facts.to_string());
    }
    for (name, value) in facts.as_object().into_iter().flatten() {
        let text = value.as_str().map_or(value.to_string(), str::to_owned);
        output::line(&format!("{:<12} {text}", name.replace('_', " ")))?;
    }
    Ok(())
}
