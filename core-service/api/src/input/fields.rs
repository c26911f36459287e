//! Reads the fields of a body or a query one by one, so that a 422 can name every bad one.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use uuid::Uuid;

use super::{Field, Input, TENANT_FIELDS};
use crate::{FieldError, json};

/// The most errors to report, which bounds the response to a body with thousands of unknown fields.
const MAX_DETAILS: usize = 50;
const MAX_FIELDS: usize = 1_000;
const MAX_NAME_SHOWN: usize = 100;

/// Why a body or a query was not accepted.
pub enum Rejection {
    Invalid(Vec<FieldError>),
    /// `field` names a tenant other than the caller's.
    OtherTenant {
        field: &'static str,
        own: Uuid,
    },
}

#[derive(Default)]
pub struct Fields {
    /// The fields not yet read, as raw JSON, so that a long list is never parsed into one tree.
    unread: BTreeMap<String, Result<Box<RawValue>, String>>,
    is_query: bool,
    /// Query parameters that came with no value.
    empty: Vec<String>,
    known: Vec<&'static str>,
    problems: Vec<FieldError>,
    unknown_allowed: bool,
}

impl Fields {
    pub fn from_query(pairs: Vec<(String, String)>) -> Self {
        let mut fields = Self {
            is_query: true,
            unknown_allowed: true,
            ..Self::default()
        };
        for (name, value) in pairs {
            match value.is_empty() {
                true => fields.empty.push(name),
                false => fields.add_text(name, &value),
            }
        }
        fields
    }

    pub fn from_json(body: &[u8]) -> Result<Self, FieldError> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        if body.trim_ascii().is_empty() {
            return Ok(Self::default());
        }
        serde_json::from_slice(body).map_err(|error| {
            // A type error would quote the whole body back.
            let cause = if error.is_data() && !body.trim_ascii_start().starts_with(b"{") {
                String::new()
            } else {
                format!(" ({error})")
            };
            FieldError::new("body", format!("must be a JSON object in UTF-8{cause}"))
        })
    }

    /// Parses the fields into `T`. `tenant` is the caller's tenant, on an authenticated route.
    pub fn parse<T: Input>(mut self, tenant: Option<Uuid>) -> Result<T, Rejection> {
        let input = T::read(&mut self);
        let own_fields = self.known.len();
        if let Some(own) = tenant {
            let mut is_other = |field| self.optional::<Uuid>(field).is_some_and(|id| id != own);
            if let Some(field) = TENANT_FIELDS.into_iter().find(|field| is_other(field)) {
                return Err(Rejection::OtherTenant { field, own });
            }
        }
        self.known.truncate(own_fields);
        self.finish(input).map_err(Rejection::Invalid)
    }

    pub(super) fn parse_nested<T: Input>(value: &Value) -> Result<T, String> {
        let text = to_raw_value(value).map_err(|error| error.to_string())?;
        let mut fields = Self::from_nested(&text, T::SHORTHAND).ok_or("must be a JSON object")?;
        let input = T::read(&mut fields);
        let outcome = fields.finish(input);
        outcome.map_err(|details| format!("is not valid ({})", FieldError::summary(&details)))
    }

    fn from_nested(text: &RawValue, shorthand: Option<&str>) -> Option<Self> {
        let Some(name) = shorthand.filter(|_| text.get().starts_with('"')) else {
            return Self::deserialize(text).ok();
        };
        let mut fields = Self::default();
        fields.add(name.into(), Ok(text.to_owned()));
        Some(fields)
    }

    fn finish<T>(mut self, input: Option<T>) -> Result<T, Vec<FieldError>> {
        if !self.unknown_allowed && !self.unread.is_empty() {
            let rule = format!(
                "is not a known field; the fields are {}",
                self.known.join(", ")
            );
            for name in std::mem::take(&mut self.unread).keys().take(MAX_DETAILS) {
                self.refuse(name, &rule);
            }
        }
        input
            .filter(|_| self.problems.is_empty())
            .ok_or(self.problems)
    }

    fn add(&mut self, name: String, value: Result<Box<RawValue>, String>) {
        self.unread
            .entry(name)
            .and_modify(|first| *first = Err("is given more than once".into()))
            .or_insert(value);
    }

    fn add_text(&mut self, name: String, text: &str) {
        self.add(name, to_raw_value(text).map_err(|error| error.to_string()));
    }

    fn refuse(&mut self, name: &str, message: impl Into<String>) {
        let field: String = name.chars().take(MAX_NAME_SHOWN).collect();
        self.problems.push(FieldError::new(field, message));
    }
}

/// The rules and readers that `#[derive(Input)]` calls.
impl Fields {
    pub(crate) fn allow_unknown(&mut self) {
        self.unknown_allowed = true;
    }

    pub(crate) fn deny_unknown(&mut self) {
        self.unknown_allowed = false;
        for name in std::mem::take(&mut self.empty) {
            self.add_text(name, "");
        }
    }

    pub(crate) fn forbid(&mut self, name: &str, reason: &str) {
        if self.unread.remove(name).is_some() {
            self.refuse(name, reason);
        }
    }

    pub(crate) fn ignore(&mut self, name: &str) {
        self.unread.remove(name);
    }

