//! Reading JSON: a request's strictly, another server's for keeping, and the core's own at any depth.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::quoted;

/// A tree of values takes up to 40 times the size of its text.
const MAX_VALUE_MIB: usize = 1;
/// `serde_json` reads an object that starts with this key as something else, or not at all. One
/// that was stored would break every reply that holds it.
const RESERVED_KEY: &str = "$serde_json::private::RawValue";

/// One of the core's replies, which wraps what a request gave and so may nest deeper than one.
pub fn read_reply(text: &[u8]) -> serde_json::Result<Value> {
    let mut reader = serde_json::Deserializer::from_slice(text);
    reader.disable_recursion_limit();
    let reply = Value::deserialize(&mut reader)?;
    reader.end().map(|()| reply)
}

/// JSON from another server, of which a part may be stored.
pub fn read_foreign(text: &[u8]) -> Option<Value> {
    let Tree::<REPEATS_ALLOWED>(value) = serde_json::from_slice(text).ok()?;
    Some(value)
}

/// The value of a request's field. An error completes the sentence "FIELD: ...".
pub(super) fn value(text: &RawValue) -> Result<Value, String> {
    if text.get().len() > MAX_VALUE_MIB << 20 {
        return Err(format!(
            "is too large: no field may pass {MAX_VALUE_MIB} MiB"
        ));
    }
    // serde_json reads 127 levels, which with the body's own makes the limit of 128.
    match serde_json::from_str(text.get()) {
        Ok(Tree::<REPEATS_REFUSED>(value)) => Ok(value),
        Err(error) if error.is_data() => Err(error.to_string()),
        Err(error) => Err(format!(
            "must be JSON nested at most 128 deep, with finite numbers ({error})"
        )),
    }
}

/// Gives each item of an array to `take`, and holds none of them.
pub(super) fn each_item<'t>(
    text: &'t RawValue,
    take: impl FnMut(&'t RawValue),
) -> serde_json::Result<()> {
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

const REPEATS_ALLOWED: bool = true;
/// Of a key that one object has twice, a parser keeps the last, and a reviewer may read the first.
const REPEATS_REFUSED: bool = false;

/// A value without [`RESERVED_KEY`].
struct Tree<const REPEATS: bool>(Value);

impl<'de, const REPEATS: bool> Deserialize<'de> for Tree<REPEATS> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Value::Null))
    }
}

macro_rules! scalars {
    ($($visit:ident($kind:ty)),*) => {$(
        fn $visit<E>(self, scalar: $kind) -> Result<Self, E> {
            Ok(Self(scalar.into()))
        }
    )*};
}

impl<'de, const REPEATS: bool> Visitor<'de> for Tree<REPEATS> {
    type Value = Self;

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

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(Self(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        let mut array = Vec::new();
        while let Some(Self(item)) = items.next_element()? {
            array.push(item);
        }
        Ok(Self(array.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        let mut object = Map::new();
        while let Some((key, Self(value))) = members.next_entry::<String, _>()? {
            if key == RESERVED_KEY {
                return Err(Error::custom(format!("may not have the key {key:?}")));
            } else if !REPEATS && object.contains_key(&key) {
                let key = quoted(&key);
                return Err(Error::custom(format!("gives {key} more than once")));
            }
            object.insert(key, value);
        }
        Ok(Self(object.into()))
    }
}
