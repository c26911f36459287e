//! An approval request's audit event, author and displayed effects.

use grantry_api::approvals::{Access, Approval, Subject};
use grantry_store::{Event, Session, Touched};
use uuid::Uuid;

use super::access;

/// The fixed `asset_version` of a tenant request, since a tenant's settings are not versioned.
pub const TENANT_VERSION: i64 = 1;

/// Sets `access`, and its sentences in `effects`.
pub fn set_access(request: &mut Approval, access: Option<Access>) {
    request.effects = request.steps.clone();
    (request.effects).extend(access.iter().flat_map(access::sentences));
    request.access = access;
}

/// An audit event recorded against the asset, so that its history shows requests and decisions.
pub fn audit_event(request: &Approval, action: &'static str) -> Event {
    let names = request.subject().map(Subject::names).unwrap_or_default();
    let resource_type = names.first().copied().unwrap_or("asset");
    Event::new(action, resource_type, request.asset_id, Touched::Nothing).after(request)
}

/// The person who submitted the request, whichever credential they used.
pub async fn author(session: &mut Session, request: Uuid) -> sqlx::Result<String> {
    let statement = session.sql("select author from approvals where tenant_id = $1 and id = $2");
    statement.bind(request).one().await.map(|(author,)| author)
}
