//! Reading federations.

use grantry_api::acl::{Action, Kind};
use grantry_api::federations::Federation;
use grantry_api::{Page, Paging, Reply};

use super::model::{COLUMNS, read_federation};
use crate::access::acl::{VisibilityFilter, authorize};
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiResult, ItemRef, Params};

pub async fn list_federations(
    caller: Caller,
    Params(paging): Params<Paging>,
) -> ApiResult<Reply<Page<Federation>>> {
    let visibility = VisibilityFilter::of(&caller);
    let query = format!(
        "select {COLUMNS} from federations where tenant_id = $1 and deleted_at is null and {}",
        visibility.shows("federations", "'federation'")
    );
    let page = load_page(
        paging,
        caller.db(),
        &query,
        "created_at desc, id",
        |statement| visibility.bind(statement),
    );
    Ok(Reply::read(page.await?))
}

pub async fn show_federation(
    caller: Caller,
    ItemRef(reference): ItemRef,
) -> ApiResult<Reply<Federation>> {
    let mut view = caller.db().view().await?;
    let resource = authorize(
        &mut view,
        &caller,
        Kind::Federation,
        &reference,
        Action::Read,
    )
    .await?;
    Ok(Reply::read(read_federation(&mut view, resource.id).await?))
}
