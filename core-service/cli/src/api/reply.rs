//! A typed reply, and the ways to print it.

use std::process::ExitCode;

use anyhow::Result;
use grantry_api::{Response, edges::Confirmation};
use serde_json::{Value, json};

use super::{Api, Outcome, Part, Row, confirmation, view::View};
use crate::output;

pub struct Reply<'a, T> {
    api: &'a Api,
    pub data: T,
    /// What `--json` prints: the data exactly as the core sent it. Null without `--json`.
    pub json: Value,
    /// The `ETag` header, to make a write conditional on this reply.
    pub etag: Option<String>,
    pub(super) edges: Option<Confirmation>,
    /// The note to print if a list was truncated.
    pub(super) truncation_note: Option<String>,
}

impl<'a, T> Reply<'a, T> {
    /// Prints the core's warnings on standard error.
    pub fn new(api: &'a Api, response: Response<T>) -> Result<Self> {
        for warning in &response.meta.warnings {
            output::note(&format!("warning: {warning}"));
        }
        let json = api.json.then(|| response.json()).transpose()?;
        Ok(Self {
            etag: response.etag,
            edges: response.meta.edges,
            ..Self::from_parts(api, response.data, json.unwrap_or_default())
        })
    }

    pub(super) fn from_parts(api: &'a Api, data: T, json: Value) -> Self {
        Self {
            api,
            data,
            json,
            etag: None,
            edges: None,
            truncation_note: None,
        }
    }

    /// Keeps one field of the reply: `key` selects it in the JSON, and `field` in the data.
    pub fn select<U>(mut self, key: &str, field: impl FnOnce(T) -> U) -> Reply<'a, U> {
        self.json = self.json.get_mut(key).map(Value::take).unwrap_or_default();
        self.map(field)
    }

    /// Converts the data, and keeps what `--json` prints.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Reply<'a, U> {
        Reply {
            etag: self.etag,
            edges: self.edges,
            ..Reply::from_parts(self.api, convert(self.data), self.json)
        }
    }

    /// Adds an object's fields to what `--json` prints.
    pub fn extend_json(&mut self, object: Value) {
        extend(&mut self.json, object);
    }

    pub fn details(&self, fields: impl Fn(&T) -> Row) -> Outcome {
        self.print(&[Part::Details(fields(&self.data))])
    }

    pub fn message(&self, message: &str) -> Outcome {
        self.print(&[Part::Line(message)])
    }

    /// Prints a secret alone on standard output, for `$(...)`, and the message on standard error.
    pub fn secret(&self, secret: &str, message: &str) -> Outcome {
        self.print(&[Part::Note(message), Part::Line(secret)])
    }

    /// Prints the JSON with `--json`, or else `parts`. With `--wait`, also reports on the edges.
    pub fn print(&self, parts: &[Part]) -> Outcome {
        let current = match self.api.wait && self.edges.is_none() {
            true => confirmation::of_current_revision(self.api)?,
            false => None,
        };
        let edges = self.edges.as_ref().or(current.as_ref());
        if self.api.json {
            let mut json = match &self.json {
                Value::Null => json!({}),
                json => json.clone(),
            };
            if let Some(edges) = edges {
                extend(&mut json, json!({ "edges": edges }));
            }
            output::json(&json)?;
        } else {
            View::new(self.api).print(parts)?;
        }
        if let Some(note) = &self.truncation_note {
            output::note(note);
        }
        if let Some(edges) = edges {
            confirmation::report(self.api, edges, self.edges.is_some())?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl<T> Reply<'_, Vec<T>> {
    pub fn table(&self, columns: impl Fn(&T) -> Row) -> Outcome {
        self.print(&[Part::Table(self.data.iter().map(columns).collect())])
    }
}

fn extend(object: &mut Value, more: Value) {
    if let (Value::Object(fields), Value::Object(more)) = (object, more) {
        fields.extend(more);
    }
}
