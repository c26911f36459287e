//! A fake registry on loopback that answers `GET /v0.1/servers` as the registry API's OpenAPI
//! document says.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

pub const OFFICIAL: &str = "io.modelcontextprotocol.registry/official";

#[derive(Default)]
pub struct Listing {
    pub entries: Vec<Value>,
    pub fails_after_one_page: bool,
}

type Shared = Arc<Mutex<Listing>>;

pub struct Registry {
    pub url: String,
    pub listing: Shared,
    _runtime: Runtime,
}

impl Registry {
    pub fn start(entries: Vec<Value>) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let listing = Shared::default();
        listing.lock().unwrap().entries = entries;
        let app = Router::new().route("/v0.1/servers", get(list));
        let app = app.with_state(listing.clone());
        runtime.spawn(async { axum::serve(listener, app).await });
        Self {
            url,
            listing,
            _runtime: runtime,
        }
    }
}

pub fn entry(name: &str, status: &str, remotes: &[(&str, &str)]) -> Value {
    let remotes = remotes
        .iter()
        .map(|(kind, url)| json!({ "type": kind, "url": url }));
    let remotes: Vec<Value> = remotes.collect();
    json!({
        "server": { "name": name, "description": "Listed", "version": "1.0.0", "remotes": remotes },
        "_meta": { OFFICIAL: { "status": status, "isLatest": true } },
    })
}

async fn list(
    State(listing): State<Shared>,
    Query(query): Query<HashMap<String, String>>,
) -> Result<Json<Value>, StatusCode> {
    // A cursor is opaque, so this one has characters that a query must escape.
    const CURSOR: &str = "a/b:1+2&";
    let listing = listing.lock().unwrap();
    let limit = query
        .get("limit")
        .map_or(30, |limit| limit.parse().unwrap());
    if limit > 100 {
        return Err(StatusCode::UNPROCESSABLE_ENTITY);
    }
    let start = match query.get("cursor") {
        None => 0,
        Some(_) if listing.fails_after_one_page => return Err(StatusCode::SERVICE_UNAVAILABLE),
        Some(cursor) => cursor.strip_prefix(CURSOR).unwrap().parse().unwrap(),
    };
    let only_latest = query.get("version").is_some_and(|v| v == "latest");
    let search = query.get("search").map_or("", String::as_str);
    let mut found = (listing.entries.iter().enumerate().skip(start))
        .filter(|(_, entry)| entry["server"]["name"].as_str().unwrap().contains(search))
        .filter(|(_, entry)| !only_latest || entry["_meta"][OFFICIAL]["isLatest"] == true);
    let servers: Vec<&Value> = found.by_ref().take(limit).map(|(_, entry)| entry).collect();
    let mut metadata = json!({ "count": servers.len() });
    if let Some((next, _)) = found.next() {
        metadata["nextCursor"] = format!("{CURSOR}{next}").into();
    }
    Ok(Json(json!({ "servers": servers, "metadata": metadata })))
}
