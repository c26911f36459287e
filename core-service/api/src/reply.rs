//! The shapes of a successful reply.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::edges::Confirmation;
use crate::openapi::OperationDoc;
use crate::{Failure, FlatFailure, json};

/// The shape of an operation's reply.
pub trait Output {
    /// The reply without its envelope.
    type Data;
    /// The field that holds the data. `None` if the data's own fields are at the top.
    const DATA_FIELD: Option<&str> = None;

    fn decode(body: &[u8]) -> serde_json::Result<(Self::Data, Meta)>;
}

/// An [`Output`] that the OpenAPI document can describe.
pub(crate) trait Documented {
    /// `Whole` has the schema of this type with its type parameters filled in.
    fn describe<Whole: ToSchema>(doc: &mut OperationDoc, status: u16);
}

/// The usual envelope.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct Reply<T> {
    success: bool,
    data: T,
    error: Nothing,
    meta: Meta,
}

impl<T> Reply<T> {
    pub fn read(data: T) -> Self {
        Self {
            success: true,
            data,
            error: Nothing,
            meta: Meta::default(),
        }
    }

    pub fn written(data: T, revision: i64) -> Self {
        Self {
            meta: Meta::at(revision),
            ..Self::read(data)
        }
    }

    pub fn with_warnings(mut self, warnings: Vec<String>) -> Self {
        self.meta.warnings = warnings;
        self
    }
}

impl<T: DeserializeOwned> Output for Reply<T> {
    type Data = T;
    const DATA_FIELD: Option<&str> = Some("data");

    fn decode(body: &[u8]) -> serde_json::Result<(T, Meta)> {
        json::read_reply(body).map(|reply: Self| (reply.data, reply.meta))
    }
}

impl<T> Documented for Reply<T> {
    fn describe<Whole: ToSchema>(doc: &mut OperationDoc, status: u16) {
        doc.json_response::<Whole>(status);
        doc.json_response::<Failure>("default");
    }
}

/// A reply under `/enforce/`, which has an `ok` field instead of the usual envelope.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct Flat<T> {
    ok: bool,
    #[serde(flatten)]
    fields: T,
    /// Present only after a write.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    meta: Option<Meta>,
}

impl<T> Flat<T> {
    pub fn read(fields: T) -> Self {
        Self {
            ok: true,
            fields,
            meta: None,
        }
    }

    pub fn written(fields: T, revision: i64) -> Self {
        Self {
            meta: Some(Meta::at(revision)),
            ..Self::read(fields)
        }
    }

    pub fn with_warnings(mut self, warnings: Vec<String>) -> Self {
        self.meta.get_or_insert_default().warnings = warnings;
        self
    }
}

impl<T: DeserializeOwned> Output for Flat<T> {
    type Data = T;

    fn decode(body: &[u8]) -> serde_json::Result<(T, Meta)> {
        json::read_reply(body).map(|reply: Self| (reply.fields, reply.meta.unwrap_or_default()))
    }
}

impl<T> Documented for Flat<T> {
    fn describe<Whole: ToSchema>(doc: &mut OperationDoc, status: u16) {
        doc.json_response::<Whole>(status);
        doc.json_response::<FlatFailure>("default");
    }
}

/// A JSON reply with no envelope.
#[derive(Serialize, ToSchema)]
pub struct Bare<T>(pub T);

impl<T: DeserializeOwned> Output for Bare<T> {
    type Data = T;

    fn decode(body: &[u8]) -> serde_json::Result<(T, Meta)> {
        Ok((json::read_reply(body)?, Meta::default()))
    }
}

impl<T: ToSchema> Documented for Bare<T> {
    fn describe<Whole: ToSchema>(doc: &mut OperationDoc, status: u16) {
        doc.json_response::<T>(status);
        doc.json_response::<Failure>("default");
    }
}

/// A reply that is not one of the API's JSON types. The operation's `describe` documents it.
#[derive(ToSchema)]
pub struct Raw;

impl Documented for Raw {
    fn describe<Whole: ToSchema>(doc: &mut OperationDoc, _: u16) {
        doc.json_response::<Failure>("default");
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Meta {
    /// The tenant's revision. Present only after a write.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub revision: Option<i64>,
    /// Which edges have the change. Present only after a write with `?wait=edges`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub edges: Option<Confirmation>,
    /// Ways in which a successful write may not do what its author meant, one sentence each.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

impl Meta {
    fn at(revision: i64) -> Self {
        Self {
            revision: Some(revision),
            ..Self::default()
        }
    }
}

/// JSON's `null`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Nothing;

impl PartialSchema for Nothing {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new().schema_type(Type::Null).into()
    }
}

impl ToSchema for Nothing {}
