//! Rewrites request schemas in one form, so that equal rules compare equal however they are spelt.

use serde_json::{Value, json};

use super::{items, members};

/// The document with each body's and parameter's schema inlined and flattened.
pub fn with_flat_requests(document: &Value) -> Value {
    let mut flat = document.clone();
    let paths = flat["paths"].as_object_mut().unwrap().values_mut();
    for operation in paths
        .filter_map(Value::as_object_mut)
        .flat_map(|it| it.values_mut())
    {
        if let Some(body) = operation.pointer_mut("/requestBody/content/application~1json/schema") {
            *body = flatten(document, body);
        }
        let parameters = operation
            .get_mut("parameters")
            .and_then(Value::as_array_mut);
        for parameter in parameters.into_iter().flatten() {
            parameter["schema"] = flatten(document, &parameter["schema"]);
        }
    }
    flat
}

fn flatten(document: &Value, schema: &Value) -> Value {
    if let Some(reference) = schema["$ref"].as_str() {
        return flatten(
            document,
            document.pointer(reference.trim_start_matches('#')).unwrap(),
        );
    }
    if let [one, other] = items(&schema["oneOf"])
        && schema["type"].is_null()
    {
        let (first, second) = if one["type"] == "null" {
            (other, one)
        } else {
            (one, other)
        };
        // A value that may be null, or an object that a string can stand for.
        let mut flat = flatten(document, first);
        flat["type"] = json!([flat["type"], second["type"]]);
        return flat;
    }
    let mut flat = schema.clone();
    if let Some(parts) = flat.as_object_mut().and_then(|it| it.remove("allOf")) {
        let parts = Vec::from_iter(items(&parts).iter().map(|part| flatten(document, part)));
        let required = parts.iter().flat_map(|part| items(&part["required"]));
        let properties = parts.iter().flat_map(|part| members(&part["properties"]));
        return json!({
            "type": "object",
            "required": Value::from_iter(required.cloned()),
            "properties": Value::from_iter(properties.map(|(name, it)| (name, it.clone()))),
        });
    }
    for (name, field) in members(&schema["properties"]) {
        flat["properties"][name] = flatten(document, field);
    }
    if !schema["items"].is_null() {
        flat["items"] = flatten(document, &schema["items"]);
    }
    flat
}
