//! Watches for new revisions from any replica, with `LISTEN` and polling, and wakes the long polls.

use std::convert::Infallible;
use std::time::Duration;

use grantry_engine::Position;
use grantry_store::{REVISION_CHANNEL, TenantId, with_query_timeout};
use sqlx::PgPool;
use sqlx::postgres::PgListener;
use uuid::Uuid;

use super::Publisher;
use crate::policy::snapshot::position;

/// The polling interval, which bounds the delay from a lost notification. Also the delay before
/// retrying `LISTEN`.
const POLL_INTERVAL: Duration = Duration::from_secs(1);

impl Publisher {
    /// Watches for new revisions, until the future is dropped. It also passes each notification on
    /// `other_channel` to `on_other`, so that a replica needs only one listening connection.
    pub async fn follow(self, pool: PgPool, other_channel: &str, on_other: impl Fn(&str)) {
        let listening = async {
            loop {
                let Err(error) = self.listen(&pool, other_channel, &on_other).await;
                tracing::warn!(%error, "cannot listen for changes; trying again");
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        };
        let polling = async {
            loop {
                tokio::time::sleep(POLL_INTERVAL).await;
                if let Err(error) = self.poll(&pool).await {
                    tracing::debug!(%error, "cannot poll for changes");
                }
            }
        };
        tokio::join!(listening, polling);
    }

    async fn listen(
        &self,
        pool: &PgPool,
        other_channel: &str,
        on_other: impl Fn(&str),
    ) -> sqlx::Result<Infallible> {
        let mut listener = PgListener::connect_with(pool).await?;
        listener
            .listen_all([REVISION_CHANNEL, other_channel])
            .await?;
        loop {
            let notification = listener.recv().await?;
            if notification.channel() == other_channel {
                on_other(notification.payload());
            } else if let Some((tenant, position)) = parse_notification(notification.payload()) {
                self.wake_waiters(tenant, position);
            }
        }
    }

    async fn poll(&self, pool: &PgPool) -> sqlx::Result<()> {
        let watched: Vec<Uuid> = self.feeds().keys().map(|tenant| tenant.0).collect();
        if watched.is_empty() {
            return Ok(());
        }
        let query = sqlx::query_as("select id, epoch, revision from tenants where id = any($1)");
        let heads: Vec<(TenantId, i64, i64)> =
            with_query_timeout(query.bind(watched).fetch_all(pool)).await?;
        for (tenant, epoch, revision) in heads {
            self.wake_waiters(tenant, position(epoch, revision));
        }
        Ok(())
    }

    fn wake_waiters(&self, tenant: TenantId, position: Position) {
        if let Some(feed) = self.feeds().get(&tenant) {
            feed.latest_position
                .send_if_modified(|last| last.replace(position) != Some(position));
        }
    }
}

fn parse_notification(payload: &str) -> Option<(TenantId, Position)> {
    let (tenant, position) = payload.split_once(' ')?;
    Some((TenantId(tenant.parse().ok()?), position.parse().ok()?))
}
