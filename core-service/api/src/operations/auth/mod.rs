//! Logging in, access tokens, and the caller's own account.

mod sso;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::sso::*;
use crate::acl::PrincipalType;
use crate::users::Email;
use crate::{Nothing, Reply, Text};

/// Exchanges an email and a password for an access token.
#[operation(POST "/auth/login")]
pub fn log_in(body: &Login) -> Reply<IssuedToken>;

/// An alias of `POST /auth/login`.
#[operation(POST "/auth/token")]
pub fn log_in_for_a_token(body: &Login) -> Reply<IssuedToken>;

/// Issues a token with a subset of the caller's scopes. It expires no later than the caller's.
#[operation(POST "/auth/tokens", status = 201)]
pub fn narrow_token(body: &NewAccessToken) -> Reply<IssuedToken>;

/// Revokes the request's access token, and every token derived from it.
#[operation(POST "/auth/logout")]
pub fn log_out() -> Reply<Nothing>;

/// Shows the caller's identity, roles and scopes.
#[operation(GET "/auth/me")]
pub fn show_caller() -> Reply<Me>;

/// Changes the caller's password, and revokes all of their access tokens.
#[operation(POST "/auth/password")]
pub fn change_password(body: &PasswordChange) -> Reply<Nothing>;

const MAX_PASSWORD: usize = 1024;

text_value! {
    /// A new password.
    Password(8..=MAX_PASSWORD)
}

text_value! {
    /// A submitted password that is yet to be verified.
    SubmittedPassword(0..=MAX_PASSWORD)
}

integer_value! {
    /// A token's lifetime in seconds, up to 90 days.
    TokenLifetime(i64, 1..=90 * 86_400)
}

#[derive(Clone, Input)]
pub struct Login {
    pub email: Email,
    pub password: SubmittedPassword,
    /// Needed only if an older account in another tenant has the same email.
    pub tenant_id: Option<Uuid>,
}

#[derive(Clone, Input)]
pub struct NewAccessToken {
    /// The scopes for the new token, separated by spaces, such as `agents-read`. The caller must
    /// hold each one.
    pub scope: Text,
    /// The token's lifetime in seconds. Defaults to one hour.
    pub expires_in: Option<TokenLifetime>,
}

#[derive(Clone, Input)]
pub struct PasswordChange {
    pub current_password: SubmittedPassword,
    pub new_password: Password,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct IssuedToken {
    /// The token. It is returned only once, since only its hash is stored.
    pub access_token: String,
    pub token_type: String,
    /// The token's lifetime in seconds.
    pub expires_in: i64,
    /// The token's scopes, separated by spaces. Null if it has all of its holder's scopes.
    pub scope: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Me {
    /// The caller's name in the audit log.
    pub name: String,
    pub principal_type: PrincipalType,
    /// The caller's id in ACL entries and `owner_id` fields.
    pub id: String,
    pub email: Option<String>,
    pub tenant_id: Uuid,
    /// The tenant-wide operator roles.
    pub roles: Vec<String>,
    pub teams: Vec<Membership>,
    pub groups: Vec<Uuid>,
    /// The scopes that the caller holds, tenant-wide or in any team.
    pub scopes: Vec<String>,
    pub allowed_assets: Vec<String>,
    pub expires_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Membership {
    pub team_id: Uuid,
    pub name: String,
    pub role: String,
}
