//! The tables of `grantry role`.

use grantry_api::roles::{self, Role};
use grantry_engine::MAX_CHAIN_DEPTH;
use serde_json::json;

use super::RoleRules;
use crate::api::{Api, Cell, Lookup, Outcome, Part, Row, row};

pub fn columns(role: &Role) -> Row {
    row! {
        "name" => role.name,
        "agents" => role.agent_count,
        "inherits from" => Cell::names(Lookup::Role, role.inherits_from),
        "min trust" => role.min_trust_level,
        "active" => role.is_active,
        "description" => Cell::truncated(&role.description),
    }
}

pub fn show(api: &Api, role: &str) -> Outcome {
    let read = |role: &str| {
        let reply = api.send(roles::show_role(role));
        reply.map(|reply| reply.select("role", |reply| reply.role))
    };
    let mut reply = read(role)?;
    let (mut chain, mut chain_json) = (vec![reply.data.clone()], vec![reply.json.clone()]);
    while chain.len() < MAX_CHAIN_DEPTH
        && let Some(parent) = chain.last().and_then(|role| role.inherits_from)
    {
        let parent = read(&parent.to_string())?;
        chain.push(parent.data);
        chain_json.push(parent.json);
    }
    let assigned = api.send(roles::list_role_agents(role))?;
    reply.extend_json(json!({ "chain": chain_json }));
    reply.extend_json(assigned.json);
    let rules = RoleRules::separate(api, &mut chain)?;
    rules.extend_json(&mut reply, "rules");
    let role = &reply.data;
    reply.print(&[
        Part::Details(row! {
            "name" => role.name,
            "id" => role.role_id,
            "description" => role.description,
            "agents" => role.agent_count,
        }),
        Part::section("Chain, from this role up:", &chain, |role| {
            row! {
                "role" => role.name,
                "allows" => role.allowed_action_types,
                "denies" => role.denied_action_types,
                "scopes" => role.scopes,
                "min trust" => role.min_trust_level,
                "active" => role.is_active,
            }
        }),
        rules.section("Other rules:"),
        Part::section("Agents:", &assigned.data.agents, |agent| {
            row! {
                "name" => agent.name,
                "status" => agent.status,
                "trust" => agent.trust_level,
                "assigned" => agent.assigned_at,
            }
        }),
    ])
}
