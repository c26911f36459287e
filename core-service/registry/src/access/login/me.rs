//! The caller's own account.

use grantry_api::auth::{Me, PasswordChange};
use grantry_api::{Nothing, Reply};

use super::credentials::{FailureAudit, PasswordLogin};
use super::password::hash_password;
use crate::access::gate::Caller;
use crate::access::people::set_password;
use crate::wire::{ApiError, ApiResult, Body};

pub async fn show_caller(caller: Caller) -> ApiResult<Reply<Me>> {
    let operator = caller.operator()?;
    let scopes = caller.authority().scopes();
    Ok(Reply::read(Me {
        name: operator.name.clone(),
        principal_type: operator.principal.principal_type,
        id: operator.principal.principal_id.clone(),
        email: operator.email.clone(),
        tenant_id: caller.db().tenant().0,
        roles: operator.roles.clone(),
        teams: operator.teams.clone(),
        groups: operator.groups.clone(),
        scopes: scopes.into_iter().map(str::to_owned).collect(),
        allowed_assets: operator.allowed_assets.0.clone(),
        expires_at: operator.expires_at,
    }))
}

pub async fn change_password(
    caller: Caller,
    Body(request): Body<PasswordChange>,
) -> ApiResult<Reply<Nothing>> {
    let email = caller.operator()?.email.as_deref();
    let attempt = PasswordLogin {
        db: caller.db(),
        audit: FailureAudit::Full,
        audit_key: *caller.audit_key(),
        email: email.ok_or_else(|| ApiError::Conflict("Only a user has a password.".into()))?,
        ip: caller.ip(),
    };
    let hash = hash_password(request.new_password).await?;
    let verified = attempt.verify(request.current_password).await?;
    let (mut change, user) =
        verified.ok_or_else(|| ApiError::Forbidden("The current password is wrong.".into()))?;
    let event = set_password(&mut change, user, hash).await?;
    Ok(Reply::written(Nothing, change.commit(event).await?))
}
