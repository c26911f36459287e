//! Tracks a tenant's edge workers, and the position that each has confirmed.

mod confirm;
mod credential;
mod poll;
mod routes;
mod stop;
mod tracker;

pub use self::confirm::wait_for_edges;
pub use self::credential::TokenHash;
pub use self::routes::routes;
pub use self::tracker::{WorkerPoll, WorkerTracker};

/// SQL for the live workers: those whose snapshot may still be allowing calls. `lag` is null for a
/// worker in another epoch or ahead of the database, since its revisions are not comparable.
const LIVE_WORKERS: &str = "(
    select w.id, w.name, w.host, w.version, w.format, w.instance, w.ip, w.epoch, w.revision,
        w.first_seen, w.last_seen, awaited_until as live_until, awaited_until <= now() as overdue,
        case when w.epoch = t.epoch and w.revision <= t.revision
            then t.revision - w.revision end as lag
    from edge_workers w join tenants t on t.id = w.tenant_id, lateral (
        select case when w.live_until > w.last_seen + interval '31 days'
            then w.last_seen + interval '24 hours' else w.live_until end as awaited_until
    ) deadline
    where w.tenant_id = $1 and w.live_until > now() and w.stopped_at is null
) live";
