//! Client-side timeouts for Postgres, which may stop responding without closing its connections.

use std::io::{self, ErrorKind};
use std::time::Duration;

use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};

const STATEMENT_TIMEOUT: Duration = Duration::from_secs(10);
/// A stream may last as long as it needs, and may have much to sort before its first row.
const ROW_TIMEOUT: Duration = Duration::from_secs(30);

/// Runs one query with a timeout, which gives an I/O error.
pub async fn with_query_timeout<T, E: From<sqlx::Error>>(
    query: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    with_timeout(STATEMENT_TIMEOUT, query).await
}

pub(super) fn with_row_timeout<'s, T: Send + 's>(
    rows: BoxStream<'s, sqlx::Result<T>>,
) -> BoxStream<'s, sqlx::Result<T>> {
    stream::try_unfold(rows, |mut rows| async {
        let row = with_timeout(ROW_TIMEOUT, rows.try_next()).await?;
        Ok(row.map(|row| (row, rows)))
    })
    .boxed()
}

pub(super) async fn with_timeout<T, E: From<sqlx::Error>>(
    limit: Duration,
    query: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    tokio::time::timeout(limit, query).await.map_err(|_| {
        let message = format!("Postgres did not answer in {} s", limit.as_secs());
        sqlx::Error::Io(io::Error::new(ErrorKind::TimedOut, message))
    })?
}
