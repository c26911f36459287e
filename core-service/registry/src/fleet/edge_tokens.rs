//! Edge tokens, with which edges authenticate to the core.

use std::sync::Arc;

use axum::extract::State;
use grantry_api::edges::{
    CREATE_EDGE_TOKEN, EdgeToken, IssuedEdgeToken, LIST_EDGE_TOKENS, NewEdgeToken,
    REVOKE_EDGE_TOKEN,
};
use grantry_api::{Nothing, Page, Paging, Reply};
use grantry_store::secrets::{SecretKey, random, token_hash};
use grantry_store::{Event, Session, Touched};
use uuid::Uuid;

use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::policy::snapshot::Head;
use crate::wire::{ApiError, ApiResult, Body, ItemId, Params, Routes};

pub fn routes() -> Routes {
    Routes::new()
        .route(CREATE_EDGE_TOKEN, create_edge_token)
        .route(LIST_EDGE_TOKENS, list_edge_tokens)
        .route(REVOKE_EDGE_TOKEN, revoke_edge_token)
}

pub async fn get(session: &mut Session, id: Uuid) -> ApiResult<EdgeToken> {
    let statement = session.sql("select * from edge_tokens where tenant_id = $1 and id = $2");
    let found = statement.bind(id).optional().await?;
    found.ok_or_else(|| ApiError::NotFound(format!("No edge token has the id {id}.")))
}

fn token_event(token: &EdgeToken, action: &'static str) -> Event {
    Event::new(action, "edge_token", token.id, Touched::Nothing)
}

async fn create_edge_token(
    State(secret_key): State<Arc<SecretKey>>,
    caller: Caller,
    Body(new): Body<NewEdgeToken>,
) -> ApiResult<Reply<IssuedEdgeToken>> {
    // The new token can read snapshots, so the caller must be allowed to read them too.
    caller.ensure_tenant_wide("mcp-proxy-ops")?;
    let mut change = caller.change().await?;
    let key = Head::read(&mut change)
        .await?
        .signer(&secret_key)?
        .public_key();
    let token = grantry_engine::EdgeToken {
        tenant: change.tenant().0,
        key,
        secret: random()?,
    }
    .encode();
    let stored: EdgeToken = change
        .sql("insert into edge_tokens (tenant_id, name, hash) values ($1, $2, $3) returning *")
        .bind(new.name)
        .bind(token_hash(&token))
        .one()
        .await?;
    let revision = change
        .commit(token_event(&stored, "edge_token_created").after(&stored))
        .await?;
    Ok(Reply::written(IssuedEdgeToken { stored, token }, revision))
}

async fn list_edge_tokens(
    caller: Caller,
    Params(paging): Params<Paging>,
) -> ApiResult<Reply<Page<EdgeToken>>> {
    let query = "select * from edge_tokens where tenant_id = $1";
    let page = load_page(paging, caller.db(), query, "created_at desc, id", |all| all);
    Ok(Reply::read(page.await?))
}

async fn revoke_edge_token(caller: Caller, ItemId(id): ItemId) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let token = get(&mut change, id).await?;
    let statement = change.sql("delete from edge_tokens where tenant_id = $1 and id = $2");
    statement.bind(id).run().await?;
    let revision = change
        .commit(token_event(&token, "edge_token_revoked").before(&token))
        .await?;
    Ok(Reply::written(Nothing, revision))
}
