//! Parses fields into the API's types, and collects the errors so that a 422 names every bad field.

use grantry_api::input::Field;
use grantry_api::{FieldError, PageSize, Paging};
use serde_json::Value;

use super::Fields;
use crate::error::{PageError, PageResult};

/// Each method returns `None` for a bad field, and records the error that the core would give.
pub struct Parser<'f> {
    fields: &'f Fields,
    errors: Vec<FieldError>,
}

impl Fields {
    /// Builds a request from the fields. `read` must parse every field before it uses `?` on any.
    pub fn parse<T>(&self, read: impl FnOnce(&mut Parser) -> Option<T>) -> PageResult<T> {
        let mut parser = Parser {
            fields: self,
            errors: Vec::new(),
        };
        let parsed = read(&mut parser);
        parsed.filter(|_| parser.errors.is_empty()).ok_or_else(|| {
            let errors = FieldError::summary(&parser.errors);
            PageError::invalid(format!("The request is not valid: {errors}."))
        })
    }
}

impl Parser<'_> {
    pub fn required<T: Field>(&mut self, name: &str) -> Option<T> {
        match self.fields.text(name) {
            "" => self.missing(name),
            text => self.text(name, text),
        }
    }

    /// `None` if the field is empty.
    pub fn optional<T: Field>(&mut self, name: &str) -> Option<T> {
        match self.fields.text(name) {
            "" => None,
            text => self.text(name, text),
        }
    }

    /// `None` if the user has not edited the field.
    pub fn edited<T: Field>(&mut self, name: &str) -> Option<T> {
        self.text(name, self.fields.edited(name)?)
    }

    /// Like `edited`, but `Some(None)` if the user has emptied the field.
    pub fn edited_or_cleared<T: Field>(&mut self, name: &str) -> Option<Option<T>> {
        self.fields.edited(name).map(|_| self.optional(name))
    }

    /// Parses `text` in place of the field's trimmed value.
    pub fn text<T: Field>(&mut self, name: &str, text: &str) -> Option<T> {
        self.record(T::for_field(name, text))
    }

    /// Parses a list or an object that the caller has made from the field.
    pub fn structured<T: Field>(&mut self, name: &str, value: impl Into<Value>) -> Option<T> {
        self.record(T::parse(value.into()).map_err(|rule| FieldError::new(name, rule)))
    }

    /// The page whose number is in the field; the first by default.
    pub fn paging(&mut self, name: &str, size: i64) -> Paging {
        Paging {
            page: self.optional(name).unwrap_or_default(),
            size: PageSize(size),
        }
    }

    /// Reports a required field as missing.
    pub fn missing<T>(&mut self, name: &str) -> Option<T> {
        self.record(Err(FieldError::new(name, "is required")))
    }

    fn record<T>(&mut self, parsed: Result<T, FieldError>) -> Option<T> {
        parsed.map_err(|error| self.errors.push(error)).ok()
    }
}
