//! JSON parsing: strict for requests, bounded for other servers, and at any depth for the core's
//! own responses.

use std::cell::Cell;
use std::fmt;

use grantry_engine::whole_number;
use serde::de::{
    DeserializeOwned, DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor,
};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::quoted;

const MAX_VALUE_MIB: usize = 1;
/// The most values in one document. Once parsed, two bytes of text can take hundreds in memory.
const MAX_VALUES: usize = 250_000;
/// A key that `serde_json` treats specially, misreading or rejecting an object that starts with it.
/// Storing such an object would break every response that includes it.
const RESERVED_KEY: &str = "$serde_json::private::RawValue";

/// Parses one of the core's responses, with no depth limit: it wraps request data, so it can nest
/// deeper than a request may.
pub fn read_reply<T: DeserializeOwned>(text: &[u8]) -> serde_json::Result<T> {
    let mut reader = serde_json::Deserializer::from_slice(text);
    reader.disable_recursion_limit();
    let reply = T::deserialize(&mut reader)?;
    reader.end().map(|()| reply)
}

/// Parses JSON from another server, within limits, since part of it may be stored. The message of
/// an error that `is_data` reads like "may not hold over N values", and never quotes the input.
pub fn read_external(text: &[u8]) -> serde_json::Result<Value> {
    tree(text, Repeats::Allowed)
}

/// The value of a request's field. An error completes the sentence "FIELD: ...".
pub(crate) fn value(text: &RawValue) -> Result<Value, String> {
    if text.get().len() > MAX_VALUE_MIB << 20 {
        return Err(format!(
            "is too large: a field may be at most {MAX_VALUE_MIB} MiB"
        ));
    }
    // Read from the digits, since a float would make 60.00000000000000001 whole.
    if let Some(number) = whole_number::<i64>(text.get()) {
        return Ok(number.into());
    }
    // serde_json reads 127 levels, which with the body's own makes the limit of 128.
    match tree(text.get().as_bytes(), Repeats::Refused) {
        Ok(value) => Ok(value),
        Err(error) if error.is_data() => Err(error.to_string()),
        Err(error) => Err(format!(
            "must be JSON nested at most 128 deep, with finite numbers ({error})"
        )),
    }
}

/// Wraps JSON text, so that a [`Call`](crate::Call) sends it exactly as it is.
pub(crate) fn verbatim(text: &str) -> Value {
    Map::from_iter([(RESERVED_KEY.to_owned(), text.into())]).into()
}

/// The JSON text of a request's field: for a [`verbatim`] one, the text that it wraps.
pub(crate) fn text_of(field: &Value) -> String {
    match field.get(RESERVED_KEY) {
        Some(Value::String(text)) => text.clone(),
        _ => field.to_string(),
    }
}

/// Streams an array's items to `take`, without collecting them.
pub fn each_item<'t>(text: &'t RawValue, take: impl FnMut(&'t RawValue)) -> serde_json::Result<()> {
    text.deserialize_seq(Items(take))
}

struct Items<F>(F);

impl<'de, F: FnMut(&'de RawValue)> Visitor<'de> for Items<F> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.0(item);
        }
        Ok(())
    }
}

/// Reads a value that has at most [`MAX_VALUES`] inside it, and no [`RESERVED_KEY`].
#[derive(Clone, Copy)]
struct Tree<'r> {
    repeats: Repeats,
    values_read: &'r Cell<usize>,
}

/// Whether an object may repeat a key. The parser keeps the last, but a reviewer may read the
/// first.
#[derive(Clone, Copy, PartialEq)]
enum Repeats {
    Allowed,
    Refused,
}

fn tree(text: &[u8], repeats: Repeats) -> serde_json::Result<Value> {
    let mut reader = serde_json::Deserializer::from_slice(text);
    let tree = Tree {
        repeats,
        values_read: &Cell::new(0),
    };
    let value = tree.deserialize(&mut reader)?;
    reader.end().map(|()| value)
}

impl<'de> DeserializeSeed<'de> for Tree<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        self.values_read.update(|count| count + 1);
        if self.values_read.get() > MAX_VALUES {
            let cause = format!("may not hold over {MAX_VALUES} values");
            return Err(Error::custom(cause));
        }
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($visit:ident($kind:ty)),*) => {$(
        fn $visit<E>(self, scalar: $kind) -> Result<Value, E> {
            Ok(scalar.into())
        }
    )*};
}

impl<'de> Visitor<'de> for Tree<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    scalars!(
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut array = Vec::new();
        while let Some(item) = items.next_element_seed(self)? {
            array.push(item);
        }
        Ok(array.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some(key) = members.next_key::<String>()? {
            if key == RESERVED_KEY {
                return Err(Error::custom(format!("may not have the key {key:?}")));
            } else if self.repeats == Repeats::Refused && object.contains_key(&key) {
                let key = quoted(&key);
                return Err(Error::custom(format!("gives {key} more than once")));
            }
            object.insert(key, members.next_value_seed(self)?);
        }
        Ok(object.into())
    }
}
