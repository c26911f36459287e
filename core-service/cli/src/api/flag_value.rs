//! Converts the values of flags to the fields of requests.

use std::fmt::Display;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use grantry_api::input::{Field, Input};
use grantry_api::{FieldError, JsonObject};
use serde_json::{Map, Value};

/// An optional field. An empty value counts as omitted.
pub fn optional<T: From<String>>(flag: Option<String>) -> Option<T> {
    flag.filter(|text| !text.is_empty()).map(T::from)
}

/// A field that an empty value clears, by sending null.
pub fn clearable<T: From<String>>(flag: Option<String>) -> Option<Option<T>> {
    flag.map(|text| optional(Some(text)))
}

pub fn list<T: From<String>>(flag: Option<Vec<String>>) -> Option<Vec<T>> {
    flag.map(|items| items.into_iter().map(T::from).collect())
}

/// Like [`optional`], for a type that must be parsed. An error is the one that the core would give.
pub fn parsed<T: Field>(field: &str, flag: Option<impl ToString>) -> Result<Option<T>, FieldError> {
    let text = optional::<String>(flag.map(|value| value.to_string()));
    text.map(|text| T::for_field(field, &text)).transpose()
}

/// Like [`list`], for a type that must be parsed.
pub fn parsed_list<T: Field>(
    field: &str,
    flag: Option<Vec<String>>,
) -> Result<Option<Vec<T>>, FieldError> {
    let parse = |items: Vec<String>| items.iter().map(|it| T::for_field(field, it)).collect();
    flag.map(parse).transpose()
}

/// The input, unless none of its fields is set.
pub fn unless_empty<T: Input>(input: T) -> Option<T> {
    (!is_empty(&input)).then_some(input)
}

/// Fails if an update has no field set.
pub fn require_change(patch: &impl Input) -> Result<()> {
    ensure!(
        !is_empty(patch),
        "nothing to change: --help lists the flags"
    );
    Ok(())
}

fn is_empty(input: &impl Input) -> bool {
    let mut fields = Map::new();
    input.write(&mut fields);
    fields.is_empty()
}

/// A clap parser for one of an API enum's `choices`.
pub fn one_of<T>(choices: &[T]) -> impl TypedValueParser<Value = T> + use<T>
where
    T: Field + Display + Clone + Send + Sync + 'static,
{
    name_of_one(choices).try_map(T::parse_text)
}

/// Like [`one_of`], but keeps the text as it was typed. `--help` lists the names in lower case.
pub fn name_of_one(choices: &[impl Display]) -> PossibleValuesParser {
    let names = choices.iter().map(|it| it.to_string().to_lowercase());
    // clap takes only static strings.
    PossibleValuesParser::new(names.map(|name| &*name.leak()))
}

/// A clap parser for a user's own JSON object.
pub fn json_object(text: &str) -> Result<JsonObject, String> {
    match serde_json::from_str::<Map<String, Value>>(text) {
        Ok(_) => Ok(JsonObject(text.to_owned())),
        Err(error) => Err(format!("give a JSON object: {error}")),
    }
}
