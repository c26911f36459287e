//! Policy as code: applying and exporting a policy document.

mod export;

use grantry_api_macros::{Input, operation};
use grantry_engine::AgentName;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::export::*;
use crate::agents::AgentPatch;
use crate::grants::MAX_GRANTS_PER_AGENT;
use crate::roles::{MAX_ROLES_PER_AGENT, NewRole};
use crate::rules::NewRule;
use crate::{Label, Reply};

/// Applies a policy document's agents, roles and grants atomically.
#[operation(POST "/apply")]
pub fn apply_policy(options: &ApplyOptions, body: &Policy) -> Reply<Applied>;

pub const MAX_POLICY_MIB: usize = 32;
pub const MAX_POLICY_ROLES: usize = 10_000;
pub const MAX_POLICY_AGENTS: usize = 100_000;

// A `dry_run` that is misspelt, or has no value, must not apply the document.
#[derive(Clone, Copy, Default, Input)]
#[input(deny_unknown, ignore(wait))]
pub struct ApplyOptions {
    /// Validate the document and report its effects, without changing anything.
    #[input(default)]
    pub dry_run: bool,
    /// Delete agents missing from `agents` and roles missing from `roles`, if that list is given.
    #[input(default)]
    pub prune: bool,
    /// Keep an agent's existing grants and roles even if the document omits them.
    #[input(default)]
    pub merge: bool,
    /// Whether the document's author knows of conditions, ASK and LIMIT. If not, such rules are
    /// kept although it omits them. A document that has such a rule implies true.
    pub rules: Option<bool>,
}

/// A policy document. Anything that it omits is unchanged.
#[derive(Clone, Default, Input)]
#[input(max_body_mib = MAX_POLICY_MIB)]
pub struct Policy {
    #[input(max_items = MAX_POLICY_ROLES, indexed)]
    pub roles: Option<Vec<NewRole>>,
    #[input(max_items = MAX_POLICY_AGENTS, indexed)]
    pub agents: Option<Vec<AgentPolicy>>,
}

#[derive(Clone, Input)]
pub struct AgentPolicy {
    pub name: AgentName,
    /// All of the agent's roles, by name.
    #[input(max_items = MAX_ROLES_PER_AGENT)]
    pub roles: Option<Vec<Label>>,
    /// All of the agent's rules. A bare pattern is shorthand for an ALLOW.
    #[input(max_items = MAX_GRANTS_PER_AGENT, indexed)]
    pub grants: Option<Vec<NewRule>>,
    #[input(flatten)]
    pub fields: AgentPatch,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Applied {
    pub dry_run: bool,
    pub changes: Vec<Step>,
    /// The tools that agents would gain and lose. Present only in a dry run.
    pub effects: Option<Effects>,
}

string_enum! {
    pub enum Op {
        Add = "add",
        Change = "change",
        Remove = "remove",
    }
}

string_enum! {
    pub enum SubjectKind {
        Agent = "agent",
        Role = "role",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Step {
    pub op: Op,
    pub kind: SubjectKind,
    pub name: String,
    /// The field, grant or role concerned; empty when the agent or the role itself is removed.
    pub detail: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Effects {
    pub agents: Vec<Effect>,
    /// How many agents may be affected, but were not examined because of size limits.
    pub unexamined: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Effect {
    pub agent: String,
    pub gains: Vec<String>,
    pub loses: Vec<String>,
}
