//! `GET /openapi.json`: the OpenAPI document, generated from the operations that are served.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use bytes::Bytes;
use grantry_api::edges::Wait;
use grantry_api::monitoring::OPENAPI;
use grantry_api::openapi::{OperationDoc, Schemas};
use grantry_api::{Route, WithEtags};
use grantry_store::secrets::SecretKey;
use http::Method;
use http::header::CONTENT_TYPE;
use serde_json::{Map, Value, json};

use super::conditional;
use crate::wire::{ApiResult, PREFIXES, Routes};

/// `POST` routes that create no revision, and so do not take `?wait=edges`.
const NO_REVISION: [&str; 3] = ["/check", "/decisions", "/enforce/intercept"];

#[derive(Clone)]
struct Document(Bytes);

/// Merges the authenticated and the public routes, and serves their OpenAPI document.
pub fn merge_and_document(guarded: Routes, open: Routes) -> anyhow::Result<Router<Arc<SecretKey>>> {
    let open = open.route(OPENAPI, openapi);
    let (mut paths, mut schemas) = (BTreeMap::<_, Map<_, _>>::new(), Schemas::default());
    for (routes, authenticated) in [(&guarded, true), (&open, false)] {
        for route in routes.declared() {
            for method in route.methods {
                let operation = describe(route, method, authenticated, &mut schemas);
                let item = paths.entry(route.path).or_default();
                item.insert(method.as_str().to_lowercase(), operation);
            }
        }
    }
    let servers = ["/"].iter().chain(&PREFIXES);
    let document = json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Grantry",
            "description": "Which tools each AI agent may call.",
            "version": env!("CARGO_PKG_VERSION"),
            "license": { "name": env!("CARGO_PKG_LICENSE") },
        },
        "servers": servers.map(|url| json!({ "url": url })).collect::<Value>(),
        "security": [{ "bearer": [] }, { "api_key": [] }],
        "paths": paths,
        "components": {
            "schemas": schemas.finish()?,
            "securitySchemes": {
                "bearer": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "An opaque token or a JWT",
                },
                "api_key": { "type": "apiKey", "in": "header", "name": "X-API-Key" },
            },
        },
    });
    let document = Document(format!("{document:#}\n").into());
    Ok(guarded.merge(open).extension(document).into_router())
}

/// An operation as it is declared, with the parameters and headers that middleware adds.
fn describe(route: &Route, method: &Method, authenticated: bool, schemas: &mut Schemas) -> Value {
    let mut doc = OperationDoc::new(route, method, authenticated, schemas);
    let path = route.path;
    let writes = !method.is_safe();
    if (writes && authenticated && !NO_REVISION.contains(&path)) || path == "/edges" {
        doc.query::<Wait>();
    }
    if writes && conditional::takes_if_match(path) {
        let meaning = "Write only if the resource still has this ETag; otherwise 412.";
        doc.request_header("If-Match", meaning);
    }
    if !writes && conditional::lists_etags(path) {
        doc.query::<WithEtags>();
    }
    if conditional::has_etag(method.as_str(), path) {
        doc.response_header(route.status, "ETag");
    }
    doc.finish()
}

async fn openapi(Extension(Document(json)): Extension<Document>) -> ApiResult<Response> {
    Ok(([(CONTENT_TYPE, "application/json")], json).into_response())
}
