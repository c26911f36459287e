//! `POST /rbac/approvals/{id}/approve` and `/reject`.

use grantry_api::Reply;
use grantry_api::approvals::{Approval, ReviewComment, Status, Subject};
use serde_json::json;
use sqlx::types::Json;
use uuid::Uuid;

use super::access::{self, SUMMARY_ITEMS};
use super::deploy::apply_approved;
use super::query::VisibleRequests;
use super::{diffs, model};
use crate::access::gate::Caller;
use crate::policy::rules::Review;
use crate::wire::{ApiError, ApiResult, Body, ItemId};

pub async fn approve(
    caller: Caller,
    ItemId(id): ItemId,
    Body(comment): Body<ReviewComment>,
) -> ApiResult<Reply<Approval>> {
    decide(&caller, id, Status::Approved, comment).await
}

pub async fn reject(
    caller: Caller,
    ItemId(id): ItemId,
    Body(comment): Body<ReviewComment>,
) -> ApiResult<Reply<Approval>> {
    decide(&caller, id, Status::Rejected, comment).await
}

async fn decide(
    caller: &Caller,
    id: Uuid,
    status: Status,
    comment: ReviewComment,
) -> ApiResult<Reply<Approval>> {
    let (visible, person) = (VisibleRequests::to(caller), &caller.operator()?.person);
    let approves = status == Status::Approved;
    // The access diff shown to the approver is stored. It is computed before taking the lock.
    let shown = match approves {
        true => diffs::load_request(caller, id).await?.access,
        false => None,
    };
    let mut change = caller.change().await?;
    let request = visible.get(&mut change, id).await?;
    if request.status != Status::Pending {
        let status = json!(request.status);
        return Err(ApiError::Conflict(format!(
            "The request is already {status}."
        )));
    }
    if let Some(reason) = &request.outdated_reason {
        return Err(ApiError::Conflict(format!(
            "The request is outdated. {reason} Submit it again."
        )));
    }
    // A tenant request disables `require_approval_for_admins`, so it always needs a second admin.
    let needs_second_admin = change.admins_need_approval() || request.asset_type == "tenant";
    if approves && needs_second_admin && model::author(&mut change, id).await? == *person {
        return Err(ApiError::Forbidden(
            "require_approval_for_admins is on, so nobody can approve their own request. Ask \
             another admin."
                .into(),
        ));
    }
    let statement = change.sql(
        "update approvals set status = $3, reason = $4, decided_by = $5, decider = $6,
             decided_at = clock_timestamp(), access = coalesce($7, access)
         where tenant_id = $1 and id = $2",
    );
    let statement = statement.bind(id).bind(status).bind(comment.reason);
    let record = shown
        .clone()
        .map(|access| Json(access::truncate(access, SUMMARY_ITEMS)));
    let statement = statement.bind(caller.name()).bind(person);
    statement.bind(record).run().await?;
    let mut review = Review::default();
    if approves && let Some(subject @ (Subject::Role | Subject::Tenant)) = request.subject() {
        let changes = request.changes.as_ref();
        review = apply_approved(&mut change, id, subject, request.asset_id, changes).await?;
    }
    let mut request = visible.get(&mut change, id).await?;
    let action = match approves {
        true => "approval_approved",
        false => "approval_rejected",
    };
    let event = model::audit_event(&request, action);
    let revision = change.commit(event).await?;
    match approves {
        true => model::set_access(&mut request, shown),
        false => request = diffs::load_request(caller, id).await?,
    }
    Ok(Reply::written(request, revision).with_warnings(review.warnings(caller).await))
}
