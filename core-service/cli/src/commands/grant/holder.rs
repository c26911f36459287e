//! The agent or role whose rules a command reads and writes.

use std::fmt;

use anyhow::Result;
use grantry_api::grants::{self, Grant};
use grantry_api::rules::{self, Rule};
use grantry_api::{ErrorResponse, Tagged};
use reqwest::StatusCode;

use crate::api::{Api, Reply};
use crate::client::NEEDS_NEWER_CORE;

#[derive(Clone, Copy)]
pub enum Holder<'a> {
    Agent(&'a str),
    Role(&'a str),
}

/// A holder's rules, and whether they came from the routes for rules.
pub struct Listing<'a> {
    pub reply: Reply<'a, Vec<Tagged<Rule>>>,
    pub core_has_rules: bool,
}

impl Holder<'_> {
    /// The holder's rules. `None` from a 0.1.0 core.
    pub fn rules(self, api: &Api) -> Result<Option<Reply<'_, Vec<Rule>>>> {
        unless_old_core(api.send(self.list_call()))
    }

    /// The holder's rules with their ETags. From a 0.1.0 core, an agent's grants.
    pub fn listing(self, api: &Api) -> Result<Listing<'_>> {
        let listed = unless_old_core(api.send(self.list_call().with_etags()))?;
        let core_has_rules = listed.is_some();
        let reply = match (listed, self) {
            (Some(reply), _) => reply,
            (None, Self::Role(_)) => anyhow::bail!(NEEDS_NEWER_CORE),
            (None, Self::Agent(agent)) => (api.send(grants::list_grants(agent).with_etags())?)
                .map(|grants| grants.into_iter().map(as_rule).collect()),
        };
        Ok(Listing {
            reply,
            core_has_rules,
        })
    }

    fn list_call(self) -> grantry_api::Call<grantry_api::Reply<Vec<Rule>>> {
        match self {
            Self::Agent(agent) => rules::list_agent_rules(agent),
            Self::Role(role) => rules::list_role_rules(role),
        }
    }

    /// The command that does `verb`, which is `grant` or `revoke`, for this holder.
    pub fn command(self, verb: &str) -> String {
        match self {
            Self::Agent(agent) => format!("grantry {verb} {agent}"),
            Self::Role(role) => format!("grantry role {verb} {role}"),
        }
    }

    /// The holder as `grantry submit` names it.
    pub fn resource(self) -> String {
        match self {
            Self::Agent(agent) => format!("agents/{agent}"),
            Self::Role(role) => format!("roles/{role}"),
        }
    }
}

impl fmt::Display for Holder<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Agent(agent) => write!(formatter, "{agent}"),
            Self::Role(role) => write!(formatter, "the role {role}"),
        }
    }
}

/// Turns a 0.1.0 core's refusal of an unknown route into `None`. Only that version gives a message
/// and no code. Any other refusal stays an error, since the list of grants would hide rules.
fn unless_old_core<T>(outcome: Result<T>) -> Result<Option<T>> {
    let is_from_old_core = |refusal: &ErrorResponse| {
        matches!(
            refusal.status,
            StatusCode::NOT_FOUND | StatusCode::FORBIDDEN
        ) && refusal.code.is_none()
            && !refusal.error.is_empty()
    };
    match outcome {
        Err(error) if error.downcast_ref().is_some_and(is_from_old_core) => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn as_rule(Tagged { item: grant, etag }: Tagged<Grant>) -> Tagged<Rule> {
    let item = Rule {
        id: grant.id,
        agent_id: Some(grant.agent_id),
        role_id: None,
        tool_name: grant.tool_name,
        action: grant.action.into(),
        when: None,
        rate: None,
        granted_by: grant.granted_by,
        granted_at: grant.granted_at,
        expires_at: grant.expires_at,
    };
    Tagged { item, etag }
}
