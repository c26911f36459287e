//! Calls LiteLLM for each key that is due, until it has been minted or revoked.

use std::time::Duration;

use futures_util::future::join_all;
use grantry_api::virtual_keys::{VirtualKey, VirtualKeyStatus};
use grantry_store::secrets::{SecretKey, display_prefix};
use grantry_store::{Actor, Change, Db, TenantId, with_query_timeout};
use sqlx::types::Json;
use uuid::Uuid;

use super::LiteLlm;
use super::client::{CallError, Minted};
use super::defaults::defaults_of;
use super::model::{self, StoredKey};
use crate::access::gate::Gate;
use crate::wire::ApiResult;

/// A replica's lease on a key: longer than the two LiteLLM calls that an attempt can make.
pub const LEASE: Duration = Duration::from_secs(30);
/// How long a mint request that got no response may still take effect in LiteLLM.
pub const IN_DOUBT_PERIOD: Duration = Duration::from_secs(120);
const MAX_BACKOFF_SECONDS: u64 = 60;
const MAX_CONCURRENT_CALLS: i64 = 4;

/// Processes the keys that are due. Returns whether there were any.
pub async fn process_due_keys(
    litellm: &LiteLlm,
    gate: &Gate,
    secret: &SecretKey,
) -> ApiResult<bool> {
    let due = sqlx::query_as(
        "select tenant_id, id from virtual_keys where due_at <= now()
         order by status = 'minting', due_at limit $1",
    );
    let due: Vec<(TenantId, Uuid)> =
        with_query_timeout(due.bind(MAX_CONCURRENT_CALLS).fetch_all(gate.pool())).await?;
    let attempts = due
        .iter()
        .map(|&(tenant, id)| process_key(litellm, gate, secret, tenant, id));
    join_all(attempts)
        .await
        .into_iter()
        .collect::<ApiResult<()>>()?;
    Ok(!due.is_empty())
}

async fn process_key(
    litellm: &LiteLlm,
    gate: &Gate,
    secret: &SecretKey,
    tenant: TenantId,
    id: Uuid,
) -> ApiResult<()> {
    let db = &gate.db(tenant);
    let Some(Lease {
        key,
        attempt,
        duration,
        in_doubt,
    }) = take_lease(db, id).await?
    else {
        return Ok(());
    };
    let change = || db.change(Actor::new("system", None), *gate.audit_key());
    match key.status {
        // The API request that created this key ended without an answer from LiteLLM.
        VirtualKeyStatus::Minting if !key.automatic => abandon(db, &key).await,
        VirtualKeyStatus::Minting => {
            match mint(litellm, tenant, &key, attempt, duration.as_deref()).await {
                Ok(minted) => store_minted(change().await?, db, secret, &key, attempt, &minted)
                    .await
                    .map(drop),
                Err(error) => schedule_retry(db, &key, attempt, &error).await,
            }
        }
        _ => match litellm.delete(&key).await {
            Ok(()) => confirm_revoked(change().await?, &key, attempt).await,
            Err(CallError::NoSuchKey) if !in_doubt => {
                confirm_revoked(change().await?, &key, attempt).await
            }
            Err(error) => schedule_retry(db, &key, attempt, &error).await,
        },
    }
}

struct Lease {
    key: VirtualKey,
    attempt: i32,
    duration: Option<String>,
    /// Whether an unanswered mint request might still take effect.
    in_doubt: bool,
}

/// Takes the lease on a key that is due. `None` if another replica took it first.
async fn take_lease(db: &Db, id: Uuid) -> ApiResult<Option<Lease>> {
    let mut queue = db.begin_unaudited().await?;
    let statement = queue.sql(
        "update virtual_keys set attempts = attempts + 1, due_at = now() + $3
         where tenant_id = $1 and id = $2 and due_at <= now()
         returning coalesce(unsure_until > now(), false)",
    );
    let Some((in_doubt,)) = statement.bind(id).bind(LEASE).optional().await? else {
        return Ok(None);
    };
    let StoredKey {
        mut key,
        attempts: attempt,
    } = StoredKey::get(&mut queue, id).await?;
    let mut duration = None;
    if key.automatic && key.status == VirtualKeyStatus::Minting {
        // Re-read on each attempt, so that fixing defaults that LiteLLM rejects needs no other
        // step.
        let defaults = defaults_of(&mut queue, key.team_id).await?;
        (key.limits, duration) = (defaults.limits, defaults.duration);
        let statement = queue.sql(
            "update virtual_keys set limits = $3, unsure_until = now() + $4
             where tenant_id = $1 and id = $2",
        );
        let statement = statement.bind(id).bind(Json(&key.limits));
        statement.bind(IN_DOUBT_PERIOD).run().await?;
    }
    queue.commit().await?;
    Ok(Some(Lease {
        key,
        attempt,
        duration,
        in_doubt,
    }))
}

