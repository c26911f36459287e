//! The tables and reports of `grantry server`.

use anyhow::ensure;
use grantry_api::servers::{self, McpServer, ServerSync, ServerTool};

use crate::api::{Api, Cell, Lookup, Outcome, Part, Row, row};

pub fn columns(server: &McpServer) -> Row {
    row! {
        "name" => server.name,
        "enabled" => server.enabled,
        "tools" => server.tool_count,
        "synced" => server.synced_at,
        "url" => server.url,
    }
}

pub fn details(server: &McpServer) -> Row {
    row! {
        "name" => server.name,
        "id" => server.id,
        "url" => server.url,
        "description" => server.description,
        "enabled" => server.enabled,
        "headers" => server.header_names,
        "tools" => server.tool_count,
        "synced" => server.synced_at,
        "owner" => Cell::owner(&server.owner_id),
        "team" => Cell::team(server.team_id),
        "federation" => Cell::names(Lookup::Federation, server.federation_id),
    }
}

pub fn tool_columns(tool: &ServerTool) -> Row {
    row! {
        "tool" => tool.tool_name,
        "changed" => tool.changed_at,
        "description" => Cell::truncated(&tool.description),
    }
}

pub fn sync(api: &Api, server: &str) -> Outcome {
    let reply = api.send(servers::sync_server(server))?;
    let ServerSync {
        protocol_version,
        changes,
        report,
    } = &reply.data;
    reply.print(&[
        Part::Details(row! {
            "tools" => changes.tool_count,
            "protocol version" => *protocol_version,
            "wildcards truncated" => report.wildcards_truncated,
        }),
        Part::List("New:", &changes.new),
        Part::List("Changed:", &changes.changed),
        Part::List("Gone:", &changes.gone),
        Part::List("Skipped, as their names are not valid:", &changes.skipped),
        Part::section(
            "Wildcards that cover new tools:",
            &report.wildcards,
            |wildcard| {
                row! {
                    "pattern" => wildcard.pattern,
                    "role" => wildcard.role,
                    "tools" => wildcard.tool_count,
                    "agents" => wildcard.agent_count,
                }
            },
        ),
    ])
}

pub fn health(api: &Api, server: &str) -> Outcome {
    let reply = api.send(servers::check_server_health(server))?;
    let status = reply.details(|health| {
        row! {
            "healthy" => health.healthy,
            "reason" => health.reason,
            "protocol version" => health.protocol_version,
            "latency ms" => health.latency_ms,
        }
    })?;
    ensure!(reply.data.healthy, "{server} is not healthy");
    Ok(status)
}
