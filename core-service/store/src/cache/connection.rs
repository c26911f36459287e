//! The connection to Redis, behind a circuit breaker: after one failure no request waits for Redis
//! until a background task has reached it again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{Client, RedisResult};
use tokio::time::{sleep, timeout};

use crate::SettingError;

const CALL_TIMEOUT: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

type Slot = Mutex<Option<MultiplexedConnection>>;

#[derive(Clone, Default)]
pub struct RedisConnection(Arc<Slot>);

impl RedisConnection {
    pub async fn open(url: &str) -> anyhow::Result<Self> {
        // The URL may hold a password, so the message does not repeat it.
        const RULE: &str =
            "must look like redis://USER:PASSWORD@HOST:PORT/DATABASE, or rediss:// for TLS";
        let client = Client::open(url).map_err(|_| SettingError::invalid("REDIS_URL", RULE))?;
        let redis_connection = Self::default();
        if let Err(error) = redis_connection.connect(&client).await {
            tracing::warn!(%error, "cannot reach Redis; serving without the cache until it is back");
        }
        tokio::spawn(reconnect(Arc::downgrade(&redis_connection.0), client));
        Ok(redis_connection)
    }

    pub fn is_connected(&self) -> bool {
        self.slot().is_some()
    }

    /// `None` if the breaker is open, or if the call fails and opens it.
    pub async fn call<T>(
        &self,
        call: impl AsyncFnOnce(MultiplexedConnection) -> RedisResult<T>,
    ) -> Option<T> {
        let connection = self.slot().clone()?;
        let error = match timeout(CALL_TIMEOUT, call(connection)).await {
            Ok(Ok(value)) => return Some(value),
            Ok(Err(error)) => error.to_string(),
            Err(elapsed) => elapsed.to_string(),
        };
        if self.slot().take().is_some() {
            tracing::warn!(
                error,
                "lost the connection to Redis; serving without the cache until it is back"
            );
        }
        None
    }

    async fn connect(&self, client: &Client) -> anyhow::Result<()> {
        let connecting = async {
            let mut connection = client.get_multiplexed_async_connection().await?;
            redis::cmd("PING").exec_async(&mut connection).await?;
            anyhow::Ok(connection)
        };
        let connection = timeout(CONNECT_TIMEOUT, connecting).await??;
        *self.slot() = Some(connection);
        tracing::info!("connected to Redis");
        Ok(())
    }

    fn slot(&self) -> MutexGuard<'_, Option<MultiplexedConnection>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs until the last [`RedisConnection`] is dropped.
async fn reconnect(slot: Weak<Slot>, client: Client) {
    loop {
        sleep(RETRY_INTERVAL).await;
        let Some(redis_connection) = slot.upgrade().map(RedisConnection) else {
            return;
        };
        if !redis_connection.is_connected()
            && let Err(error) = redis_connection.connect(&client).await
        {
            tracing::debug!(%error, "cannot reach Redis");
        }
    }
}
