//! The tables and reports of `grantry agent`.

use grantry_api::agents::{self, Agent};
use grantry_api::decisions::{self, Days, Profile, SuggestionWindow, UngrantedTool};
use grantry_api::roles::{self, RoleFilter};
use grantry_api::rules::Rule;
use serde_json::json;

use crate::api::{Api, Cell, Lookup, Outcome, Part, Row, row};
use crate::commands::grant::Holder;
use crate::commands::grant::view::{grant_columns, rule_columns};
use crate::commands::role::RoleRules;

pub fn columns(Agent { record: agent, .. }: &Agent) -> Row {
    row! {
        "name" => agent.name,
        "status" => agent.status,
        "risk" => agent.risk_level,
        "trust" => agent.trust_level,
        "team" => Cell::team(agent.team_id),
        "description" => Cell::truncated(&agent.description),
    }
}

pub fn show(api: &Api, agent: &str) -> Outcome {
    let mut reply = api.send(agents::show_agent(agent))?;
    let agent_id = Some(agent.to_owned());
    let mut roles = api.send(roles::list_roles(&RoleFilter { agent_id }))?;
    reply.extend_json(roles.json);
    let role_rules = RoleRules::separate(api, &mut roles.data.roles)?;
    role_rules.extend_json(&mut reply, "role_rules");
    // `permissions` shows any other rule as a denial, or not at all.
    let own = match Holder::Agent(agent).rules(api)? {
        Some(rules) if !rules.data.iter().all(Rule::is_plain) => {
            reply.extend_json(json!({ "rules": rules.json }));
            Part::section("Rules:", &rules.data, rule_columns)
        }
        _ => Part::section("Grants:", &reply.data.permissions, grant_columns),
    };
    let agent = &reply.data.record;
    reply.print(&[
        Part::Details(row! {
            "name" => agent.name,
            "id" => agent.id,
            "status" => agent.status,
            "description" => agent.description,
            "risk" => agent.risk_level,
            "trust" => agent.trust_level,
            "owner" => Cell::owner(&agent.owner_id),
            "team" => Cell::team(agent.team_id),
            "version" => agent.version,
            "deploy target" => agent.deploy_target,
            "metadata" => agent.metadata,
            "created" => agent.created_at,
            "updated" => agent.updated_at,
        }),
        own,
        Part::section("Roles:", &roles.data.roles, |role| {
            row! {
                "name" => role.name,
                "allows" => role.allowed_action_types,
                "denies" => role.denied_action_types,
                "inherits from" => Cell::names(Lookup::Role, role.inherits_from),
            }
        }),
        role_rules.section("Its roles' other rules:"),
    ])
}

pub fn profile(api: &Api, agent: &str) -> Outcome {
    let reply = api.send(decisions::show_profile(agent))?;
    let Profile {
        agent,
        activity,
        top_tools,
        ..
    } = &reply.data;
    reply.print(&[
        Part::Details(row! {
            "name" => agent.record.name,
            "status" => agent.record.status,
            "decisions" => activity.total_decisions,
            "allowed" => activity.allowed,
            "blocked" => activity.blocked,
            "monitored" => activity.monitored,
            "last active" => activity.last_active,
        }),
        Part::section(
            "Most called:",
            top_tools,
            |top| row! { "tool" => top.tool, "count" => top.count },
        ),
    ])
}

pub fn suggestions(api: &Api, agent: &str, days: u16) -> Outcome {
    let window = SuggestionWindow { days: Days(days) };
    let reply = api.send(decisions::suggest_grants(agent, &window))?;
    let found = &reply.data;
    let (missing, unused) = (found.grant.len(), found.revoke.len());
    let missed = |tool: &UngrantedTool| {
        row! {
            "tool" => tool.tool_name,
            "count" => tool.count,
            "last seen" => tool.last_seen,
            "reason" => tool.reason,
        }
    };
    reply.print(&[
        Part::Line(&format!(
            "{agent} in the last {days} days: {missing} to grant, {unused} to revoke."
        )),
        Part::section("Tried without a grant:", &found.grant, missed),
        Part::section(
            "Tried, under names that the tenant's settings refuse:",
            &found.ungrantable,
            missed,
        ),
        Part::section("Granted and not used:", &found.revoke, grant_columns),
        Part::List("These lists may be wrong:", &found.gaps),
    ])
}
