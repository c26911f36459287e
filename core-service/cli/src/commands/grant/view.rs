//! Tables of grants and rules.

use grantry_api::grants::{self, Grant};
use grantry_api::rules::Rule;

use super::Holder;
use crate::api::{Api, Outcome, Row, row};
use crate::client::NEEDS_NEWER_CORE;

pub fn grant_columns(grant: &Grant) -> Row {
    row! {
        "pattern" => grant.tool_name,
        "action" => grant.action,
        "expires" => grant.expires_at,
        "granted" => grant.granted_at,
        "granted by" => grant.granted_by,
    }
}

/// The condition comes last and whole, since it may be long and every character counts.
pub fn rule_columns(rule: &Rule) -> Row {
    row! {
        "pattern" => rule.tool_name,
        "action" => rule.action.to_string(),
        "rate" => rule.rate,
        "expires" => rule.expires_at,
        "id" => rule.id,
        "when" => rule.when,
    }
}

/// Lists a holder's rules. An agent that has only plain grants gets the shorter table of those.
pub fn list(holder: Holder, api: &Api) -> Outcome {
    match (holder, holder.rules(api)?) {
        (Holder::Role(_), None) => anyhow::bail!(NEEDS_NEWER_CORE),
        (Holder::Role(_), Some(rules)) => rules.table(rule_columns),
        (_, Some(rules)) if !rules.data.iter().all(Rule::is_plain) => rules.table(rule_columns),
        (Holder::Agent(agent), _) => api.send(grants::list_grants(agent))?.table(grant_columns),
    }
}
