//! `POST /rbac/approvals/{id}/withdraw`.

use grantry_api::Reply;
use grantry_api::approvals::{Approval, ReviewComment, Status};
use serde_json::json;

use super::query::VisibleRequests;
use super::{diffs, model};
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body, ItemId};

pub async fn withdraw(
    caller: Caller,
    ItemId(id): ItemId,
    Body(comment): Body<ReviewComment>,
) -> ApiResult<Reply<Approval>> {
    let (visible, mut change) = (VisibleRequests::to(&caller), caller.change().await?);
    let request = visible.get(&mut change, id).await?;
    let is_author = model::author(&mut change, id).await? == caller.operator()?.person;
    if !is_author && caller.ensure_tenant_wide("approvals-decide").is_err() {
        return Err(ApiError::Forbidden(
            "Only a request's author, or someone who may approve it, can withdraw it.".into(),
        ));
    }
    if request.applied_at.is_some() {
        return Err(ApiError::Conflict(
            "The request has already been applied, and withdrawing it would undo nothing. Revoke \
             the access that it granted instead."
                .into(),
        ));
    }
    if matches!(request.status, Status::Rejected | Status::Withdrawn) {
        let status = json!(request.status);
        return Err(ApiError::Conflict(format!(
            "The request is already {status}."
        )));
    }
    let statement = change.sql(
        "update approvals set status = 'withdrawn', withdrawal_reason = $3, withdrawn_by = $4,
             withdrawn_at = clock_timestamp()
         where tenant_id = $1 and id = $2",
    );
    let statement = statement.bind(id).bind(comment.reason);
    statement.bind(caller.name()).run().await?;
    let event = model::audit_event(&visible.get(&mut change, id).await?, "approval_withdrawn");
    let revision = change.commit(event).await?;
    Ok(Reply::written(
        diffs::load_request(&caller, id).await?,
        revision,
    ))
}
