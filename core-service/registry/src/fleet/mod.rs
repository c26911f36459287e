//! The workers that decide from this tenant's snapshots, and how far each has come.

mod confirm;
mod register;
mod routes;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

pub use self::confirm::{Confirmation, wait_for_edges};
pub use self::register::{CheckIn, Register, WorkerId};
pub use self::routes::routes;

/// Live workers. One that is in another epoch, or ahead of the database, has no `lag`: it holds a
/// history that is not this one.
const LIVE: &str = "(
    select w.*, case when w.epoch = t.epoch and w.revision <= t.revision
        then t.revision - w.revision end as lag
    from edge_workers w join tenants t on t.id = w.tenant_id
    where w.tenant_id = $1 and w.live_until > now()
) live";

#[derive(Serialize, ToSchema, sqlx::FromRow)]
pub struct Worker {
    id: String,
    /// The name of its edge token.
    name: String,
    host: String,
    version: String,
    ip: Option<String>,
    epoch: Option<i64>,
    /// The revision that it has confirmed, if any.
    revision: Option<i64>,
    /// How many revisions it is behind; null if it has confirmed none of this history.
    lag: Option<i64>,
    last_seen: DateTime<Utc>,
    /// If it stays silent, it denies everything from this time on, and leaves the list.
    live_until: DateTime<Utc>,
}
