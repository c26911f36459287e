//! `GET /audit`.

use grantry_api::audit::{AuditEvent, AuditFilter};
use grantry_api::{Page, Paging, Reply};
use grantry_store::{Session, Statement};
use sqlx::AssertSqlSafe;

use super::asset::{self, AssetIds};
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Params};

pub const EVENT_COLUMNS: &str =
    "seq, time, actor, ip, action, resource_type, resource_id, agent_id,
        before, after, encode(hash, 'hex') as hash,
        concat_ws(':', tenant_id, seq, encode(hash, 'hex')) as event_id";

/// Builds the query from only the filters in use, so that even a cached plan picks their index.
fn select<'s>(
    session: &'s mut Session,
    filter: &AuditFilter,
    asset: &AssetIds,
    columns: &'static str,
    tail: &'static str,
) -> Statement<'s> {
    let conditions: String = [
        filter
            .asset
            .as_ref()
            .map(|_| " and (agent_id = any($2) or resource_id = any($3))"),
        filter
            .actor
            .as_ref()
            .map(|_| " and actor in ($4, 'user:' || $4)"),
        filter.action.as_ref().map(|_| " and action = lower($5)"),
        filter.since.as_ref().map(|_| " and time >= $6"),
    ]
    .into_iter()
    .flatten()
    .collect();
    let text =
        format!("select {columns} from audit_events where tenant_id = $1{conditions} {tail}");
    session
        .sql(AssertSqlSafe(text))
        .bind(&asset.agents)
        .bind(&asset.resources)
        .bind(&filter.actor)
        .bind(&filter.action)
        .bind(filter.since)
}

pub async fn list_audit_events(
    caller: Caller,
    Params((filter, paging)): Params<(AuditFilter, Paging)>,
) -> ApiResult<Reply<Page<AuditEvent>>> {
    let mut view = caller.db().view().await?;
    let asset = match &filter.asset {
        Some(asset) => asset::resolve(&mut view, asset).await?,
        None => AssetIds::default(),
    };
    let (total,) = select(&mut view, &filter, &asset, "count(*)", "")
        .one()
        .await?;
    let events = select(
        &mut view,
        &filter,
        &asset,
        EVENT_COLUMNS,
        "order by seq desc limit $7 offset $8",
    )
    .bind(paging.size.0)
    .bind(paging.offset())
    .all()
    .await?;
    Ok(Reply::read(paging.of(events, total)))
}
