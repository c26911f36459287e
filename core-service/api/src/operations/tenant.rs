//! The caller's own tenant: its settings, its kill switch and its signing key.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{Reply, Text};

/// Shows the caller's tenant and its settings.
#[operation(GET "/tenant")]
pub fn show_tenant() -> Reply<Tenant>;

/// Updates the tenant's settings. Omitted fields are unchanged.
#[operation(PATCH "/tenant")]
pub fn update_tenant(body: &TenantPatch) -> Reply<Tenant>;

/// Sets the kill switch. While it is on, every edge denies every agent.
#[operation(PUT "/tenant/halt")]
pub fn halt_tenant(body: &Halt) -> Reply<Tenant>;

/// Rotates the snapshot signing key. Edges switch to it automatically, and then reject the old key.
#[operation(POST "/tenant/signing-key/rotate")]
pub fn rotate_signing_key() -> Reply<SigningKey>;

/// An update to the tenant's settings. Omitted fields are unchanged.
#[derive(Clone, Default, Input)]
#[input(forbid(halted = "is set with PUT /tenant/halt"))]
pub struct TenantPatch {
    /// If true, new tool patterns must be lower-case words joined by dots.
    pub strict_tool_names: Option<bool>,
    /// If true, admins need approval too. Turning it off needs a second admin's approval.
    pub require_approval_for_admins: Option<bool>,
}

#[derive(Clone, Input)]
pub struct Halt {
    pub halted: bool,
    pub reason: Option<Text>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Tenant {
    pub id: Uuid,
    pub name: String,
    pub halted: bool,
    pub halt_reason: Option<String>,
    pub strict_tool_names: bool,
    pub require_approval_for_admins: bool,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SigningKey {
    /// The Ed25519 public key, in hexadecimal.
    pub public_key: String,
}
