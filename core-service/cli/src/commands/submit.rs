//! `grantry submit` and `grantry deploy`.

use anyhow::{Result, ensure};
use grantry_api::agents::{Status, TrustLevel};
use grantry_api::approvals::{self, AgentChanges, Deployment, NewApproval, Subject};
use grantry_api::input::{Field, Input};
use grantry_api::rules::{NewRule, RuleAction};
use grantry_api::{JsonObject, assets, tenant};
use grantry_engine::Rate;
use serde_json::Map;
use uuid::Uuid;

use super::grant::{parse_condition, parse_rate};
use super::{asset, reference::Resource, review};
use crate::api::flag_value::{json_object, list, name_of_one, optional, parsed, parsed_list};
use crate::api::{Api, Outcome, Part};
use crate::time::ExpiryFlags;

#[derive(clap::Args)]
pub struct Submit {
    /// TYPE/NAME, such as agents/support-bot, prompts/greeting or roles/support; or `tenant`
    asset: Resource,
    /// A message for the reviewer
    #[arg(short, long, value_name = "TEXT")]
    message: Option<String>,
    /// Fail unless this is still the resource's version
    #[arg(long = "version", value_name = "N")]
    asset_version: Option<u64>,
    /// The changes as API JSON, for a role or the tenant
    #[arg(long, value_name = "JSON", value_parser = json_object, conflicts_with_all = ["grant", "deny", "ask", "limit", "Changes"])]
    changes: Option<JsonObject>,
    /// Request an ALLOW grant of this pattern; may be repeated
    #[arg(long, value_name = "PATTERN")]
    grant: Vec<String>,
    /// Request a DENY grant of this pattern; may be repeated
    #[arg(long, value_name = "PATTERN")]
    deny: Vec<String>,
    /// Request an ASK on this pattern; may be repeated
    #[arg(long, value_name = "PATTERN")]
    ask: Vec<String>,
    /// Request a LIMIT on this pattern; may be repeated
    #[arg(long, value_name = "PATTERN", requires = "rate")]
    limit: Vec<String>,
    /// The rate of each --limit, such as 20/min
    #[arg(long, value_name = "RATE", value_parser = parse_rate, requires = "limit")]
    rate: Option<Rate>,
    /// The condition of each requested rule
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    when: Option<String>,
    #[command(flatten)]
    expiry: ExpiryFlags,
    #[command(flatten)]
    others: Changes,
}

#[derive(clap::Args)]
struct Changes {
    /// Request that this pattern's plain grant be revoked; may be repeated
    #[arg(long, value_name = "PATTERN")]
    revoke: Option<Vec<String>>,
    /// Request that the rule with this id be removed; may be repeated
    #[arg(long = "remove-rule", value_name = "ID")]
    remove_rules: Option<Vec<Uuid>>,
    /// Request that this role be assigned; may be repeated
    #[arg(long, value_name = "ROLE")]
    assign: Option<Vec<String>>,
    /// Request that this role be unassigned; may be repeated
    #[arg(long, value_name = "ROLE")]
    unassign: Option<Vec<String>>,
    /// Request this trust level
    #[arg(long = "trust", value_name = "LEVEL")]
    trust_level: Option<u8>,
    /// Request this status
    #[arg(long, value_parser = name_of_one(Status::ALL), ignore_case = true)]
    status: Option<String>,
}

#[derive(clap::Args)]
pub struct Deploy {
    /// An agent's name, or TYPE/NAME
    asset: Resource,
    /// The deployment target. Grantry only records it, and deploys nothing there
    #[arg(long)]
    target: Option<String>,
    /// The approved request to deploy [default: the one that was approved last]
    #[arg(long, value_name = "ID")]
    request: Option<String>,
}

impl Submit {
    /// The rules that `--grant`, `--deny`, `--ask` and `--limit` request.
    fn grants(&self) -> Result<Vec<NewRule>> {
        let when = self.when.as_deref().map(parse_condition).transpose()?;
        let (mut grants, expires_at) = (Vec::new(), self.expiry.expiry());
        for (action, patterns) in [
            (RuleAction::Allow, &self.grant),
            (RuleAction::Deny, &self.deny),
            (RuleAction::Ask, &self.ask),
            (RuleAction::Limit, &self.limit),
        ] {
            for pattern in patterns {
                grants.push(NewRule {
                    tool_name: Field::for_field("tool_name", pattern)?,
                    action: Some(action),
                    when: when.clone(),
                    rate: self.rate.filter(|_| action == RuleAction::Limit),
                    granted_by: None,
                    expires_at,
                });
            }
        }
        ensure!(
            !grants.is_empty() || (expires_at.is_none() && when.is_none()),
            "--when, --for and --until need a --grant or a --deny, or an --ask or a --limit"
        );
        Ok(grants)
    }
}

impl Changes {
    /// The request's `changes`, or `None` if there are none.
    fn into_request(self, grants: Vec<NewRule>) -> Result<Option<JsonObject>> {
        let changes = AgentChanges {
            grant: (!grants.is_empty()).then_some(grants),
            remove_rules: self.remove_rules,
            revoke: parsed_list("revoke", self.revoke)?,
            assign: list(self.assign),
            unassign: list(self.unassign),
            trust_level: self.trust_level.map(|level| TrustLevel(level.into())),
            status: parsed("status", self.status.as_ref())?,
        };
        let mut fields = Map::new();
        changes.write(&mut fields);
        // The core stores and returns `changes` verbatim, so keep the letter case that was typed.
        if let Some(status) = fields.get_mut("status") {
            *status = self.status.into();
        }
        Ok((!fields.is_empty()).then(|| fields.into()))
    }
}

pub fn submit(args: Submit, api: &Api) -> Outcome {
    let grants = args.grants()?;
    let from_flags = args.others.into_request(grants)?;
    let (asset_type, asset_id) = match args.asset.to_string().as_str() {
        "tenant" => (
            Subject::Tenant,
            api.send(tenant::show_tenant())?.data.id.into(),
        ),
        _ => (args.asset.kind, args.asset.reference()),
    };
    let reply = api.send(approvals::request_approval(&NewApproval {
        asset_type,
        asset_id,
        asset_version: parsed("asset_version", args.asset_version)?,
        message: optional(args.message),
        changes: args.changes.or(from_flags),
    }))?;
    let message = format!(
        "Submitted {}. An admin decides with: grantry review approve {}",
        args.asset, reply.data.id
    );
    reply.print(&[Part::Line(&message), review::effects(&reply.data)])
}

pub fn deploy(args: Deploy, api: &Api) -> Outcome {
    let resource = &args.asset;
    let deployment = Deployment {
        target: optional(args.target),
        approval_id: parsed("approval_id", args.request)?,
    };
    if resource.kind == Subject::AGENT {
        let reply = api.send(approvals::deploy_agent(&resource.name, &deployment))?;
        let status = reply.data.deployed.record.status;
        return reply.message(&format!("Deployed {resource}, which is {status}."));
    }
    let id = asset::resolve(api, resource)?;
    api.send(assets::deploy_asset(&id, &deployment))?
        .message(&format!("Deployed {resource}."))
}
