//! `POST /edges/stop`, with which an edge deregisters its workers.

use anyhow::anyhow;
use grantry_api::Reply;
use grantry_api::edges::{StopProgress, StopRequest, WorkerId};
use grantry_store::Db;

use super::TokenHash;
use super::credential::registered_by_another_token;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body};

/// Marks one worker as stopped. It is an upsert, since the worker's first poll may still be in
/// flight.
const STOP_WORKER: &str = "
    insert into edge_workers as known
        (tenant_id, id, credential, name, host, version, live_until, stop_requested, stopped_at)
    values ($1, $2, $3, $4, 'unknown', 'unknown', now(), true, now())
    on conflict (tenant_id, id) do update set credential = excluded.credential,
        live_until = now(), stop_requested = true, stopped_at = now()
    where coalesce(known.credential = excluded.credential, known.name = excluded.name)";

/// Asks all workers of one edge instance to stop. It locks rows in the same order as polls do, to
/// avoid deadlocks.
const STOP_INSTANCE: &str = "
    with changed as (
        update edge_workers set stop_requested = true,
            stopped_at = case when $4 then now() else stopped_at end,
            live_until = case when $4 then now() else live_until end
        where tenant_id = $1 and id in (
            select id from edge_workers where tenant_id = $1 and credential = $2 and instance = $3
            order by id for update
        )
        returning stopped_at is null and live_until > now() as is_live
    )
    select count(*) filter (where not is_live) as stopped,
        count(*) filter (where is_live) as remaining
    from changed";

pub async fn stop_workers(
    caller: Caller,
    token: TokenHash,
    Body(request): Body<StopRequest>,
) -> ApiResult<Reply<StopProgress>> {
    let progress = match (request.worker, request.instance) {
        (Some(id), None) => {
            record_stopped(caller.db(), &id, token, caller.edge_name()).await?;
            StopProgress {
                stopped: 1,
                remaining: 0,
            }
        }
        (None, Some(instance)) => {
            let mut write = caller.db().begin_unaudited().await?;
            let stop = write.sql(STOP_INSTANCE).bind(token.0).bind(instance);
            let progress = stop.bind(request.exited).one().await?;
            write.commit().await?;
            progress
        }
        _ => {
            return Err(
                anyhow!("a stop request must have exactly one of `worker` and `instance`").into(),
            );
        }
    };
    Ok(Reply::read(progress))
}

pub(super) async fn record_stopped(
    db: &Db,
    id: &WorkerId,
    token: TokenHash,
    token_name: &str,
) -> ApiResult<()> {
    let mut write = db.begin_unaudited().await?;
    let stop = write.sql(STOP_WORKER).bind(&id.0).bind(token.0);
    if stop.bind(token_name).run().await? == 0 {
        return Err(registered_by_another_token());
    }
    Ok(write.commit().await?)
}
