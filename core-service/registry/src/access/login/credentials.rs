//! `POST /auth/login`, and password verification.

use std::net::IpAddr;

use axum::extract::State;
use grantry_api::Reply;
use grantry_api::auth::{IssuedToken, Login, SubmittedPassword};
use grantry_store::secrets::AuditKey;
use grantry_store::{Actor, Change, Db, Event, TenantId, Touched, WriteMode, with_query_timeout};
use http::{Extensions, HeaderMap};
use serde_json::json;
use uuid::Uuid;

use super::password::{self, PasswordHash};
use super::throttle::Attempt;
use super::tokens;
use crate::access::gate::{Gate, peer};
use crate::access::tenants::FIRST_TENANT;
use crate::wire::{ApiError, ApiResult, Body};

const WRONG_LOGIN: &str = "The email or the password is wrong.";

pub async fn log_in(
    State(gate): State<Gate>,
    extensions: Extensions,
    headers: HeaderMap,
    Body(login): Body<Login>,
) -> ApiResult<Reply<IssuedToken>> {
    let header = headers.get("x-tenant-id").map(|id| {
        let id = Uuid::try_parse_ascii(id.as_bytes());
        id.map_err(|_| ApiError::invalid("X-Tenant-ID", "must be a UUID"))
    });
    let named = login.tenant_id.or(header.transpose()?);
    // The tenants that the login may be meant for, oldest first.
    let tenants = sqlx::query_scalar(
        "select id from (
             select id, created_at from tenants
             where id = $1 or ($1 is null and not exists (select from tenants offset 1))
             union all
             select tenant_id, created_at from users
             where email = $2 and deleted_at is null and $1 is null
         ) candidates group by id order by min(created_at) limit 2",
    );
    let tenants = tenants
        .bind(named)
        .bind(&login.email)
        .fetch_all(gate.pool());
    let tenants: Vec<TenantId> = with_query_timeout(tenants).await?;
    let (tenant, audit) = match tenants.as_slice() {
        [] if named.is_some() => return Err(ApiError::Unauthenticated(WRONG_LOGIN)),
        // An unknown email is throttled and hashed like a known one, and fails in the same way.
        [] => (FIRST_TENANT, FailureAudit::Nothing),
        [only] => (*only, FailureAudit::Full),
        [oldest, ..] => (*oldest, FailureAudit::WithoutAddress),
    };
    let attempt = PasswordLogin {
        db: &gate.db(tenant),
        audit,
        audit_key: *gate.audit_key(),
        email: &login.email.0,
        ip: peer(&extensions),
    };
    let verified = attempt.verify(login.password).await?;
    let (change, user) = verified.ok_or(ApiError::Unauthenticated(WRONG_LOGIN))?;
    tokens::start_session(change, user).await.map(Reply::read)
}

pub async fn log_in_for_a_token(
    gate: State<Gate>,
    extensions: Extensions,
    headers: HeaderMap,
    login: Body<Login>,
) -> ApiResult<Reply<IssuedToken>> {
    log_in(gate, extensions, headers, login).await
}

/// How much of a failed login a tenant's audit log may show.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FailureAudit {
    /// The login was meant for this tenant.
    Full,
    /// The password was tried on this tenant's account, but the caller may be another tenant's
    /// user, so the IP address is left out.
    WithoutAddress,
    /// The login names no tenant, and none has the email.
    Nothing,
}

/// A password login attempt for an email.
pub(super) struct PasswordLogin<'c> {
    pub db: &'c Db,
    pub audit: FailureAudit,
    pub audit_key: AuditKey,
    pub email: &'c str,
    pub ip: Option<IpAddr>,
}

impl PasswordLogin<'_> {
    /// Verifies the password, throttling and auditing failures. On success, returns a transaction
    /// with the user as its actor, and the user's id.
    pub async fn verify(&self, submitted: SubmittedPassword) -> ApiResult<Option<(Change, Uuid)>> {
        let attempt = Attempt::new(self.email, self.ip);
        let exceeded = attempt.count(self.db).await?;
        let account: Option<(Uuid, Option<PasswordHash>)> = (self.db.read().await?)
            .sql(
                "select id, password_hash from users
                 where tenant_id = $1 and email = $2 and deleted_at is null",
            )
            .bind(self.email)
            .optional()
            .await?;
        let (user, hash) = account.unwrap_or_default();
        if let Some(exceeded) = exceeded {
            if exceeded.is_first {
                self.record_failure("login_throttled", user).await?;
            }
            let seconds = exceeded.seconds;
            return Err(ApiError::Throttled { seconds });
        }
        if !password::verify(submitted, hash.clone()).await? {
            self.record_failure("login_failed", user).await?;
            return Ok(None);
        }
        attempt.record_success(self.db).await?;
        let mut change = self.change(self.ip).await?;
        // The password may have been changed while it was being checked.
        let unchanged =
            change.sql("select from users where tenant_id = $1 and id = $2 and password_hash = $3");
        let unchanged: Option<()> = unchanged.bind(user).bind(hash).optional().await?;
        Ok(unchanged.map(|()| (change, user)))
    }

    async fn record_failure(&self, action: &'static str, user: Uuid) -> ApiResult<()> {
        let is_full = self.audit == FailureAudit::Full;
        if !is_full {
            let ip = self.ip.map(tracing::field::display);
            tracing::warn!(
                action,
                email = self.email,
                ip,
                "a login that named no tenant failed"
            );
        }
        // Opened even if never committed, so that an unknown email takes about as long.
        let change = self.change(self.ip.filter(|_| is_full)).await?;
        if self.audit != FailureAudit::Nothing {
            let event = Event::new(action, "user", user, Touched::Nothing);
            change
                .commit(event.after(&json!({ "email": self.email })))
                .await?;
        }
        Ok(())
    }

    async fn change(&self, ip: Option<IpAddr>) -> sqlx::Result<Change> {
        let actor = Actor::new(format!("user:{}", self.email), ip);
        self.db
            .change_as(WriteMode::Login, actor, self.audit_key)
            .await
    }
}
