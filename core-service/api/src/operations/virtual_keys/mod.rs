//! LiteLLM's virtual keys.

mod limits;

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

pub use self::limits::*;
use crate::{Expiry, Label, Page, Paging, Reference, Reply};

/// Creates a virtual key in LiteLLM. Omitted limits come from the defaults of the scope's team.
#[operation(POST "/rbac/keys", status = 201)]
pub fn create_virtual_key(body: &NewVirtualKey) -> Reply<RevealedKey>;

/// Lists virtual keys, newest first. Only the first 12 characters of each are shown.
#[operation(GET "/rbac/keys")]
pub fn list_virtual_keys(filter: &KeyFilter, paging: &Paging) -> Reply<Page<VirtualKey>>;

/// Reveals an active virtual key's full value. The call is recorded in the audit log.
#[operation(GET "/rbac/keys/{id}/reveal")]
pub fn reveal_virtual_key(id: Uuid) -> Reply<RevealedKey>;

/// Revokes a virtual key. Its status is `revoking` until LiteLLM confirms the deletion.
#[operation(DELETE "/rbac/keys/{id}")]
pub fn revoke_virtual_key(id: Uuid) -> Reply<VirtualKey>;

string_enum! {
    pub enum KeyScopeType {
        User = "user",
        Team = "team",
        ServicePrincipal = "service_principal",
        Agent = "agent",
    }
}

string_enum! {
    pub enum VirtualKeyStatus {
        Minting = "minting",
        Active = "active",
        Expired = "expired",
        /// LiteLLM has not yet confirmed the revocation, so the key may still work.
        Revoking = "revoking",
        Revoked = "revoked",
    }
}

#[derive(Clone, Input)]
pub struct NewVirtualKey {
    /// A name for the key. Defaults to the name of its user, team, service principal or agent.
    pub key_alias: Option<Label>,
    pub scope_type: KeyScopeType,
    /// The id, name or email of the user, team, service principal or agent that the key is for.
    pub scope_id: Reference,
    #[input(flatten)]
    pub limits: NewKeyLimits,
    pub expires_at: Option<Expiry>,
}

#[derive(Clone, Default, Input)]
pub struct KeyFilter {
    pub scope_type: Option<KeyScopeType>,
    pub scope_id: Option<Uuid>,
    pub team_id: Option<Uuid>,
    pub status: Option<VirtualKeyStatus>,
}

/// A virtual key, without its value.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct VirtualKey {
    pub id: Uuid,
    pub key_alias: String,
    /// The key's alias in LiteLLM.
    pub litellm_alias: String,
    /// The key's first 12 characters, once it has been minted.
    pub key_prefix: Option<String>,
    pub scope_type: KeyScopeType,
    pub scope_id: Uuid,
    pub team_id: Option<Uuid>,
    /// False if the key was created with `POST /rbac/keys`.
    pub automatic: bool,
    #[serde(flatten)]
    #[cfg_attr(feature = "sqlx", sqlx(json))]
    pub limits: KeyLimits,
    #[cfg_attr(feature = "sqlx", sqlx(rename = "shown_status"))]
    pub status: VirtualKeyStatus,
    /// Why the key was revoked: `admin`, `left`, `deleted`, `expired` or `mint_failed`.
    pub revoke_reason: Option<String>,
    /// Why the last call to LiteLLM for this key failed.
    pub last_error: Option<String>,
    pub expires_at: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
    pub revoked_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct RevealedKey {
    #[serde(flatten)]
    pub key: VirtualKey,
    pub key_value: String,
}
