//! `grantry role`.

mod rules;
mod view;

use anyhow::Result;
use grantry_api::agents::TrustLevel;
use grantry_api::roles::{
    self, Assignee, Assignment, NewRole, RoleFields, RoleFilter, RoleLists, RolePatch,
};
use grantry_api::{Call, Flat, JsonObject};

pub use self::rules::RoleRules;
use super::grant::{self, Addition, Holder, Removal};
use crate::api::flag_value::{
    clearable, list, optional, parsed_list, require_change, unless_empty,
};
use crate::api::{Api, Limit, Outcome, shell_words, suggest_submit};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List agent roles, with the number of agents assigned to each
    List {
        /// Only this agent's roles
        #[arg(long)]
        agent: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show a role, its inheritance chain with their rules, and its agents
    Show { role: String },
    /// Create a role
    Create {
        name: String,
        #[command(flatten)]
        lists: Lists,
        #[command(flatten)]
        fields: Fields,
    },
    /// Update a role for all of its agents; patterns and edge labels that you do not name are kept
    Update {
        role: String,
        /// A new name
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        additions: Lists,
        #[command(flatten)]
        fields: Fields,
        #[command(flatten)]
        removals: Removals,
    },
    /// Add rules to a role, or list them
    Grant {
        role: String,
        #[command(flatten)]
        addition: Addition,
    },
    /// Remove rules from a role
    Revoke {
        role: String,
        #[command(flatten)]
        removal: Removal,
    },
    /// Delete a role; its agents lose both its allows and its denies
    Delete { role: String },
    /// Assign a role to agents
    Assign(Assignees),
    /// Unassign a role from agents
    Unassign(Assignees),
}

#[derive(clap::Args)]
pub struct Assignees {
    role: String,
    #[arg(value_name = "AGENT", required = true)]
    agents: Vec<String>,
}

#[derive(clap::Args)]
pub struct Lists {
    /// Allow the tools that match; may be repeated
    #[arg(long = "allow", value_name = "PATTERN")]
    allowed_action_types: Option<Vec<String>>,
    /// Deny the tools that match; may be repeated
    #[arg(long = "deny", value_name = "PATTERN")]
    denied_action_types: Option<Vec<String>>,
    /// Allow only on edges that have this edge label; may be repeated
    #[arg(long = "scope", value_name = "LABEL")]
    scopes: Option<Vec<String>>,
}

#[derive(clap::Args)]
pub struct Fields {
    /// The parent role, or '' for none
    #[arg(long = "inherits", value_name = "ROLE")]
    inherits_from: Option<String>,
    /// Allow only agents with at least this trust level, 0 to 100
    #[arg(long = "min-trust", value_name = "LEVEL")]
    min_trust_level: Option<u8>,
    /// Whether the role is active; an inactive role neither allows nor denies
    #[arg(long = "active", value_name = "BOOL")]
    is_active: Option<bool>,
    /// What the role is for
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
}

#[derive(clap::Args)]
pub struct Removals {
    /// Remove an allowed pattern; may be repeated
    #[arg(long, value_name = "PATTERN")]
    remove_allow: Option<Vec<String>>,
    /// Remove a denied pattern; may be repeated
    #[arg(long, value_name = "PATTERN")]
    remove_deny: Option<Vec<String>>,
    /// Remove an edge label; may be repeated
    #[arg(long, value_name = "LABEL")]
    remove_scope: Option<Vec<String>>,
}

impl Lists {
    fn into_request(self) -> Result<RoleLists> {
        Ok(RoleLists {
            allowed_action_types: parsed_list("allowed_action_types", self.allowed_action_types)?,
            denied_action_types: parsed_list("denied_action_types", self.denied_action_types)?,
            scopes: list(self.scopes),
        })
    }
}

impl From<Removals> for Lists {
    fn from(removals: Removals) -> Self {
        Self {
            allowed_action_types: removals.remove_allow,
            denied_action_types: removals.remove_deny,
            scopes: removals.remove_scope,
        }
    }
}

impl Fields {
    fn into_request(self, lists: RoleLists) -> RoleFields {
        RoleFields {
            description: clearable(self.description),
            lists,
            min_trust_level: self.min_trust_level.map(|level| TrustLevel(level.into())),
            inherits_from: clearable(self.inherits_from),
            is_active: self.is_active,
        }
    }
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List { agent, limit } => {
            let agent_id = optional(agent);
            let reply = api.send(roles::list_roles(&RoleFilter { agent_id }))?;
            let roles = reply.select("roles", |reply| reply.roles);
            roles.truncate(limit, 0).table(view::columns)
        }
        Action::Show { role } => view::show(api, &role),
        Action::Create {
            name,
            lists,
            fields,
        } => {
            let role = NewRole {
                name: name.as_str().into(),
                fields: fields.into_request(lists.into_request()?),
                rules: None,
            };
            api.send(roles::create_role(&role))?
                .select("role", |reply| reply.role)
                .message(&format!("Created the role {name}."))
        }
        Action::Update {
            role,
            name,
            additions,
            fields,
            removals,
        } => {
            // The core edits the lists, so that concurrent updates do not overwrite each other.
            let patch = RolePatch {
                name: optional(name.clone()),
                fields: fields.into_request(RoleLists::default()),
                add: unless_empty(additions.into_request()?),
                remove: unless_empty(Lists::from(removals).into_request()?),
                ..RolePatch::default()
            };
            // An empty --name is accepted, and changes nothing.
            if name.is_none() {
                require_change(&patch)?;
            }
            let updated = api.send(roles::update_role(&role, &patch));
            suggest_submit(updated, &submit_args(&role, &JsonObject::of(&patch).0))?
                .select("role", |reply| reply.role)
                .message(&format!("Updated the role {role}."))
        }
        Action::Grant { role, addition } => grant::add(Holder::Role(&role), &addition, api),
        Action::Revoke { role, removal } => grant::remove(Holder::Role(&role), &removal, api),
        Action::Delete { role } => {
            let deleted = api.send(roles::delete_role(&role));
            suggest_submit(deleted, &submit_args(&role, r#"{"delete":true}"#))?
                .message(&format!("Deleted the role {role}."))
        }
        Action::Assign(agents) => agents.change(api, roles::assign_role, "--assign", "holds"),
        Action::Unassign(agents) => {
            agents.change(api, roles::unassign_role, "--unassign", "no longer holds")
        }
    }
}

fn submit_args(role: &str, changes: &str) -> Vec<String> {
    shell_words(&[&format!("roles/{role}"), "--changes", changes])
}

impl Assignees {
    /// Calls `operation` for each agent. `submit_flag` requests the same change for approval.
    fn change(
        &self,
        api: &Api,
        operation: fn(&str, &Assignee) -> Call<Flat<Assignment>>,
        submit_flag: &str,
        verb: &str,
    ) -> Outcome {
        let role = &self.role;
        let write = |agent: &String, wait| {
            let agent_id = agent.clone();
            let reply = api.send_waiting(operation(role, &Assignee { agent_id }), wait)?;
            Ok((reply, format!("{agent} {verb} the role {role}.")))
        };
        api.write_each(&self.agents, write, |index| {
            let agent = self.agents.get(index).map_or("", String::as_str);
            shell_words(&[&format!("agents/{agent}"), submit_flag, role])
        })
    }
}
