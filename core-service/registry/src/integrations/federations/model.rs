//! Loading and auditing federations.

use grantry_api::WebUrl;
use grantry_api::federations::Federation;
use grantry_store::{Event, Session, Touched};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

/// The columns of a [`Federation`].
pub const COLUMNS: &str = "*, sealed_token is not null as has_token";

pub async fn read_federation(session: &mut Session, id: Uuid) -> sqlx::Result<Federation> {
    let statement = session.sql(AssertSqlSafe(format!(
        "select {COLUMNS} from federations where tenant_id = $1 and id = $2"
    )));
    statement.bind(id).one().await
}

pub fn source_url(federation: &Federation) -> anyhow::Result<WebUrl> {
    Ok(WebUrl(federation.url.parse()?))
}

pub fn federation_event(federation: &Federation, action: &'static str) -> Event {
    Event::new(action, "federation", federation.id, Touched::Nothing)
}
