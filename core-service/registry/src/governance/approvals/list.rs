//! Listing and showing approval requests.

use grantry_api::approvals::{Approval, ApprovalFilter, ApprovalSummary, Subject};
use grantry_api::{Page, Paging, Reference, Reply};
use sqlx::AssertSqlSafe;

use super::access::SUMMARY_ITEMS;
use super::diffs;
use super::query::VisibleRequests;
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiResult, ItemId, Params};

pub async fn list_approvals(
    caller: Caller,
    Params((filter, paging)): Params<(ApprovalFilter, Paging)>,
) -> ApiResult<Reply<Page<Approval>>> {
    let (visible, asset) = (VisibleRequests::to(&caller), filter.asset_id.as_ref());
    let query = format!(
        "{} where ($7 is null or status = $7) and ($8 is null or asset_type = any($8))
             and ($9 is null or asset_id = $9) and ($10 is null or asset_name = $10)
             and ($11 is null or outdated = $11)",
        visible.query()
    );
    let page = load_page(
        paging,
        caller.db(),
        &query,
        "created_at desc, id",
        |statement| {
            (visible.bind(statement))
                .bind(filter.status)
                .bind(filter.asset_type.map(Subject::names))
                .bind(asset.and_then(Reference::id))
                .bind(asset.and_then(Reference::name))
                .bind(filter.outdated)
        },
    );
    let mut page: Page<Approval> = page.await?;
    diffs::fill_in(&caller, &mut page.items, SUMMARY_ITEMS).await?;
    Ok(Reply::read(page))
}

pub async fn summarise_approvals(caller: Caller) -> ApiResult<Reply<ApprovalSummary>> {
    let (visible, mut session) = (VisibleRequests::to(&caller), caller.db().read().await?);
    let statement = session.sql(AssertSqlSafe(format!(
        "select count(*) as pending from ({}) visible where status = 'pending' and not outdated",
        visible.query()
    )));
    Ok(Reply::read(visible.bind(statement).one().await?))
}

pub async fn show_approval(caller: Caller, ItemId(id): ItemId) -> ApiResult<Reply<Approval>> {
    diffs::load_request(&caller, id).await.map(Reply::read)
}
