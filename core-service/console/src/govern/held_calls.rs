//! The calls that await a person's decision, and their history.

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::approvals::ReviewComment;
use grantry_api::held_calls::{
    self, HeldCall, HeldCallFilter, Status, argument_lines, with_visible_characters,
};
use grantry_api::{Call, Page, Reply};
use uuid::Uuid;

use crate::authenticated::AuthenticatedRequest;
use crate::display::{self, Badge};
use crate::error::{PageResult, parse_id, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::{Pages, paging};

/// Each tab's value of the `view` parameter, its name, and the status that it lists.
const TABS: [(&str, &str, Option<Status>); 6] = [
    ("", "Pending", Some(Status::Pending)),
    ("approved", "Approved", Some(Status::Approved)),
    ("used", "Used", Some(Status::Used)),
    ("rejected", "Rejected", Some(Status::Rejected)),
    ("expired", "Expired", Some(Status::Expired)),
    ("all", "All", None),
];

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/held-calls", get(list))
        .route("/console/held-calls/{id}", get(show))
        .route("/console/held-calls/{id}/approve", post(approve))
        .route("/console/held-calls/{id}/reject", post(reject))
}

impl Badge for Status {
    fn css_class(&self) -> &'static str {
        match self {
            Self::Approved | Self::Used => "good",
            Self::Pending => "warn",
            Self::Rejected => "bad",
            Self::Expired => "",
        }
    }
}

fn inert_arguments(call: &HeldCall) -> Option<String> {
    Some(argument_lines(call.arguments.as_deref()?).join("\n"))
}

fn inert_subject(call: &HeldCall) -> Option<String> {
    call.subject.as_deref().map(with_visible_characters)
}

#[derive(Template)]
#[template(path = "govern/held_calls.html")]
struct HeldCallsPage {
    layout: Layout,
    view: &'static str,
    calls: Page<HeldCall>,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let [pending, ..] = TABS;
    let tab = TABS.into_iter().find(|tab| tab.0 == request.param("view"));
    let (view, _, status) = tab.unwrap_or(pending);
    let (filter, paging) = request.parse_query(|query| {
        let agent = query.optional("agent");
        let filter = HeldCallFilter { status, agent };
        Some((filter, query.paging("page", paging::DEFAULT_SIZE)))
    })?;
    let call = held_calls::list_held_calls(&filter, &paging);
    render(&HeldCallsPage {
        calls: request.api.call(call).await?,
        layout: request.layout("Held calls").await,
        view,
    })
}

#[derive(Template)]
#[template(path = "govern/held_call_page.html")]
struct HeldCallPage {
    layout: Layout,
    held: HeldCall,
}

async fn show(request: AuthenticatedRequest, Path(id): Path<String>) -> PageResult {
    let call = held_calls::show_held_call(parse_id(&id)?);
    render(&HeldCallPage {
        held: request.api.call(call).await?,
        layout: request.layout("Held call").await,
    })
}

async fn approve(Path(id): Path<String>, form: Form) -> PageResult {
    let call = decide(&form, &id, held_calls::approve_held_call).await?;
    Ok(form.redirect_back(format!(
        "Approved. {} may make this call to {} once, within 15 minutes.",
        call.agent_name, call.tool
    )))
}

async fn reject(Path(id): Path<String>, form: Form) -> PageResult {
    let call = decide(&form, &id, held_calls::reject_held_call).await?;
    let (agent, tool) = (call.agent_name, call.tool);
    Ok(form.redirect_back(format!("Rejected the call of {agent} to {tool}.")))
}

async fn decide(
    form: &Form,
    id: &str,
    operation: fn(Uuid, &ReviewComment) -> Call<Reply<HeldCall>>,
) -> PageResult<HeldCall> {
    let reason = form.parse(|fields| Some(fields.optional("reason")))?;
    let call = operation(parse_id(id)?, &ReviewComment { reason });
    form.api.call(call).await
}
