//! Loading and auditing virtual keys.

use grantry_api::virtual_keys::VirtualKey;
use grantry_store::{Event, Session, TenantId, Touched};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::wire::{ApiError, ApiResult};

/// SQL that selects the tenant's keys. It ends in a `where` clause that can be extended.
pub const KEYS: &str = "
    select *, case when status = 'active' and expires_at <= now() then 'expired' else status end
        as shown_status
    from virtual_keys where tenant_id = $1";

#[derive(sqlx::FromRow)]
pub struct StoredKey {
    #[sqlx(flatten)]
    pub key: VirtualKey,
    /// The attempt count, also a fencing token that tells one replica's lease from the next.
    pub attempts: i32,
}

impl StoredKey {
    pub async fn get(session: &mut Session, id: Uuid) -> ApiResult<Self> {
        let statement = session.sql(AssertSqlSafe(format!("{KEYS} and id = $2")));
        let found = statement.bind(id).optional().await?;
        found.ok_or_else(|| ApiError::NotFound(format!("No virtual key has the id {id}.")))
    }
}

pub fn audit_event(key: &VirtualKey, action: &'static str) -> Event {
    Event::new(action, "virtual_key", key.id, Touched::Nothing).after(key)
}

/// The associated data that binds the encrypted value to this tenant and key.
pub fn associated_data(key: &VirtualKey, tenant: TenantId) -> Vec<u8> {
    format!("virtual key {} {}", tenant.0, key.id).into_bytes()
}
