//! `POST /rbac/keys`.

use std::sync::Arc;

use axum::extract::State;
use grantry_api::virtual_keys::{NewVirtualKey, RevealedKey};
use grantry_api::{Reply, quoted};
use grantry_store::Session;
use grantry_store::secrets::SecretKey;
use sqlx::types::Json;
use uuid::Uuid;

use super::LiteLlm;
use super::defaults::defaults_of;
use super::model::{self, StoredKey};
use super::work::{self, IN_DOUBT_PERIOD, LEASE};
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body};

/// What a key's `scope_type` and `scope_id` refer to.
#[derive(sqlx::FromRow)]
struct KeyHolder {
    id: Uuid,
    name: String,
    team_id: Option<Uuid>,
}

async fn find_holder(session: &mut Session, new: &NewVirtualKey) -> ApiResult<KeyHolder> {
    let statement = session.sql(
        "select * from key_scopes where tenant_id = $1 and scope_type = $2
             and (id = $3 or name = case $2 when 'user' then lower($4) else $4 end)",
    );
    let statement = statement.bind(new.scope_type).bind(new.scope_id.id());
    let found = statement.bind(new.scope_id.name()).optional().await?;
    found.ok_or_else(|| {
        let given = quoted(&new.scope_id.0);
        let rule = format!("nothing of that scope_type has the id or name {given}");
        ApiError::invalid("scope_id", rule)
    })
}

pub async fn create_virtual_key(
    caller: Caller,
    litellm: LiteLlm,
    State(secret_key): State<Arc<SecretKey>>,
    Body(new): Body<NewVirtualKey>,
) -> ApiResult<Reply<RevealedKey>> {
    let mut change = caller.change().await?;
    let holder = find_holder(&mut change, &new).await?;
    let defaults = defaults_of(&mut change, holder.team_id).await?;
    let statement = change.sql(
        "insert into virtual_keys (tenant_id, key_alias, scope_type, scope_id, team_id, automatic,
             limits, expires_at, attempts, due_at, unsure_until)
         values ($1, $2, $3, $4, $5, false, $6, $7, 1, clock_timestamp() + $8,
             clock_timestamp() + $9)
         returning id, ceil(extract(epoch from expires_at - clock_timestamp()))::bigint",
    );
    let (id, seconds): (Uuid, Option<i64>) = statement
        .bind(new.key_alias.map_or(holder.name, |alias| alias.0))
        .bind(new.scope_type)
        .bind(holder.id)
        .bind(holder.team_id)
        .bind(Json(new.limits.or(defaults.limits)))
        .bind(new.expires_at)
        .bind(LEASE)
        .bind(IN_DOUBT_PERIOD)
        .one()
        .await?;
    let StoredKey { key, attempts } = StoredKey::get(&mut change, id).await?;
    change
        .commit(model::audit_event(&key, "virtual_key_requested"))
        .await?;

    // LiteLLM takes a lifetime, not a date.
    let duration = seconds.map(|seconds| format!("{}s", seconds.max(1)));
    let duration = duration.or(defaults.duration);
    let db = caller.db();
    let minted = match litellm.mint(db.tenant(), &key, duration.as_deref()).await {
        Ok(minted) => minted,
        Err(error) => {
            work::abandon(db, &key).await?;
            return Err(ApiError::BadGateway(error.to_string()));
        }
    };
    let change = caller.change().await?;
    match work::store_minted(change, db, &secret_key, &key, attempts, &minted).await? {
        Some((key, revision)) => {
            let key_value = minted.key;
            Ok(Reply::written(RevealedKey { key, key_value }, revision))
        }
        None => Err(ApiError::Conflict(
            "The key was revoked while LiteLLM was minting it.".into(),
        )),
    }
}
