//! Approving, rejecting and deploying.

use axum::extract::Path;
use axum::response::Response;
use http::{Method, StatusCode};

use super::request::Request;
use crate::api::Page;
use crate::form::Form;
use crate::govern::change;
use crate::problem::{Outcome, Problem};
use crate::show::escaped;

pub async fn approve(Path(id): Path<String>, form: Form) -> Response {
    let notice = |request: Request| match request.needs_deploy() {
        true => format!(
            "Approved. Nothing changes for {} until it is deployed.",
            request.asset_name
        ),
        false => format!("Approved, and applied to {}.", request.asset_name),
    };
    form.conclude(decide(&form, &id, "approve").await.map(notice))
}

pub async fn reject(Path(id): Path<String>, form: Form) -> Response {
    let notice = |request: Request| format!("Rejected the request for {}.", request.asset_name);
    form.conclude(decide(&form, &id, "reject").await.map(notice))
}

async fn decide(form: &Form, id: &str, verdict: &str) -> Outcome<Request> {
    let path = format!("/rbac/approvals/{}/{verdict}", escaped(id));
    let reason = form.object(&["reason"]).into();
    form.api.send(Method::POST, &path, &reason).await
}

pub async fn deploy(Path(id): Path<String>, form: Form) -> Response {
    form.conclude(deploy_exactly(&form, &id).await)
}

/// The API deploys the subject's latest approval, which must be the one that the visitor read.
async fn deploy_exactly(form: &Form, id: &str) -> Outcome<String> {
    let path = format!("/rbac/approvals/{}", escaped(id));
    let request: Request = form.api.get(&path).await?;
    if !request.is_deployable() {
        let state = request.state().1.to_lowercase();
        let cause = format!("That request is {state}, so it cannot be deployed.");
        return Err(Problem::new(StatusCode::CONFLICT, cause));
    }
    let asset = escaped(&request.asset_id);
    let path = format!("/rbac/approvals?status=approved&outdated=false&size=100&asset_id={asset}");
    let approved: Page<Request> = form.api.get(&path).await?;
    let is_later = |other: &Request| {
        other.asset_version == request.asset_version && other.decided_at > request.decided_at
    };
    let name = &request.asset_name;
    if approved.items.iter().any(is_later) {
        let cause = format!(
            "Another request for {name} was approved later, and only that one can be deployed. \
             Submit this one again afterwards."
        );
        return Err(Problem::new(StatusCode::CONFLICT, cause));
    }
    let path = format!("{}/deploy", request.subject_path());
    let (target, notice) = (form.object(&["target"]), format!("Deployed {name}."));
    change(form, Method::POST, &path, target, notice).await
}
