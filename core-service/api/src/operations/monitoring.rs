//! Probes, metrics and the OpenAPI document.

use grantry_api_macros::operation;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::openapi::OperationDoc;
use crate::{Bare, Raw};

/// Liveness probe. Succeeds whatever the state of the database.
#[operation(GET "/health")]
pub fn health() -> Bare<Health>;

/// Readiness probe. Checks the database but not Redis, since the core works without Redis.
#[operation(GET "/ready", describe = not_ready)]
pub fn ready() -> Bare<Health>;

/// Returns the metrics of the caller's tenant. With `INTERNAL_SECRET` as the bearer token, returns
/// those of every tenant and of the process.
#[operation(GET "/metrics", describe = open_metrics)]
pub fn metrics() -> Raw;

/// Returns this OpenAPI document.
#[operation(GET "/openapi.json", describe = json_object)]
pub fn openapi() -> Raw;

fn not_ready(doc: &mut OperationDoc) {
    doc.json_response::<Health>(503);
}

fn open_metrics(doc: &mut OperationDoc) {
    let content = json!({ "application/openmetrics-text": { "schema": { "type": "string" } } });
    doc.response(200, "OK", Some(content));
}

fn json_object(doc: &mut OperationDoc) {
    let content = json!({ "application/json": { "schema": { "type": "object" } } });
    doc.response(200, "OK", Some(content));
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Health {
    pub status: String,
    pub version: String,
}
