//! Recognises an `envoy.yaml` from version 0.1.0, which wrote no checksum.

use grantry_guard::Config;
use serde_json::{Map, Value};

/// A template that matches every configuration that 0.1.0 could write. Its header explains the
/// syntax.
const TEMPLATE: &str = include_str!("legacy.yaml");
const BUFFER_HEADROOM: usize = 1 << 20;

/// Whether 0.1.0 could have generated this text. An edit to a value that a flag sets,
/// such as a port, is indistinguishable from that flag.
pub fn looks_generated(text: &str) -> bool {
    let parse = serde_saphyr::from_str::<Value>;
    let (Ok(config), Ok(template)) = (parse(text), parse(TEMPLATE)) else {
        return false;
    };
    let has_comment = text.lines().any(|line| {
        // A `#` in a quoted value does not start a comment.
        let after_values = line.rsplit('"').next().unwrap_or_default();
        line.trim_start().starts_with('#') || after_values.contains(" #")
    });
    !has_comment && matches(&template, &config) && buffers_fit_max_body(&config) == Some(true)
}

fn matches(template: &Value, value: &Value) -> bool {
    match (template, value) {
        (Value::String(pattern), _) if pattern == "ANY" => !value.is_object() && !value.is_array(),
        (Value::Object(template), Value::Object(fields)) => {
            let is_known = |key: &String| {
                template
                    .keys()
                    .any(|known| known.trim_end_matches('?') == key)
            };
            fields.keys().all(is_known)
                && template.iter().all(|(key, template)| {
                    match fields.get(key.trim_end_matches('?')) {
                        Some(value) => matches(template, value),
                        None => key.ends_with('?'),
                    }
                })
        }
        (Value::Array(template), Value::Array(items)) => {
            let mut items = items.iter().peekable();
            let has_all = template
                .iter()
                .all(|template| match template.get("REPEAT") {
                    Some(repeated) => {
                        while items.next_if(|item| matches(repeated, item)).is_some() {}
                        true
                    }
                    None => items.next().is_some_and(|item| matches(template, item)),
                });
            has_all && items.next().is_none()
        }
        (Value::String(pattern), Value::String(text)) => match pattern.strip_suffix("ANY") {
            Some(prefix) => text.starts_with(prefix),
            None => pattern == text,
        },
        _ => template == value,
    }
}

/// Whether both buffer limits are what 0.1.0 derived from the filter's `max_body`.
fn buffers_fit_max_body(config: &Value) -> Option<bool> {
    let listener = config.pointer("/static_resources/listeners/0")?;
    let manager = listener.pointer("/filter_chains/0/filters/0/typed_config")?;
    let mut filters = manager.get("http_filters")?.as_array()?.iter();
    let settings = filters.find_map(|f| f.pointer("/typed_config/config/configuration/value"))?;
    let mut settings: Map<String, Value> = serde_json::from_str(settings.as_str()?).ok()?;
    settings.remove("cores")?;
    let guard: Config = serde_json::from_value(settings.into()).ok()?;
    let limits = [
        listener.get("per_connection_buffer_limit_bytes")?,
        manager.pointer("/http2_protocol_options/initial_stream_window_size")?,
    ];
    Some((limits.into_iter()).all(|limit| *limit == guard.max_body.0 + BUFFER_HEADROOM))
}
