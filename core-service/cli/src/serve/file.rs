//! The settings file: YAML, with `${VAR}` in its values.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use grantry_registry::read_text_file;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_saphyr::Spanned;

use super::settings::{is_setting, variable};

const MAX_MIB: usize = 1;

pub struct Entry {
    pub line: u64,
    /// The value, in the form that the environment variable of the same name would take.
    pub value: String,
}

/// Reads the file's entries, keyed by environment variable name.
pub fn read(path: &Path) -> anyhow::Result<BTreeMap<String, Entry>> {
    let text = read_text_file(path, MAX_MIB)?;
    // A snippet would show the lines around the error, which may hold secrets.
    let document: Option<Document> =
        serde_saphyr::from_str(&text).map_err(|error| anyhow!("{}", error.without_snippet()))?;
    let mut entries = BTreeMap::new();
    for (key, value) in document.into_iter().flat_map(|document| document.0) {
        let (line, key) = (key.referenced.line(), key.value);
        let name = key.to_ascii_uppercase();
        ensure!(
            is_setting(&name) && key == name.to_ascii_lowercase(),
            "line {line}: {key:?} is not a setting; the keys are the variables of `grantry serve \
             --help`, in lower case"
        );
        let value = flatten(&key, value).with_context(|| format!("line {line}: {key}"))?;
        entries.insert(name, Entry { line, value });
    }
    Ok(entries)
}

fn flatten(key: &str, mut value: Value) -> anyhow::Result<String> {
    expand_all(&mut value)?;
    Ok(match value {
        Value::String(text) => text,
        // Keep these as JSON, since a group's name may contain a comma.
        _ if matches!(key, "group_mappings" | "allowed_groups") => value.to_string(),
        list => serde_json::from_value::<Vec<String>>(list)?.join(","),
    })
}

/// Expands `${VAR}` in every string. Runs after parsing, so that no variable's value is ever read
/// as YAML.
fn expand_all(value: &mut Value) -> anyhow::Result<()> {
    match value {
        Value::String(text) if !text.is_empty() => *text = expand(text)?,
        Value::String(_) | Value::Null => bail!("it is empty; give it a value or remove it"),
        Value::Array(items) => items.iter_mut().try_for_each(expand_all)?,
        Value::Object(fields) => fields.values_mut().try_for_each(expand_all)?,
        other => bail!("{other} must be in quotes"),
    }
    Ok(())
}

fn expand(mut rest: &str) -> anyhow::Result<String> {
    let mut expanded = String::new();
    while let Some((before, after)) = rest.split_once("${") {
        expanded.push_str(before);
        if before.ends_with('$') {
            expanded.push('{');
            rest = after;
            continue;
        }
        let is_name = |name: &str| {
            !name.is_empty() && (name.chars()).all(|it| it.is_ascii_alphanumeric() || it == '_')
        };
        let closed = after.split_once('}').filter(|(name, _)| is_name(name));
        let (name, after) =
            closed.context("`${` must start a `${NAME}`; write `$${` for a literal `${`")?;
        let value = variable(name)?;
        expanded.push_str(&value.with_context(|| format!("the variable {name} is not set"))?);
        rest = after;
    }
    Ok(expanded + rest)
}

struct Document(Vec<(Spanned<String>, Value)>);

impl<'de> Deserialize<'de> for Document {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Document {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("lines of `setting: value`")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some(key) = map.next_key::<Spanned<String>>()? {
            let value = match key.value.as_str() {
                "group_mappings" | "allowed_groups" | "oidc_scopes" | "grantry_outbound_allow" => {
                    map.next_value()?
                }
                // Read as a string, so that a secret such as 0123 does not become a number.
                known if is_setting(&known.to_ascii_uppercase()) => {
                    map.next_value::<Option<String>>()?.into()
                }
                _ => map.next_value()?,
            };
            self.0.push((key, value));
        }
        Ok(self)
    }
}