    pub(crate) fn require(&mut self, name: &str) {
        if !self.is_given(name) {
            self.refuse(name, "is required");
        }
    }

    /// Where the field is not required, an empty string counts as omitted.
    pub(crate) fn require_unless(&mut self, name: &str, other: &str, word: &str) {
        if !self.equals_ignoring_case(other, word) {
            self.require(name);
        } else if self.equals_ignoring_case(name, "") {
            self.ignore(name);
        }
    }

    pub(crate) fn require_one_of(&mut self, names: &[&str]) {
        let given = names.iter().filter(|name| self.is_given(name)).count();
        if let (Some(first), false) = (names.first(), given == 1) {
            self.refuse(first, format!("give either {}", names.join(" or ")));
        }
    }

    /// `None` when absent, and `Some(None)` when null.
    pub(crate) fn nullable<T: Field>(&mut self, name: &'static str) -> Option<Option<T>> {
        let text = self.take(name)?;
        if T::IS_RAW_JSON && !self.is_query && !is_null(&text) {
            let parsed = T::parse_text(text.get().to_owned()).map(Some);
            return parsed.map_err(|message| self.refuse(name, message)).ok();
        }
        let parsed = json::value(&text).and_then(|value| match value {
            Value::Null => Ok(None),
            Value::String(text) if self.is_query => T::parse_text(text).map(Some),
            value => T::parse(value).map(Some),
        });
        parsed.map_err(|message| self.refuse(name, message)).ok()
    }

    /// `None` when absent or null.
    pub(crate) fn optional<T: Field>(&mut self, name: &'static str) -> Option<T> {
        self.nullable(name).flatten()
    }

    /// `None` when absent, null or invalid.
    pub(crate) fn lenient<T: Field>(&mut self, name: &str) -> Option<T> {
        let text = self.unread.remove(name)?.ok()?;
        json::value(&text).and_then(T::parse).ok()
    }

    /// An array of up to `max` values. `None` when absent or null.
    pub(crate) fn list<T: Field>(&mut self, name: &'static str, max: usize) -> Option<Vec<T>> {
        let text = self.array(name, max)?;
        let items = json::value(&text).and_then(Vec::parse);
        items.map_err(|message| self.refuse(name, message)).ok()
    }

    /// An array of up to `max` objects, with errors reported as `name[INDEX].field`.
    pub(crate) fn indexed_list<T: Input>(
        &mut self,
        name: &'static str,
        max: usize,
    ) -> Option<Vec<T>> {
        let (text, mut read, mut index) = (self.array(name, max)?, Vec::new(), 0);
        json::each_item(&text, |item| {
            if self.problems.len() < MAX_DETAILS {
                read.extend(self.item(item, name, index));
            }
            index += 1;
        })
        .ok()?;
        Some(read)
    }

    fn item<T: Input>(&mut self, text: &RawValue, list: &str, index: usize) -> Option<T> {
        let place = || format!("{list}[{index}]");
        let Some(mut fields) = Self::from_nested(text, T::SHORTHAND) else {
            self.refuse(&place(), "must be an object with named fields");
            return None;
        };
        let input = T::read(&mut fields);
        let report = |mut details: Vec<FieldError>| {
            details
                .iter_mut()
                .for_each(|detail| detail.prefix(&place()));
            self.problems.extend(details);
        };
        fields.finish(input).map_err(report).ok()
    }

    /// An array's raw JSON, with its length checked before any item is parsed.
    fn array(&mut self, name: &'static str, max: usize) -> Option<Box<RawValue>> {
        let (text, mut count) = (self.take(name).filter(|text| !is_null(text))?, 0);
        match json::each_item(&text, |_| count += 1) {
            Ok(()) if count <= max => return Some(text),
            Ok(()) => self.refuse(name, format!("may list at most {max}, not {count}")),
            Err(_) => self.refuse(name, "must be an array"),
        }
        None
    }

    fn take(&mut self, name: &'static str) -> Option<Box<RawValue>> {
        self.known.push(name);
        let text = self.unread.remove(name)?;
        text.map_err(|message| self.refuse(name, message)).ok()
    }

    fn is_given(&self, name: &str) -> bool {
        let given = self.unread.get(name);
        given.is_some_and(|given| !given.as_deref().is_ok_and(is_null))
    }

    /// Whether the field is this string, ignoring case.
    fn equals_ignoring_case(&self, name: &str, word: &str) -> bool {
        let given = self
            .unread
            .get(name)
            .and_then(|given| given.as_deref().ok());
        let given = given.and_then(|text| String::deserialize(text).ok());
        given.is_some_and(|given| given.eq_ignore_ascii_case(word))
    }
}

fn is_null(text: &RawValue) -> bool {
    text.get() == "null"
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, text)) = map.next_entry::<String, _>()? {
            if self.unread.len() == MAX_FIELDS {
                self.refuse(&name, format!("exceeds the limit of {MAX_FIELDS} fields"));
                while map.next_entry::<IgnoredAny, IgnoredAny>()?.is_some() {}
                break;
            }
            self.add(name, Ok(text));
        }
        Ok(self)
    }
}
