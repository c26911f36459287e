//! Loads one page of a query.

use grantry_api::{Page, Paging};
use grantry_store::{Db, Statement};
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, FromRow};

/// Loads a page of `query`'s rows in `order`, and their total, from one database snapshot.
pub async fn load_page<T: for<'r> FromRow<'r, PgRow>>(
    paging: Paging,
    db: &Db,
    query: &str,
    order: &str,
    bind: impl for<'s> Fn(Statement<'s>) -> Statement<'s>,
) -> sqlx::Result<Page<T>> {
    let mut view = db.view().await?;
    let count = view.sql(AssertSqlSafe(format!(
        "select count(*) from ({query}) rows"
    )));
    let (total,) = bind(count).uncached_plan().one().await?;
    let (size, offset) = (paging.size.0, paging.offset());
    let page = view.sql(AssertSqlSafe(format!(
        "select * from ({query}) rows order by {order} limit {size} offset {offset}"
    )));
    Ok(paging.of(bind(page).uncached_plan().all().await?, total))
}