async fn mint(
    litellm: &LiteLlm,
    tenant: TenantId,
    key: &VirtualKey,
    attempt: i32,
    duration: Option<&str>,
) -> Result<Minted, CallError> {
    if attempt > 1 {
        // An earlier try may have made a key whose value never arrived.
        match litellm.delete(key).await {
            Ok(()) | Err(CallError::NoSuchKey) => {}
            Err(error) => return Err(error),
        }
    }
    litellm.mint(tenant, key, duration).await
}

/// Stores a minted key, unless it has since been revoked or leased by another replica.
pub async fn store_minted(
    mut change: Change,
    db: &Db,
    secret: &SecretKey,
    key: &VirtualKey,
    attempt: i32,
    minted: &Minted,
) -> ApiResult<Option<(VirtualKey, i64)>> {
    let sealed = secret.seal(
        &model::associated_data(key, db.tenant()),
        minted.key.as_bytes(),
    )?;
    let statement = change.sql(
        "update virtual_keys set status = 'active', sealed_key = $4, key_prefix = $5,
             expires_at = $6, due_at = null, attempts = 0, last_error = null, unsure_until = null
         where tenant_id = $1 and id = $2 and attempts = $3 and status = 'minting'",
    );
    let statement = statement.bind(key.id).bind(attempt).bind(sealed);
    let statement = statement.bind(display_prefix(&minted.key));
    if statement.bind(minted.expires).run().await? == 0 {
        drop(change);
        let mut queue = db.begin_unaudited().await?;
        let statement = queue.sql(
            "update virtual_keys
             set status = 'revoking', revoked_at = null, due_at = now(), attempts = attempts + 1
             where tenant_id = $1 and id = $2 and status in ('revoking', 'revoked')",
        );
        statement.bind(key.id).run().await?;
        queue.commit().await?;
        return Ok(None);
    }
    let key = StoredKey::get(&mut change, key.id).await?.key;
    let revision = change
        .commit(model::audit_event(&key, "virtual_key_created"))
        .await?;
    Ok(Some((key, revision)))
}

/// Gives up on a manually requested key, and revokes it in case LiteLLM did mint it.
pub async fn abandon(db: &Db, key: &VirtualKey) -> ApiResult<()> {
    let mut queue = db.begin_unaudited().await?;
    let statement = queue.sql(
        "update virtual_keys set status = 'revoking', due_at = now(),
             revoke_reason = coalesce(revoke_reason, 'mint_failed')
         where tenant_id = $1 and id = $2 and status in ('minting', 'revoking')",
    );
    statement.bind(key.id).run().await?;
    Ok(queue.commit().await?)
}

async fn confirm_revoked(mut change: Change, key: &VirtualKey, attempt: i32) -> ApiResult<()> {
    let statement = change.sql(
        "update virtual_keys set status = 'revoked', revoked_at = clock_timestamp(),
             sealed_key = null, due_at = null, last_error = null
         where tenant_id = $1 and id = $2 and attempts = $3 and status = 'revoking'",
    );
    if statement.bind(key.id).bind(attempt).run().await? > 0 {
        let key = StoredKey::get(&mut change, key.id).await?.key;
        change
            .commit(model::audit_event(&key, "virtual_key_revoked"))
            .await?;
    }
    Ok(())
}

async fn schedule_retry(
    db: &Db,
    key: &VirtualKey,
    attempt: i32,
    error: &CallError,
) -> ApiResult<()> {
    let doubled = 2_u64.saturating_pow(attempt.unsigned_abs().saturating_sub(1));
    let seconds = doubled.min(MAX_BACKOFF_SECONDS);
    tracing::warn!(key = %key.id, "{error} The next try is in {seconds} s.");
    let mut queue = db.begin_unaudited().await?;
    let statement = queue.sql(
        "update virtual_keys set due_at = now() + $4, last_error = $5
         where tenant_id = $1 and id = $2 and attempts = $3 and due_at is not null",
    );
    let statement = statement.bind(key.id).bind(attempt);
    let statement = statement.bind(Duration::from_secs(seconds));
    statement.bind(error.to_string()).run().await?;
    Ok(queue.commit().await?)
}
