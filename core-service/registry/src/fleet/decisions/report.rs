//! `POST /decisions`.

use axum::Extension;
use grantry_api::Reply;
use grantry_api::decisions::{DecisionBatch, Receipt};
use grantry_store::column;

use super::Retention;
use crate::access::gate::Caller;
use crate::fleet::workers::TokenHash;
use crate::wire::{ApiResult, Body};

/// Stores a batch idempotently: a concurrent duplicate blocks on the primary key until the first
/// commits, and then inserts nothing. A timestamp in the future or older than the retention period
/// comes from a wrong clock, and is replaced by the time of arrival. `$12` is the batch id without
/// its token prefix, as version 0.1.0 stored it.
const STORE: &str = "
    with batch as (
        insert into decision_batches (tenant_id, id, edge, dropped)
        select $1, $2, $3, $4 where not exists (
            select from decision_batches where tenant_id = $1 and id = $12 and edge = $3
        )
        on conflict do nothing
        returning extract(epoch from now() - $5) * 1000 as earliest_ms,
            extract(epoch from now()) * 1000 as latest_ms
    ), stored as (
        insert into decisions (tenant_id, time, agent_id, tool, result, reason, revision, edge)
        select $1,
            case when time_ms between earliest_ms and latest_ms
                then to_timestamp(time_ms / 1000.0) else now() end,
            agent_id, tool, result, reason, revision, $3
        from batch, unnest($6, $7, $8, $9, $10, $11)
            with ordinality as item (time_ms, agent_id, tool, result, reason, revision, place)
        order by place
        returning 1
    )
    select (select count(*) from stored) as stored, not exists (select from batch) as duplicate";

pub async fn report_decisions(
    caller: Caller,
    token: TokenHash,
    Extension(retention): Extension<Retention>,
    Body(batch): Body<DecisionBatch>,
) -> ApiResult<Reply<Receipt>> {
    let edge = caller.edge_name();
    // Batch ids are predictable, so they are namespaced by token. Otherwise another token could
    // make a worker's batches look like duplicates.
    let id = format!("{}:{}", hex::encode(token.0), batch.batch_id.0);
    let items = batch.decisions.as_slice();
    let mut write = caller.db().begin_unaudited().await?;
    let receipt = write
        .sql(STORE)
        .bind(id)
        .bind(edge)
        .bind(batch.dropped.0)
        .bind(retention.span())
        .bind(column(items, |item| item.time_ms.map(|time| time.0)))
        .bind(column(items, |item| item.agent_id))
        .bind(column(items, |item| {
            item.tool.as_ref().map(|tool| tool.0.as_str())
        }))
        .bind(column(items, |item| item.result))
        .bind(column(items, |item| item.reason.0.as_str()))
        .bind(column(items, |item| {
            item.revision.map(|revision| revision.0)
        }))
        .bind(&batch.batch_id.0)
        .one()
        .await?;
    write.commit().await?;
    Ok(Reply::read(receipt))
}
