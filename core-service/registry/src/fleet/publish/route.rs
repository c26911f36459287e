//! `GET /snapshot`.

use std::time::Duration;

use axum::Extension;
use axum::response::{IntoResponse, Response};
use grantry_api::Label;
use grantry_api::edges::{FETCH_SNAPSHOT, Poll, Seconds};
use grantry_engine::{Format, Position};
use grantry_store::{Db, PoolKind};
use http::header::{CACHE_CONTROL, ETAG, IF_NONE_MATCH};
use http::{HeaderMap, StatusCode};

use super::Publisher;
use crate::access::gate::Caller;
use crate::fleet::workers::{TokenHash, WorkerPoll};
use crate::wire::{ApiError, ApiResult, Params, Routes};

const MAX_WAIT: Duration = Duration::from_secs(60);

pub fn routes(publisher: Publisher) -> Routes {
    Routes::new()
        .route(FETCH_SNAPSHOT, fetch_snapshot)
        .extension(publisher)
}

async fn fetch_snapshot(
    Extension(publisher): Extension<Publisher>,
    caller: Caller,
    Params(poll): Params<Poll>,
    headers: HeaderMap,
) -> ApiResult<Response> {
    let (db, since) = (&caller.db().on(PoolKind::Edges), poll.since);
    let wait = duration(poll.wait).min(MAX_WAIT);
    let format = poll.formats.map_or(Format::V1, |formats| formats.newest());
    let response = respond(&publisher, db, format, since, wait, &headers);
    let Some(id) = poll.worker else {
        return response.await;
    };
    let text = |label: Option<Label>| label.map_or("unknown".into(), |label| label.0);
    let worker_poll = WorkerPoll {
        id,
        token: TokenHash::for_registration(&caller, &headers)?,
        name: caller.edge_name().into(),
        host: text(poll.host),
        version: text(poll.version),
        format,
        instance: poll.instance.map(|label| label.0),
        ip: caller.ip().map(|ip| ip.to_string()),
        position: since,
        wait,
        staleness: duration(poll.staleness),
        dropped: poll.dropped.unwrap_or_default(),
    };
    let feed = publisher.feed(db.tenant());
    feed.tracker.serve(db, worker_poll, response).await
}

/// Converts seconds to a duration, capped at about 136 years so that adding it to a date cannot
/// overflow.
fn duration(seconds: Option<Seconds>) -> Duration {
    Duration::from_secs(seconds.unwrap_or_default().0.min(u32::MAX.into()))
}

async fn respond(
    publisher: &Publisher,
    db: &Db,
    format: Format,
    since: Option<Position>,
    wait: Duration,
    headers: &HeaderMap,
) -> ApiResult<Response> {
    let heartbeat = publisher.wait_for_change(db, since, wait).await?;
    let current = heartbeat.head.position;
    // A response replayed by an HTTP cache would leave edges stale.
    let no_store = [(CACHE_CONTROL, "no-store")];
    match since {
        Some(since) if since == current => {
            Ok((no_store, heartbeat.message(format)).into_response())
        }
        Some(since) if since > current => Err(ApiError::Conflict(format!(
            "The edge is at position {since}, ahead of the database at {current}. If the database \
             was restored, run `grantry tenant new-epoch`."
        ))),
        _ if matches_if_none_match(headers, &entity_tag(format, current)) => {
            let tag = [(ETAG, entity_tag(format, current))];
            Ok((StatusCode::NOT_MODIFIED, no_store, tag).into_response())
        }
        _ => {
            let (position, message) = publisher
                .message_since(db, format, since, &heartbeat.head)
                .await?;
            Ok((no_store, [(ETAG, entity_tag(format, position))], message).into_response())
        }
    }
}

/// The ETag of a position in one format. It is weak, because two such snapshots differ in their
/// issue time.
fn entity_tag(format: Format, position: Position) -> String {
    match format.number() {
        1 => format!("W/\"{position}\""),
        number => format!("W/\"{position}-f{number}\""),
    }
}

fn matches_if_none_match(headers: &HeaderMap, etag: &str) -> bool {
    let current = etag.trim_start_matches("W/");
    let lists = headers
        .get_all(IF_NONE_MATCH)
        .iter()
        .filter_map(|list| list.to_str().ok());
    let mut tags = lists.flat_map(|list| list.split(',')).map(str::trim);
    tags.any(|tag| tag == "*" || tag.trim_start_matches("W/") == current)
}
