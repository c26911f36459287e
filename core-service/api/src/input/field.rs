//! The value of one field.

use std::fmt::Display;
use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use grantry_engine::{AgentName, Position, ToolPattern, whole_number};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{FieldError, quoted};

/// A kind of value that a request's field can hold.
pub trait Field: Sized {
    /// Whether a body's field goes to [`Self::parse_text`] as the JSON text that was sent. A
    /// [`Value`] would round its numbers.
    const IS_RAW_JSON: bool = false;

    /// An error completes the sentence "FIELD: ...".
    fn parse(value: Value) -> Result<Self, String>;

    /// Parses a query parameter or a form's field, which is always text.
    fn parse_text(text: String) -> Result<Self, String> {
        Self::parse(text.into())
    }

    /// Parses a user's text in a client, with the error that the core would give for `field`.
    fn for_field(field: &str, text: &str) -> Result<Self, FieldError> {
        Self::parse_text(text.to_owned()).map_err(|rule| FieldError::new(field, rule))
    }

    fn to_json(&self) -> Value;

    /// The value's JSON Schema.
    fn schema() -> Value;
}

/// Any string, even one that Postgres could not store.
impl Field for String {
    fn parse(value: Value) -> Result<Self, String> {
        match value {
            Value::String(text) => Ok(text),
            _ => Err("must be a string".into()),
        }
    }

    fn to_json(&self) -> Value {
        self.as_str().into()
    }

    fn schema() -> Value {
        json!({ "type": "string" })
    }
}

impl Field for bool {
    fn parse(value: Value) -> Result<Self, String> {
        value.as_bool().ok_or("must be true or false".into())
    }

    fn parse_text(text: String) -> Result<Self, String> {
        Self::parse(text.to_ascii_lowercase().parse::<Self>().ok().into())
    }

    fn to_json(&self) -> Value {
        (*self).into()
    }

    fn schema() -> Value {
        json!({ "type": "boolean" })
    }
}

impl<T: Field> Field for Vec<T> {
    fn parse(value: Value) -> Result<Self, String> {
        let Value::Array(items) = value else {
            return Err("must be an array".into());
        };
        let parse = |(index, item)| T::parse(item).map_err(|rule| format!("item {index} {rule}"));
        items.into_iter().enumerate().map(parse).collect()
    }

    fn to_json(&self) -> Value {
        self.iter().map(T::to_json).collect()
    }

    fn schema() -> Value {
        json!({ "type": "array", "items": T::schema() })
    }
}

impl Field for DateTime<Utc> {
    fn parse(value: Value) -> Result<Self, String> {
        let text = String::parse(value)?;
        let time = DateTime::parse_from_rfc3339(&text).map_err(|_| {
            format!(
                "must be an RFC 3339 time such as 2030-01-31T17:00:00Z, with any + as %2B, not {}",
                quoted(&text)
            )
        })?;
        Ok(time.to_utc())
    }

    fn to_json(&self) -> Value {
        json!(self)
    }

    fn schema() -> Value {
        json!({ "type": "string", "format": "date-time" })
    }
}

/// Implements [`Field`] for types that parse from a string and print as one.
macro_rules! parsed_fields {
    ($($name:ty: $parse:expr, $keyword:literal = $rule:literal;)+) => {$(
        impl Field for $name {
            fn parse(value: Value) -> Result<Self, String> {
                parsed(value, $parse)
            }

            fn to_json(&self) -> Value {
                self.to_string().into()
            }

            fn schema() -> Value {
                json!({ "type": "string", $keyword: $rule })
            }
        }
    )+};
}

parsed_fields! {
    AgentName: str::parse, "pattern" = "^[a-z0-9][a-z0-9_-]{1,98}[a-z0-9]$";
    ToolPattern: str::parse, "pattern" = "^[A-Za-z0-9_.:*-]{1,150}$";
    Position: str::parse, "pattern" = "^[0-9]+\\.[0-9]+$";
    Uuid: |text| Uuid::try_parse(text).or(Err("it must be a UUID")), "format" = "uuid";
}

pub fn parsed<T, E: Display>(value: Value, parse: fn(&str) -> Result<T, E>) -> Result<T, String> {
    let text = String::parse(value)?;
    parse(&text).map_err(|rule| format!("{} is refused: {rule}", quoted(&text)))
}

/// Parses a string that Postgres can store, of a bounded number of characters.
pub fn text(value: Value, length: RangeInclusive<usize>) -> Result<String, String> {
    let text = String::parse(value)?;
    let count = text.chars().count();
    if !length.contains(&count) {
        let (min, max) = length.into_inner();
        return Err(format!(
            "must be {min} to {max} characters long, not {count}"
        ));
    }
    if text.contains('\0') {
        return Err("must not contain a NUL character".into());
    }
    Ok(text)
}

/// Parses an integer from a JSON number or a string. `json::value` has already converted whole
/// floats such as `60.0`, so any remaining float is refused.
pub fn integer<T: TryFrom<i64>>(value: &Value, range: RangeInclusive<i64>) -> Result<T, String> {
    let given = value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned);
    let shown = match whole_number(&given).filter(|number| range.contains(number)) {
        Some(_) if value.is_f64() => format!("a fraction close to {given}"),
        number => match number.and_then(|number| T::try_from(number).ok()) {
            Some(number) => return Ok(number),
            None => quoted(&given),
        },
    };
    let (min, max) = range.into_inner();
    Err(format!(
        "must be a whole number from {min} to {max}, not {shown}"
    ))
}

/// Parses one of `choices` by its name, ignoring case.
pub fn one_of<T: Copy>(
    value: Value,
    choices: &[T],
    name: fn(T) -> &'static str,
) -> Result<T, String> {
    let given = String::parse(value)?;
    let mut choices = choices.iter().copied();
    let names = choices.clone().map(name);
    choices
        .find(|choice| name(*choice).eq_ignore_ascii_case(&given))
        .ok_or_else(|| {
            let names = names.collect::<Vec<_>>().join(", ");
            format!("must be one of {names}, not {}", quoted(&given))
        })
}
