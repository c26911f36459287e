//! A policy change that must reach the edges, and that may need approval.

use std::collections::BTreeSet;

use grantry_api::approvals::{self, AgentChanges, NewApproval, Subject};
use grantry_api::edges::Confirmation;
use grantry_api::input::Field;
use grantry_api::{Call, ErrorCode, JsonObject, Meta, Output};
use serde_json::Value;

use crate::conflict::Precondition;
use crate::display::counted;
use crate::error::{PageError, PageResult};
use crate::form::Form;
use crate::notice::{self, Notice};

const NEEDS_APPROVAL: &str =
    "This could widen what agents may do, which needs approval. Nothing was changed.";

/// Sends a write and always waits for the edges, since even a new role or grant can remove access.
pub struct PolicyChange<'f> {
    form: &'f Form,
    success_message: String,
    next_page: String,
    approval_request: Option<NewApproval>,
}

impl<'f> PolicyChange<'f> {
    pub fn new(form: &'f Form, success_message: impl Into<String>) -> Self {
        Self {
            form,
            success_message: success_message.into(),
            next_page: form.page(),
            approval_request: None,
        }
    }

    /// Sets the approval request to offer if this change needs approval.
    pub fn or_request(mut self, subject: Subject, id: &str, changes: JsonObject) -> Self {
        self.approval_request = Some(NewApproval {
            asset_type: subject,
            asset_id: id.into(),
            asset_version: None,
            message: None,
            changes: Some(changes),
        });
        self
    }

    pub fn or_request_for_agent(self, agent: &str, changes: AgentChanges) -> Self {
        self.or_request(Subject::AGENT, agent, JsonObject::of(&changes))
    }

    /// Sets the page to redirect to on success, instead of the form's page.
    pub fn then_show(mut self, page: &str) -> Self {
        self.next_page = page.into();
        self
    }

    pub async fn send<R: Output>(self, write: Call<R>) -> PageResult {
        let reply = self.form.api.send(write.wait_for_edges()).await;
        self.respond(reply.map(|reply| reply.meta))
    }

    /// Like `send`, but refuses the change if the page no longer shows what is stored.
    pub async fn send_if<T: Send + 'f, R: Output>(
        self,
        precondition: Precondition<'f, T>,
        write: Call<R>,
    ) -> PageResult {
        let reply = precondition.send(write.wait_for_edges()).await;
        self.respond(reply.map(|reply| reply.meta))
    }

    fn respond(self, written: PageResult<Meta>) -> PageResult {
        let meta = written.map_err(|error| match (error.code, self.approval_request) {
            (Some(ErrorCode::NeedsApproval), Some(request)) => PageError {
                approval_request: Some(request.to_json().to_string()),
                ..PageError::new(error.status, NEEDS_APPROVAL)
            },
            _ => error,
        })?;
        let mut notice = match meta.edges {
            Some(edges) => with_confirmation(&self.success_message, edges),
            None => self.success_message.into(),
        };
        for warning in meta.warnings {
            notice.text += &format!(" {warning}");
            notice.is_warning = true;
        }
        Ok(notice::redirect(&self.next_page, notice))
    }
}

/// Adds how many edge workers have the change. The notice is a warning if any may not enforce it.
fn with_confirmation(message: &str, edges: Confirmation) -> Notice {
    let confirmed = edges.confirmed;
    let lagging = [edges.lagging, edges.overdue].concat();
    let workers = counted(confirmed + lagging.len() as i64, "edge worker");
    let names = BTreeSet::from_iter(lagging.iter().map(|worker| worker.name.as_str()));
    let names = Vec::from_iter(names).join(", ");
    let text = match (confirmed, lagging.len()) {
        (0, 0) => format!("{message} No edge is connected."),
        (_, 0) => format!("{message} {workers} confirmed."),
        _ => format!("{message} {confirmed} of {workers} confirmed. Lagging: {names}."),
    };
    let is_warning = !lagging.is_empty();
    Notice { text, is_warning }
}

/// Submits the approval request that a page offered, with the user's message.
pub async fn request_approval(form: Form) -> PageResult {
    let offered: Value = form.text("request").parse().unwrap_or_default();
    let request = form.parse(|fields| {
        let offered = fields.structured("request", offered);
        let message = fields.optional("message");
        Some(NewApproval {
            message,
            ..offered?
        })
    })?;
    form.api.call(approvals::request_approval(&request)).await?;
    Ok(form.redirect_back("Submitted for approval. Nothing has changed yet."))
}
