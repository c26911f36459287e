//! Reconciles who should have a virtual key with who does, for the subjects of new audit events.

use grantry_store::{Db, ROWS_PER_STATEMENT, Session, TenantId, with_query_timeout};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::access::gate::Gate;
use crate::wire::ApiResult;

const EVENTS_PER_BATCH: i64 = 5000;

/// SQL that is true if a key or holder belongs to one of the ids `$2`. A membership change is
/// audited against the team.
const BELONGS_TO_SUBJECTS: &str =
    "(scope_id = any($2) or (scope_type = 'user' and team_id = any($2)))";

/// Processes each tenant's new audit events. Returns whether any tenant has more waiting.
pub async fn catch_up(gate: &Gate) -> ApiResult<bool> {
    let behind = sqlx::query_as(
        "select id, audit_seq from tenants left join key_positions on tenant_id = id
         where seq is null or seq < audit_seq",
    );
    let behind: Vec<(TenantId, i64)> = with_query_timeout(behind.fetch_all(gate.pool())).await?;
    let mut more = false;
    for (tenant, head) in behind {
        match advance(&gate.db(tenant), head).await {
            Ok(reached) => more |= reached < head,
            // An error in one tenant must not delay the others' revocations.
            Err(error) => error.log(),
        }
    }
    Ok(more)
}

/// Queues the work and advances the cursor in one transaction, serialized across replicas. It reads
/// rows at least as new as `head`, and any later change to them produces a later event.
async fn advance(db: &Db, head: i64) -> ApiResult<i64> {
    let mut queue = db.begin_unaudited().await?;
    let lock = queue.sql(
        "insert into key_positions (tenant_id) values ($1)
         on conflict (tenant_id) do update set seq = key_positions.seq returning seq",
    );
    let (from,): (Option<i64>,) = lock.one().await?;
    let to = from.map_or(head, |from| head.clamp(from, from + EVENTS_PER_BATCH));
    let subjects = match from {
        Some(from) => {
            revoke_expired(&mut queue, from, to).await?;
            subjects(&mut queue, from, to).await?
        }
        None => all_subjects(&mut queue).await?,
    };
    for subjects in subjects.chunks(ROWS_PER_STATEMENT) {
        revoke_orphaned(&mut queue, subjects).await?;
        queue_missing(&mut queue, subjects).await?;
    }
    let statement = queue.sql("update key_positions set seq = $2 where tenant_id = $1");
    statement.bind(to).run().await?;
    queue.commit().await?;
    Ok(to)
}

/// Every subject that has or should have a key, for a tenant's first reconciliation.
async fn all_subjects(queue: &mut Session) -> sqlx::Result<Vec<Uuid>> {
    let statement = queue.sql(
        "select scope_id from key_holders where tenant_id = $1
         union select scope_id from virtual_keys where tenant_id = $1",
    );
    Ok(statement.all().await?.into_iter().map(|(id,)| id).collect())
}

async fn subjects(queue: &mut Session, from: i64, to: i64) -> sqlx::Result<Vec<Uuid>> {
    let statement = queue.sql(
        "select distinct resource_id from audit_events
         where tenant_id = $1 and seq > $2 and seq <= $3
             and resource_type in ('user', 'team', 'service_principal', 'agent')",
    );
    let rows = statement.bind(from).bind(to).all().await?;
    Ok(rows.into_iter().map(|(id,)| id).collect())
}

/// Queues the revocation of each expired automatic key whose holder has since logged in, deployed
/// or rotated its key, so that a new one is minted.
async fn revoke_expired(queue: &mut Session, from: i64, to: i64) -> sqlx::Result<()> {
    let statement = queue.sql(
        "update virtual_keys k
         set joined_at = null, status = 'revoking', revoke_reason = 'expired', due_at = now()
         from audit_events e
         where e.tenant_id = $1 and e.seq > $2 and e.seq <= $3
             and e.action in ('login_succeeded', 'agent_deployed', 'principal_key_rotated')
             and k.tenant_id = $1 and k.scope_id = e.resource_id
             and k.automatic and k.status = 'active' and k.expires_at <= e.time",
    );
    statement.bind(from).bind(to).run().await.map(drop)
}

/// Queues the revocation of keys whose holder was deleted or no longer qualifies. A key that is
/// being minted keeps its `due_at`, so that the revocation follows that call.
async fn revoke_orphaned(queue: &mut Session, subjects: &[Uuid]) -> sqlx::Result<()> {
    let statement = queue.sql(AssertSqlSafe(format!(
        "with judged as (
             select id, automatic, exists (
                 select from key_scopes s where s.tenant_id = $1 and s.id = k.scope_id
             ) as lives, exists (
                 select from key_holders h
                 where h.tenant_id = $1 and h.scope_id = k.scope_id and h.joined_at = k.joined_at
                     and h.team_id is not distinct from k.team_id
             ) as held
             from virtual_keys k
             where tenant_id = $1 and {BELONGS_TO_SUBJECTS}
                 and (joined_at is not null or status in ('minting', 'active'))
         )
         update virtual_keys k set joined_at = null,
             status = case status when 'revoked' then status else 'revoking' end,
             due_at = case when status <> 'revoked' then coalesce(due_at, now()) end,
             revoke_reason = coalesce(revoke_reason, case when lives then 'left' else 'deleted' end)
         from judged j
         where k.tenant_id = $1 and k.id = j.id and (not lives or (j.automatic and not held))"
    )));
    let statement = statement.bind(subjects).uncached_plan();
    statement.run().await.map(drop)
}

async fn queue_missing(queue: &mut Session, subjects: &[Uuid]) -> sqlx::Result<()> {
    let statement = queue.sql(AssertSqlSafe(format!(
        "insert into virtual_keys
             (tenant_id, key_alias, scope_type, scope_id, team_id, automatic, joined_at, due_at)
         select $1, (select name from key_scopes s where s.tenant_id = $1 and s.id = h.scope_id),
             scope_type, scope_id, team_id, true, joined_at, now()
         from key_holders h where tenant_id = $1 and {BELONGS_TO_SUBJECTS}
         on conflict do nothing"
    )));
    let statement = statement.bind(subjects).uncached_plan();
    statement.run().await.map(drop)
}
