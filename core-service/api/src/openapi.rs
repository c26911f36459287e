//! Describes operations in OpenAPI 3.1.

use std::collections::BTreeMap;
use std::fmt::Display;

use http::{Method, StatusCode};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::Route;
use crate::input::{Field, Input, ObjectSchema, merged};

/// The document's `components.schemas`.
#[derive(Default)]
pub struct Schemas {
    by_name: BTreeMap<String, Value>,
    clash: Option<NameClash>,
}

#[derive(Debug, thiserror::Error)]
#[error("two different types have the schema name {0}")]
pub struct NameClash(String);

impl Schemas {
    pub fn finish(self) -> Result<BTreeMap<String, Value>, NameClash> {
        self.clash.map_or(Ok(self.by_name), Err)
    }

    /// Adds a schema, and returns JSON content that refers to it.
    fn add(&mut self, name: &str, schema: Value) -> Value {
        if *self.by_name.entry(name.into()).or_insert(schema.clone()) != schema {
            self.clash = Some(NameClash(name.into()));
        }
        let reference = format!("#/components/schemas/{name}");
        json!({ "application/json": { "schema": { "$ref": reference } } })
    }
}

/// One operation's entry in the document.
pub struct OperationDoc<'s> {
    schemas: &'s mut Schemas,
    authenticated: bool,
    head: Value,
    parameters: Vec<Value>,
    responses: BTreeMap<String, Value>,
}

impl<'s> OperationDoc<'s> {
    pub fn new(
        route: &Route,
        method: &Method,
        authenticated: bool,
        schemas: &'s mut Schemas,
    ) -> Self {
        // One handler can serve several methods, but each operation needs a unique id.
        let id = match route.methods.first() == Some(method) {
            true => route.id.to_owned(),
            false => format!("{}_by_{}", route.id, method.as_str().to_lowercase()),
        };
        let group = route.path.split(['/', '.']).nth(1);
        let mut head = json!({ "summary": route.summary, "operationId": id, "tags": [group] });
        if !authenticated {
            head = merged(head, json!({ "security": [] }));
        }
        let mut doc = Self {
            schemas,
            authenticated,
            head,
            parameters: Vec::new(),
            responses: BTreeMap::new(),
        };
        (route.describe)(&mut doc);
        doc
    }

    pub fn query<T: Input>(&mut self) {
        self.parameters
            .extend(ObjectSchema::of::<T>().into_parameters());
    }

    pub fn request_header(&mut self, name: &str, description: &str) {
        let schema = String::schema();
        let header =
            json!({ "name": name, "in": "header", "description": description, "schema": schema });
        self.parameters.push(header);
    }

    pub fn response_header(&mut self, status: StatusCode, name: &str) {
        if let Some(response) = self.responses.get_mut(status.as_str()) {
            let headers = json!({ "headers": { name: { "schema": String::schema() } } });
            *response = merged(response.take(), headers);
        }
    }

    pub fn finish(self) -> Value {
        let mut rest = Map::new();
        if !self.parameters.is_empty() {
            rest.insert("parameters".into(), self.parameters.into());
        }
        rest.insert("responses".into(), json!(self.responses));
        merged(self.head, rest.into())
    }

    pub(crate) fn path_parameter<T: PathParameter + ?Sized>(&mut self, name: &str) {
        let schema = T::schema();
        (self.parameters)
            .push(json!({ "name": name, "in": "path", "required": true, "schema": schema }));
    }

    pub(crate) fn body<T: Input>(&mut self, schema_name: &str) {
        let schema = ObjectSchema::of::<T>().into_body(self.authenticated);
        let body = json!({ "required": true, "content": self.schemas.add(schema_name, schema) });
        self.head = merged(self.head.take(), json!({ "requestBody": body }));
    }

    pub(crate) fn json_response<T: ToSchema>(&mut self, status: impl Display) {
        let mut referenced = Vec::new();
        T::schemas(&mut referenced);
        for (name, schema) in referenced {
            self.schemas.add(&name, json!(schema));
        }
        let content = self.schemas.add(&T::name(), json!(T::schema()));
        let reason = status.to_string().parse::<StatusCode>().ok();
        let reason = reason.and_then(|status| status.canonical_reason());
        self.response(status, reason.unwrap_or("An error"), Some(content));
    }

    pub(crate) fn response(
        &mut self,
        status: impl Display,
        description: &str,
        content: Option<Value>,
    ) {
        let mut response = Map::from_iter([("description".to_owned(), description.into())]);
        response.extend(content.map(|content| ("content".to_owned(), content)));
        self.responses.insert(status.to_string(), response.into());
    }
}

/// A type that fills one segment of a path.
pub(crate) trait PathParameter: Display {
    fn schema() -> Value;
}

impl PathParameter for str {
    fn schema() -> Value {
        String::schema()
    }
}

impl PathParameter for Uuid {
    fn schema() -> Value {
        <Self as Field>::schema()
    }
}
