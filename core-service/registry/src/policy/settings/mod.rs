//! The caller's own tenant: its settings, its kill switch and its signing key.

mod naming;
mod signing_key;
mod tenant;

use grantry_api::Reply;
use grantry_api::tenant::{HALT_TENANT, ROTATE_SIGNING_KEY, SHOW_TENANT, Tenant, UPDATE_TENANT};
use grantry_store::{Change, Event, Session, Touched};

pub use self::naming::Naming;
pub use self::tenant::disable_admin_approval;
use crate::wire::{ApiResult, Routes};

pub fn routes() -> Routes {
    Routes::new()
        .route(SHOW_TENANT, tenant::show_tenant)
        .route(UPDATE_TENANT, tenant::update_tenant)
        .route(ROTATE_SIGNING_KEY, signing_key::rotate_signing_key)
        .route(HALT_TENANT, tenant::halt_tenant)
}

pub async fn read_tenant(session: &mut Session) -> sqlx::Result<Tenant> {
    let statement = session.sql("select * from tenants where id = $1");
    statement.one().await
}

/// Commits an update of the tenant's row. `before` is the state before the update.
async fn commit(
    mut change: Change,
    before: Tenant,
    action: &'static str,
    touched: Touched,
) -> ApiResult<Reply<Tenant>> {
    let after = read_tenant(&mut change).await?;
    let event = Event::new(action, "tenant", before.id, touched);
    let revision = change.commit(event.before(&before).after(&after)).await?;
    Ok(Reply::written(after, revision))
}
