//! The fleet's workers, and the tokens that they poll with.

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::Page;
use grantry_api::edges::{self, EdgeToken, NewEdgeToken, Worker};

use super::secret;
use crate::authenticated::AuthenticatedRequest;
use crate::error::{PageResult, parse_id, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::{Pages, display, paging};

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/edges", get(list).post(create_token))
        .route("/console/edges/workers/{id}/delete", post(forget))
        .route("/console/edges/tokens/{id}/delete", post(revoke_token))
}

/// The CSS class and label of a worker's status badge.
fn lag_badge(worker: &Worker) -> (&'static str, String) {
    match worker.lag {
        _ if worker.overdue => ("bad", "Overdue".into()),
        Some(0) => ("good", "Up to date".into()),
        Some(lag) => ("warn", format!("{} behind", display::count(lag))),
        None => ("bad", "Unconfirmed".into()),
    }
}

#[derive(Template)]
#[template(path = "govern/edges.html")]
struct EdgesPage {
    layout: Layout,
    workers: Page<Worker>,
    tokens: Option<Page<EdgeToken>>,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let workers = edges::list_workers(&paging::requested(&request, "page")?);
    let tokens = edges::list_edge_tokens(&paging::requested(&request, "tokens")?);
    render(&EdgesPage {
        workers: request.api.call(workers).await?,
        tokens: request.api.call_if_allowed(tokens).await?,
        layout: request.layout("Edges").await,
    })
}

async fn forget(Path(id): Path<String>, form: Form) -> PageResult {
    form.api.call(edges::forget_worker(&id)).await?;
    Ok(form.redirect_back("Forgot the worker."))
}

async fn create_token(form: Form) -> PageResult {
    let name = form.parse(|fields| fields.required("name"))?;
    let call = edges::create_edge_token(&NewEdgeToken { name });
    let issued = form.api.call(call).await?;
    let title = format!("Edge token for {}", issued.stored.name);
    let usage = "Give it to the edge with --edge-token.";
    secret::show_once(&form, title, &issued.token, usage).await
}

async fn revoke_token(Path(id): Path<String>, form: Form) -> PageResult {
    form.api
        .call(edges::revoke_edge_token(parse_id(&id)?))
        .await?;
    Ok(form.redirect_back("Revoked the token."))
}
