//! `grantry held`.

use anyhow::Result;
use grantry_api::approvals::ReviewComment;
use grantry_api::held_calls::{
    self, HeldCall, HeldCallFilter, NewWebhook, Status, Webhook, argument_lines,
    with_visible_characters,
};
use grantry_api::input::Field;
use grantry_api::{Call, WebUrl};
use uuid::Uuid;

use crate::api::flag_value::{name_of_one, optional};
use crate::api::{Api, Cell, Limit, Outcome, Part, Reply, Row, row};
use crate::password;

#[derive(clap::Subcommand)]
pub enum Action {
    /// List held calls; by default, those that await a decision
    List {
        /// Only calls with this status
        #[arg(long, default_value = "pending", value_parser = name_of_one(&statuses()))]
        status: String,
        /// Only the calls of this agent, by name or id
        #[arg(long)]
        agent: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show a held call and its arguments
    Show { id: String },
    /// Let the agent make exactly this call once, within 15 minutes
    Approve(Decision),
    /// Refuse the call, and its repeats for 15 minutes
    Reject(Decision),
    /// Manage the webhook, such as Slack's, that is told of each held call
    #[command(subcommand)]
    Webhook(WebhookAction),
}

#[derive(clap::Args)]
pub struct Decision {
    /// The held call's id
    id: String,
    /// The reason, for the audit log; the agent is told the reason for a rejection
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

#[derive(clap::Subcommand)]
pub enum WebhookAction {
    /// Show whether a webhook is set, and why its latest delivery failed
    Show,
    /// Set the webhook; its URL is a secret, and is read from standard input
    Set,
    /// Remove the webhook
    Remove,
}

fn statuses() -> Vec<&'static str> {
    let names = Status::ALL.iter().map(|status| status.as_str());
    names.chain(["all"]).collect()
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List {
            status,
            agent,
            limit,
        } => {
            let filter = HeldCallFilter {
                status: Status::parse_text(status).ok(),
                agent: optional(agent),
            };
            (api.list(limit, |page| held_calls::list_held_calls(&filter, page))?).table(columns)
        }
        Action::Show { id } => {
            let reply = api.send(held_calls::show_held_call(Uuid::for_field("id", &id)?))?;
            reply.print(&[
                Part::Details(details(&reply.data)),
                Part::Line(""),
                Part::Line("Arguments:"),
                Part::Lines(&arguments(&reply.data)),
            ])
        }
        Action::Approve(decision) => {
            let reply = decision.send(api, held_calls::approve_held_call)?;
            let (agent, tool) = (&reply.data.agent_name, &reply.data.tool);
            reply.message(&format!(
                "Approved. {agent} may make this call to {tool} once, within 15 minutes."
            ))
        }
        Action::Reject(decision) => {
            let reply = decision.send(api, held_calls::reject_held_call)?;
            let (agent, tool) = (&reply.data.agent_name, &reply.data.tool);
            reply.message(&format!("Rejected the call of {agent} to {tool}."))
        }
        Action::Webhook(action) => webhook(&action, api),
    }
}

impl Decision {
    fn send(
        self,
        api: &Api,
        operation: fn(Uuid, &ReviewComment) -> Call<grantry_api::Reply<HeldCall>>,
    ) -> Result<Reply<'_, HeldCall>> {
        let (id, reason) = (Uuid::for_field("id", &self.id)?, optional(self.reason));
        api.send(operation(id, &ReviewComment { reason }))
    }
}

fn webhook(action: &WebhookAction, api: &Api) -> Outcome {
    match action {
        WebhookAction::Show => api
            .send(held_calls::show_webhook())?
            .details(webhook_details),
        WebhookAction::Set => {
            let url = WebUrl::for_field("url", password::read("URL: ")?.trim())?;
            api.send(held_calls::set_webhook(&NewWebhook { url }))?
                .message("Set the webhook.")
        }
        WebhookAction::Remove => api
            .send(held_calls::remove_webhook())?
            .message("Removed the webhook."),
    }
}

fn webhook_details(webhook: &Webhook) -> Row {
    row! {
        "set" => webhook.is_set,
        "updated" => webhook.updated_at,
        "last error" => webhook.last_error,
    }
}

fn subject(call: &HeldCall) -> Option<String> {
    call.subject.as_deref().map(with_visible_characters)
}

fn arguments(call: &HeldCall) -> Vec<String> {
    match &call.arguments {
        Some(json) => argument_lines(json),
        None if call.arguments_erased => vec!["(erased after 7 days)".into()],
        None => vec!["(shown only to the agent's approvers)".into()],
    }
}

fn columns(call: &HeldCall) -> Row {
    row! {
        "id" => call.id,
        "agent" => call.agent_name,
        "tool" => call.tool,
        "status" => call.status,
        "held" => call.created_at,
        "subject" => Cell::truncated(&subject(call)),
    }
}

fn details(call: &HeldCall) -> Row {
    let mut details = row! {
        "id" => call.id,
        "agent" => call.agent_name,
        "tool" => call.tool,
        "subject" => subject(call),
        "rule" => call.rule_id,
        "held when" => call.rule_when,
        "status" => call.status,
        "held" => call.created_at,
        "expires" => matches!(call.status, Status::Pending | Status::Approved).then_some(call.expires_at),
        "decided by" => call.decided_by,
        "decided" => call.decided_at,
        "reason" => call.reason,
        "used" => call.used_at,
    };
    details.retain(|(_, cell)| !matches!(cell, Cell::Empty));
    details
}
