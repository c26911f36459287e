//! A request that a client is about to send.

use std::fmt::Display;
use std::marker::PhantomData;

use http::Method;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value};
use url::form_urlencoded;

use crate::edges::{Wait, WaitFor};
use crate::input::{Field, Input};
use crate::{Page, Reply, Tagged, WithEtags, json};

/// The characters to escape in a path segment: all but RFC 3986's unreserved ones.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// A call of one operation, whose reply is `R`. Only the operation's function can make one.
#[must_use]
pub struct Call<R> {
    pub method: Method,
    /// The path with its placeholders, such as `/agents/{agent}`.
    pub route: &'static str,
    pub body: Option<Value>,
    /// The ETag to send in `If-Match`.
    pub if_match: Option<String>,
    path: String,
    query: Map<String, Value>,
    reply: PhantomData<fn() -> R>,
}

/// A path parameter that is empty, `.` or `..`. URL normalisation would drop it, and the request
/// would reach another route.
#[derive(Debug, thiserror::Error)]
#[error("a name cannot be empty, \".\" or \"..\"")]
pub struct BadPathParameter;

impl<R> Call<R> {
    pub(crate) fn new(method: Method, route: &'static str) -> Self {
        Self {
            method,
            route,
            body: None,
            if_match: None,
            path: route.to_owned(),
            query: Map::new(),
            reply: PhantomData,
        }
    }

    pub(crate) fn path_parameter(mut self, placeholder: &str, value: &impl Display) -> Self {
        let segment = utf8_percent_encode(&value.to_string(), ESCAPED).to_string();
        self.path = self.path.replace(placeholder, &segment);
        self
    }

    pub(crate) fn query(mut self, parameters: &impl Input) -> Self {
        parameters.write(&mut self.query);
        self
    }

    pub(crate) fn body(self, body: &impl Input) -> Self {
        self.with_json(body.to_json())
    }

    /// Replaces the body with a user's own document, for the core to validate.
    pub fn with_json(mut self, document: Value) -> Self {
        self.body = Some(document);
        self
    }

    /// Makes a write conditional on an ETag. `None` leaves it unconditional.
    pub fn if_match(mut self, etag: Option<&str>) -> Self {
        self.if_match = etag.map(str::to_owned);
        self
    }

    /// Asks the core to hold its reply until the edges have the change, and to fill `meta.edges`.
    pub fn wait_for_edges(self) -> Self {
        self.query(&Wait {
            wait: Some(WaitFor::Edges),
        })
    }

    /// The path and query to request.
    pub fn target(&self) -> Result<String, BadPathParameter> {
        let mut segments = self.path.split('/').skip(1);
        if segments.any(|segment| matches!(segment, "" | "." | "..")) {
            return Err(BadPathParameter);
        }
        let mut query = form_urlencoded::Serializer::new(String::new());
        for (name, value) in &self.query {
            match value {
                Value::String(text) => query.append_pair(name, text),
                other => query.append_pair(name, &other.to_string()),
            };
        }
        Ok(match query.finish().as_str() {
            "" => self.path.clone(),
            query => format!("{}?{query}", self.path),
        })
    }

    /// The body to send, as JSON text.
    pub fn body_text(&self) -> Option<String> {
        let Value::Object(fields) = self.body.as_ref()? else {
            return self.body.as_ref().map(Value::to_string);
        };
        let member = |(name, value): (&String, &Value)| {
            format!("{}:{}", Value::from(name.as_str()), json::text_of(value))
        };
        let members = Vec::from_iter(fields.iter().map(member));
        Some(format!("{{{}}}", members.join(",")))
    }

    fn copy_as<Other>(&self) -> Call<Other> {
        Call {
            method: self.method.clone(),
            route: self.route,
            body: self.body.clone(),
            if_match: self.if_match.clone(),
            path: self.path.clone(),
            query: self.query.clone(),
            reply: PhantomData,
        }
    }
}

impl<R> Clone for Call<R> {
    fn clone(&self) -> Self {
        self.copy_as()
    }
}

impl<T> Call<Reply<Vec<T>>> {
    /// Asks for each item's ETag.
    pub fn with_etags(self) -> Call<Reply<Vec<Tagged<T>>>> {
        self.copy_as().query(&WithEtags { etags: true })
    }
}

impl<T> Call<Reply<Page<T>>> {
    /// Asks for each item's ETag.
    pub fn with_etags(self) -> Call<Reply<Page<Tagged<T>>>> {
        self.copy_as().query(&WithEtags { etags: true })
    }
}
