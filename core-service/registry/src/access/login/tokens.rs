//! Access tokens: issued at login, or downscoped from another credential.

use chrono::{DateTime, TimeDelta, Utc};
use grantry_api::auth::{IssuedToken, NewAccessToken};
use grantry_api::{Nothing, Reply, quoted};
use grantry_store::secrets::{new_token, token_hash};
use grantry_store::{Change, Event, Touched};
use serde_json::{Value, json};
use sqlx::types::Json;
use uuid::Uuid;

use crate::access::gate::{ACCESS_TOKEN_PREFIX, Caller, Holder, scope_list};
use crate::wire::{ApiError, ApiResult, Body};

const SESSION_LIFETIME: TimeDelta = TimeDelta::hours(12);
const DOWNSCOPED_LIFETIME: TimeDelta = TimeDelta::hours(1);

struct NewToken {
    holder: Holder,
    holder_id: Option<Uuid>,
    parent: Option<Uuid>,
    scopes: Option<Vec<String>>,
    lifetime: TimeDelta,
    /// The expiry of the requesting credential, which the new token cannot outlive.
    not_after: Option<DateTime<Utc>>,
}

impl NewToken {
    /// Stores a new token. Returns the token, its id, and its state for the audit log.
    async fn store(self, change: &mut Change) -> ApiResult<(IssuedToken, Uuid, Value)> {
        let access_token = new_token(ACCESS_TOKEN_PREFIX)?;
        let expired = "delete from access_tokens where tenant_id = $1 and expires_at <= now()";
        change.sql(expired).run().await?;
        let (id, expires_at, expires_in): (Uuid, DateTime<Utc>, i64) = change
            .sql(
                "insert into access_tokens
                     (tenant_id, hash, holder, holder_id, parent_id, scopes, expires_at)
                 select $1, $2, $3, $4, $5, $6, least(now() + $7, $8)
                 where $5 is null
                     or exists (select from access_tokens where tenant_id = $1 and id = $5)
                 returning id, expires_at, floor(extract(epoch from expires_at - now()))::bigint",
            )
            .bind(token_hash(&access_token))
            .bind(Json(self.holder))
            .bind(self.holder_id)
            .bind(self.parent)
            .bind(&self.scopes)
            .bind(self.lifetime)
            .bind(self.not_after)
            .optional()
            .await?
            .ok_or(ApiError::Unauthenticated("The token has been revoked."))?;
        let scope = self.scopes.map(|scopes| scopes.join(" "));
        let state = json!({ "token_id": id, "scope": scope, "expires_at": expires_at });
        let issued = IssuedToken {
            access_token,
            token_type: "Bearer".into(),
            expires_in,
            scope,
        };
        Ok((issued, id, state))
    }
}

/// Issues a session token to an authenticated user, and commits the login.
pub async fn start_session(mut change: Change, user: Uuid) -> ApiResult<IssuedToken> {
    let token = NewToken {
        holder: Holder::User(user),
        holder_id: Some(user),
        parent: None,
        scopes: None,
        lifetime: SESSION_LIFETIME,
        not_after: None,
    };
    let (issued, _, state) = token.store(&mut change).await?;
    let event = Event::new("login_succeeded", "user", user, Touched::Nothing);
    change.commit(event.after(&state)).await?;
    Ok(issued)
}

pub async fn narrow_token(
    caller: Caller,
    Body(request): Body<NewAccessToken>,
) -> ApiResult<Reply<IssuedToken>> {
    let (operator, available) = (caller.operator()?, caller.authority().scopes());
    let scopes = scope_list(&request.scope.0);
    if let Some(scope) = scopes
        .iter()
        .find(|scope| !available.contains(scope.as_str()))
    {
        return Err(ApiError::Forbidden(format!(
            "This token lacks the scope {}; ask only for scopes that it has.",
            quoted(scope)
        )));
    }
    let token = NewToken {
        holder: operator.holder.clone(),
        holder_id: operator.id,
        parent: operator.token,
        scopes: Some(scopes),
        lifetime: request
            .expires_in
            .map_or(DOWNSCOPED_LIFETIME, |seconds| TimeDelta::seconds(seconds.0)),
        not_after: operator.expires_at,
    };
    let mut change = caller.change().await?;
    let (issued, id, state) = token.store(&mut change).await?;
    let event = Event::new("token_issued", "access_token", id, Touched::Nothing);
    Ok(Reply::written(
        issued,
        change.commit(event.after(&state)).await?,
    ))
}

pub async fn log_out(caller: Caller) -> ApiResult<Reply<Nothing>> {
    let id = caller.operator()?.token.ok_or_else(|| {
        ApiError::Conflict("Only a token from a login or from /auth/tokens can log out.".into())
    })?;
    let mut change = caller.change().await?;
    let statement = change.sql("delete from access_tokens where tenant_id = $1 and id = $2");
    statement.bind(id).run().await?;
    let event = Event::new("token_revoked", "access_token", id, Touched::Nothing);
    Ok(Reply::written(Nothing, change.commit(event).await?))
}
