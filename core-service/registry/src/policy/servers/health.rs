//! `GET /servers/{id}/health`.

use std::sync::Arc;
use std::time::Instant;

use axum::Extension;
use axum::extract::State;
use grantry_api::Reply;
use grantry_api::acl::{Action, Kind};
use grantry_api::servers::ServerHealth;
use grantry_store::secrets::SecretKey;

use super::headers;
use super::mcp::Client;
use crate::access::acl::authorize;
use crate::access::gate::Caller;
use crate::outbound::Outbound;
use crate::wire::{ApiError, ApiResult, ItemRef};

pub async fn check_server_health(
    caller: Caller,
    State(secret_key): State<Arc<SecretKey>>,
    Extension(outbound): Extension<Outbound>,
    ItemRef(server): ItemRef,
) -> ApiResult<Reply<ServerHealth>> {
    let mut view = caller.db().view().await?;
    let server = authorize(&mut view, &caller, Kind::Server, &server, Action::Use).await?;
    let server = super::read_server(&mut view, server.id).await?;
    let headers = headers::open(&mut view, &secret_key, &server).await;
    drop(view);

    let started = Instant::now();
    let outcome = async {
        let client = Client::new(outbound, super::parse_url(&server)?, headers?);
        client.handshake().await
    };
    let (protocol_version, reason) = match outcome.await {
        Ok(version) => (Some(version.into()), None),
        Err(ApiError::BadGateway(reason) | ApiError::Conflict(reason)) => (None, Some(reason)),
        Err(other) => return Err(other),
    };
    Ok(Reply::read(ServerHealth {
        healthy: reason.is_none(),
        reason,
        protocol_version,
        latency_ms: started.elapsed().as_millis().try_into().unwrap_or(u64::MAX),
    }))
}
