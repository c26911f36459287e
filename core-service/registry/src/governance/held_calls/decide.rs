//! `POST /held-calls/{id}/approve` and `/reject`.

use std::sync::Arc;

use axum::extract::State;
use grantry_api::Reply;
use grantry_api::acl::{Action, Kind};
use grantry_api::approvals::ReviewComment;
use grantry_api::held_calls::{HeldCall, Status};
use grantry_store::Touched;
use grantry_store::secrets::SecretKey;
use uuid::Uuid;

use super::DECISION_CHANNEL;
use super::model::{self, DECISION_TIME};
use super::read::Viewer;
use crate::access::acl;
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, Body, ItemId};

const RECORD_DECISION: &str = "
    with decided as (
        update held_calls set status = $3, reason = $4, decided_by = $5,
            decided_at = statement_timestamp(), expires_at = statement_timestamp() + $6,
            approval_epoch = (select epoch from tenants where id = $1 and $3 = 'approved')
        where tenant_id = $1 and id = $2 returning id
    )
    select pg_notify($7, id::text) from decided";

pub async fn approve(
    State(secret_key): State<Arc<SecretKey>>,
    caller: Caller,
    ItemId(id): ItemId,
    Body(comment): Body<ReviewComment>,
) -> ApiResult<Reply<HeldCall>> {
    decide(&caller, &secret_key, id, Status::Approved, comment).await
}

pub async fn reject(
    State(secret_key): State<Arc<SecretKey>>,
    caller: Caller,
    ItemId(id): ItemId,
    Body(comment): Body<ReviewComment>,
) -> ApiResult<Reply<HeldCall>> {
    decide(&caller, &secret_key, id, Status::Rejected, comment).await
}

async fn decide(
    caller: &Caller,
    secret_key: &SecretKey,
    id: Uuid,
    status: Status,
    comment: ReviewComment,
) -> ApiResult<Reply<HeldCall>> {
    let mut change = caller.change_beside_policy().await?;
    let mut viewer = Viewer::new(&mut change, caller, secret_key).await?;
    let call = viewer.load(&mut change, id).await?;
    let agent = call.agent_id.into();
    acl::authorize(&mut change, caller, Kind::Agent, &agent, Action::Admin).await?;
    if viewer.identifiers.is_subject_of(&call) {
        return Err(ApiError::Forbidden(
            "The agent is making this call for you, so you cannot decide it. Ask another approver."
                .into(),
        ));
    }
    if call.status != Status::Pending {
        return Err(ApiError::Conflict(format!(
            "The held call is already {}.",
            call.status
        )));
    }
    change
        .sql(RECORD_DECISION)
        .bind(id)
        .bind(status)
        .bind(comment.reason)
        .bind(caller.name())
        .bind(DECISION_TIME)
        .bind(DECISION_CHANNEL)
        .run()
        .await?;
    let call = viewer.load(&mut change, id).await?;
    let action = match status {
        Status::Approved => "held_call_approved",
        _ => "held_call_rejected",
    };
    let event = model::event(action, &call, Touched::Nothing);
    Ok(Reply::written(call, change.commit(event).await?))
}
