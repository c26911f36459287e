//! Approving, rejecting, withdrawing and deploying.

use axum::extract::Path;
use grantry_api::approvals::{self, Approval, Deployment, ReviewComment};
use grantry_api::{Call, Reply, assets};
use http::StatusCode;
use uuid::Uuid;

use super::card::ApprovalExt;
use crate::error::{PageError, PageResult, parse_id};
use crate::form::Form;

pub async fn approve(Path(id): Path<String>, form: Form) -> PageResult {
    let approval = review(&form, &id, approvals::approve).await?;
    let name = &approval.asset_name;
    Ok(form.redirect_back(match approval.needs_deploy() {
        true => format!("Approved. Nothing changes for {name} until it is deployed."),
        false => format!("Approved, and applied to {name}."),
    }))
}

pub async fn reject(Path(id): Path<String>, form: Form) -> PageResult {
    let name = review(&form, &id, approvals::reject).await?.asset_name;
    Ok(form.redirect_back(format!("Rejected the request for {name}.")))
}

pub async fn withdraw(Path(id): Path<String>, form: Form) -> PageResult {
    let name = review(&form, &id, approvals::withdraw).await?.asset_name;
    Ok(form.redirect_back(format!("Withdrew the request for {name}.")))
}

async fn review(
    form: &Form,
    id: &str,
    operation: fn(Uuid, &ReviewComment) -> Call<Reply<Approval>>,
) -> PageResult<Approval> {
    let id = parse_id(id)?;
    let reason = form.parse(|fields| Some(fields.optional("reason")))?;
    form.api
        .call(operation(id, &ReviewComment { reason }))
        .await
}

/// Deploys by approval id, so that what is deployed is what the user read.
pub async fn deploy(Path(id): Path<String>, form: Form) -> PageResult {
    let api = &form.api;
    let approval = api.call(approvals::show_approval(parse_id(&id)?)).await?;
    if !approval.is_deployable() {
        let state = approval.badge().1.to_lowercase();
        let reason = approval.outdated_reason.unwrap_or_default();
        let message = format!("That request is {state}, so it cannot be deployed. {reason}");
        return Err(PageError::new(StatusCode::CONFLICT, message));
    }
    let deployment = Deployment {
        target: form.parse(|fields| Some(fields.optional("target")))?,
        approval_id: Some(approval.id),
    };
    let subject = approval.asset_id.to_string();
    if approval.is_about_agent() {
        api.call(approvals::deploy_agent(&subject, &deployment))
            .await?;
    } else {
        api.call(assets::deploy_asset(&subject, &deployment))
            .await?;
    }
    Ok(form.redirect_back(format!("Deployed {}.", approval.asset_name)))
}
