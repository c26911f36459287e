//! `GET /snapshot`.

use std::time::Duration;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use grantry_engine::Position;
use http::header::{CACHE_CONTROL, ETAG, IF_NONE_MATCH};
use http::{HeaderMap, StatusCode};
use serde_json::Value;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::Publisher;
use crate::access::Caller;
use crate::router::Routes;
use crate::wire::{ApiResult, Failure, Fields, FromField, Input, Params, integer};

const MAX_WAIT: Duration = Duration::from_secs(60);

pub fn routes() -> Routes {
    Routes::new().routes(routes!(fetch_snapshot))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Poll {
    /// The position that the edge holds, as `EPOCH.REVISION`.
    #[param(value_type = Option<String>, pattern = "^[0-9]+\\.[0-9]+$")]
    since: Option<Position>,
    /// How many seconds to wait for another position. More than 60 counts as 60.
    #[param(value_type = Option<u32>)]
    wait: Option<Wait>,
}

struct Wait(Duration);

impl FromField for Wait {
    fn from_field(value: Value) -> Result<Self, String> {
        let seconds = integer(&value, 0..=u32::MAX.into())?;
        Ok(Self(Duration::from_secs(seconds).min(MAX_WAIT)))
    }
}

impl Input for Poll {
    fn read(fields: &mut Fields) -> Option<Self> {
        Some(Self {
            since: fields.optional("since"),
            wait: fields.optional("wait"),
        })
    }
}

/// Gives the full signed snapshot, or a signed heartbeat if `since` is still current when the
/// wait ends.
#[utoipa::path(
    get, path = "/snapshot", params(Poll),
    responses(
        (status = 200, description = "A signed message", content_type = "application/octet-stream"),
        (status = 304, description = "If-None-Match names the current position"),
        (status = "default", body = Failure),
    ),
)]
async fn fetch_snapshot(
    State(publisher): State<Publisher>,
    caller: Caller,
    Params(poll): Params<Poll>,
    headers: HeaderMap,
) -> ApiResult<Response> {
    let wait = poll.wait.map_or(Duration::ZERO, |wait| wait.0);
    let head = publisher.next_head(caller.db(), poll.since, wait).await?;
    // A message replayed by a cache would let edges go stale.
    let uncached = [(CACHE_CONTROL, "no-store")];
    if poll.since == Some(head.position) {
        let heartbeat = publisher
            .signer(&head)?
            .heartbeat(head.position, head.confirmed_at);
        return Ok((uncached, heartbeat).into_response());
    }
    if client_holds(&headers, head.position) {
        let tag = [(ETAG, entity_tag(head.position))];
        return Ok((StatusCode::NOT_MODIFIED, uncached, tag).into_response());
    }
    let (position, message) = publisher.full(caller.db(), &head).await?;
    Ok((uncached, [(ETAG, entity_tag(position))], message).into_response())
}

/// Weak, because two snapshots of one position differ in their time of issue.
fn entity_tag(position: Position) -> String {
    format!("W/\"{position}\"")
}

fn client_holds(headers: &HeaderMap, position: Position) -> bool {
    let current = format!("\"{position}\"");
    let lists = headers
        .get_all(IF_NONE_MATCH)
        .iter()
        .filter_map(|list| list.to_str().ok());
    let mut tags = lists.flat_map(|list| list.split(',')).map(str::trim);
    tags.any(|tag| tag == "*" || tag.trim_start_matches("W/") == current)
}
