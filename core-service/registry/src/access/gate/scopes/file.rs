//! The syntax of `scopes.yml`, with line numbers for error messages.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_saphyr::Spanned;

pub const MAPPINGS: &str = "group_mappings";

#[derive(Default)]
pub struct File {
    pub group_mappings: BTreeMap<String, Vec<Spanned<String>>>,
    pub scopes: Vec<(String, Vec<Entry>)>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    pub action: String,
    pub method: Spanned<String>,
    pub endpoint: Spanned<String>,
}

// Implemented manually, because `#[serde(flatten)]` would lose the line numbers.
impl<'de> Deserialize<'de> for File {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for File {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "a mapping with {MAPPINGS} and the scopes")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                MAPPINGS => self.group_mappings = map.next_value()?,
                _ => self.scopes.push((key, map.next_value()?)),
            }
        }
        Ok(self)
    }
}
