//! `grantry agent`.

mod view;

use grantry_api::JsonObject;
use grantry_api::agents::{self, AgentFilter, AgentPatch, NewAgent, RiskLevel, Status, TrustLevel};
use grantry_api::input::Field;

use super::reference::Ownership;
use crate::api::flag_value::{clearable, json_object, one_of, optional, require_change};
use crate::api::{Api, Limit, Outcome, shell_words, suggest_submit};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List agents, newest first
    List {
        #[command(flatten)]
        filters: Filters,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show an agent with its grants and roles
    Show { agent: String },
    /// Register an agent; it starts with no grants
    Create {
        /// The agent's name: 3 to 100 characters of a-z, 0-9, _ and -
        name: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Update an agent; an empty value clears a field
    Update {
        agent: String,
        /// The new status; only an active agent may call tools
        #[arg(long, value_parser = one_of(Status::ALL), ignore_case = true)]
        status: Option<Status>,
        #[command(flatten)]
        fields: Fields,
    },
    /// Deny an agent every tool, and keep its grants
    Quarantine { agent: String },
    /// Make an agent active again
    Resume { agent: String },
    /// Delete an agent with its grants, role assignments and keys
    Delete { agent: String },
    /// Show what an agent has called, and how often it was denied
    Profile { agent: String },
    /// List the tools that an agent tried without a grant, and the grants that it has not used
    Suggestions {
        agent: String,
        /// How many days to look back
        #[arg(long, default_value_t = 30)]
        days: u16,
    },
}

#[derive(clap::Args)]
pub struct Filters {
    /// Only agents with this status
    #[arg(long, value_parser = one_of(Status::ALL), ignore_case = true)]
    status: Option<Status>,
    /// Only agents with this risk level
    #[arg(long = "risk", value_name = "RISK", value_parser = one_of(RiskLevel::ALL), ignore_case = true)]
    risk_level: Option<RiskLevel>,
    /// Only agents with this in their name or description
    #[arg(long = "search", value_name = "TEXT")]
    q: Option<String>,
}

#[derive(clap::Args)]
pub struct Fields {
    /// What the agent is for
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    /// The risk level, which is informational and never blocks a call
    #[arg(long = "risk", value_name = "RISK", value_parser = one_of(RiskLevel::ALL), ignore_case = true)]
    risk_level: Option<RiskLevel>,
    /// The trust level, 0 to 100; roles can require a minimum. A new agent has 50
    #[arg(long = "trust", value_name = "LEVEL")]
    trust_level: Option<u8>,
    /// Custom metadata, as a JSON object
    #[arg(long, value_name = "JSON", value_parser = json_object)]
    metadata: Option<JsonObject>,
    #[command(flatten)]
    ownership: Ownership,
}

pub fn run(action: Action, api: &Api) -> Outcome {
    let set_status = |agent: &str, status| {
        let patch = AgentPatch {
            status: Some(status),
            ..AgentPatch::default()
        };
        api.send(agents::update_agent(agent, &patch))
    };
    match action {
        Action::List { filters, limit } => {
            let filter = AgentFilter {
                status: filters.status,
                owner_id: None,
                risk_level: filters.risk_level,
                q: optional(filters.q),
            };
            (api.list(limit, |page| agents::list_agents(&filter, page))?).table(view::columns)
        }
        Action::Show { agent } => view::show(api, &agent),
        Action::Create { name, fields } => create(api, &name, fields),
        Action::Update {
            agent,
            status,
            fields,
        } => update(api, &agent, status, fields),
        Action::Quarantine { agent } => set_status(&agent, Status::Quarantined)?
            .message(&format!("Quarantined {agent}: it is denied every tool.")),
        Action::Resume { agent } => {
            let submit_args = shell_words(&[&format!("agents/{agent}"), "--status", "active"]);
            suggest_submit(set_status(&agent, Status::Active), &submit_args)?
                .message(&format!("Resumed {agent}: it is ACTIVE."))
        }
        Action::Delete { agent } => api
            .send(agents::delete_agent(&agent))?
            .message(&format!("Deleted the agent {agent}.")),
        Action::Profile { agent } => view::profile(api, &agent),
        Action::Suggestions { agent, days } => view::suggestions(api, &agent, days),
    }
}

fn create(api: &Api, name: &str, fields: Fields) -> Outcome {
    let reply = api.send(agents::create_agent(&NewAgent {
        name: Field::for_field("name", name)?,
        description: optional(fields.description),
        ownership: fields.ownership.patch(),
        risk_level: fields.risk_level,
        trust_level: fields.trust_level.map(|level| TrustLevel(level.into())),
        metadata: fields.metadata,
    }))?;
    let created = &reply.data.record;
    fields.ownership.warn_if_unknown(&created.owner_id);
    reply.message(&match created.status {
        Status::Pending => format!(
            "Created the agent {name}, which is PENDING. Give it grants, and then run: \
             grantry submit agents/{name}"
        ),
        _ => format!("Created the agent {name}."),
    })
}

fn update(api: &Api, agent: &str, status: Option<Status>, fields: Fields) -> Outcome {
    let patch = AgentPatch {
        description: clearable(fields.description),
        ownership: fields.ownership.patch(),
        risk_level: fields.risk_level,
        trust_level: fields.trust_level.map(|level| TrustLevel(level.into())),
        metadata: fields.metadata.map(Some),
        status,
    };
    require_change(&patch)?;
    let mut submit_args = shell_words(&[&format!("agents/{agent}")]);
    if let Some(level) = fields.trust_level {
        submit_args.extend(["--trust".into(), level.to_string()]);
    }
    if let Some(status) = status {
        submit_args.extend(["--status".into(), status.as_str().to_lowercase()]);
    }
    let reply = suggest_submit(api.send(agents::update_agent(agent, &patch)), &submit_args)?;
    fields
        .ownership
        .warn_if_unknown(&reply.data.record.owner_id);
    reply.message(&format!("Updated {agent}."))
}
