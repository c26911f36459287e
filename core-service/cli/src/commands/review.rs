//! `grantry review`.

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use grantry_api::Call;
use grantry_api::approvals::{self, Approval, ApprovalFilter, ReviewComment, Status};
use grantry_api::input::Field;
use uuid::Uuid;

use super::reference::Resource;
use crate::api::flag_value::optional;
use crate::api::{Api, Cell, Limit, Outcome, Part, Reply, Row, row, shell_words};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List approval requests; by default, those that can be decided now
    List {
        /// Only requests with this status, including outdated ones
        #[arg(long, value_parser = status_filter())]
        status: Option<StatusFilter>,
        /// Only those for this TYPE/NAME
        #[arg(long)]
        asset: Option<Resource>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show a request, and the patterns and tools that it would gain and lose
    Show { id: String },
    /// Approve a request
    Approve(Decision),
    /// Reject a request
    Reject(Decision),
    /// Withdraw a pending request, or an approval that has not been deployed
    Withdraw(Decision),
}

#[derive(clap::Args)]
pub struct Decision {
    /// The request's id. Names are not accepted, since one could refer to a newer request than the
    /// one that you read
    id: String,
    /// The reason, for the author and the audit log
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

/// One status, or `None` for all.
#[derive(Clone, Copy)]
pub struct StatusFilter(Option<Status>);

fn status_filter() -> impl TypedValueParser<Value = StatusFilter> {
    let names = Status::ALL.iter().map(|status| status.as_str());
    PossibleValuesParser::new(names.chain(["all"]))
        .map(|name| StatusFilter(Status::parse_text(name).ok()))
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List {
            status,
            asset,
            limit,
        } => {
            let filter = ApprovalFilter {
                status: status.map_or(Some(Status::Pending), |filter| filter.0),
                asset_type: asset.as_ref().map(|asset| asset.kind),
                asset_id: asset.as_ref().map(Resource::reference),
                outdated: status.is_none().then_some(false),
            };
            (api.list(limit, |page| approvals::list_approvals(&filter, page))?).table(columns)
        }
        Action::Show { id } => {
            let reply = api.send(approvals::show_approval(Uuid::for_field("id", &id)?))?;
            reply.print(&[Part::Details(details(&reply.data)), effects(&reply.data)])
        }
        Action::Approve(decision) => {
            let (reply, subject) = decision.send(api, approvals::approve)?;
            let message = match reply.data.applied_at {
                Some(_) => format!("Approved, and applied to {subject}."),
                None => format!(
                    "Approved. It takes effect with: grantry deploy {}",
                    shell_words(&[&subject]).concat()
                ),
            };
            reply.print(&[Part::Line(&message), effects(&reply.data)])
        }
        Action::Reject(decision) => {
            let (reply, subject) = decision.send(api, approvals::reject)?;
            reply.message(&format!("Rejected the request for {subject}."))
        }
        Action::Withdraw(decision) => {
            let (reply, subject) = decision.send(api, approvals::withdraw)?;
            reply.message(&format!("Withdrew the request for {subject}."))
        }
    }
}

impl Decision {
    /// Sends the decision, and returns the reply with the request's subject as `TYPE/NAME`.
    fn send(
        self,
        api: &Api,
        operation: fn(Uuid, &ReviewComment) -> Call<grantry_api::Reply<Approval>>,
    ) -> Result<(Reply<'_, Approval>, String)> {
        let (id, reason) = (Uuid::for_field("id", &self.id)?, optional(self.reason));
        let reply = api.send(operation(id, &ReviewComment { reason }))?;
        let subject = format!("{}/{}", reply.data.asset_type, reply.data.asset_name);
        Ok((reply, subject))
    }
}

pub fn effects(request: &Approval) -> Part<'_> {
    Part::List("Effects:", &request.effects)
}

fn columns(request: &Approval) -> Row {
    row! {
        "id" => request.id,
        "type" => request.asset_type,
        "name" => request.asset_name,
        "status" => request.status,
        "outdated" => request.outdated,
        "by" => request.submitted_by,
        "message" => Cell::truncated(&request.message),
    }
}

fn details(request: &Approval) -> Row {
    let mut details = row! {
        "id" => request.id,
        "type" => request.asset_type,
        "name" => request.asset_name,
        "version" => request.asset_version,
        "status" => request.status,
        "outdated" => request.outdated,
        "submitted by" => request.submitted_by,
        "submitted" => request.created_at,
        "message" => request.message,
        "decided by" => request.decided_by,
        "reason" => request.reason,
        "applied" => request.applied_at,
    };
    let mut if_set = row! {
        "outdated reason" => request.outdated_reason,
        "expires" => request.expires_at,
        "withdrawn by" => request.withdrawn_by,
        "withdrawal reason" => request.withdrawal_reason,
    };
    if_set.retain(|(_, cell)| !matches!(cell, Cell::Empty));
    details.extend(if_set);
    details
}
