//! The access grid: agents or roles as rows, and tools as columns.

mod cell;

use askama::Template;
use futures_util::{StreamExt, TryStreamExt, stream};
use grantry_api::agents::{self, Agent, AgentFilter, Status};
use grantry_api::rules;
use grantry_api::{Page, Paging, checks};
use grantry_engine::ToolName;

use self::cell::Cell;
use super::agents::agent_url;
use super::decision::check_tools;
use super::roles::{RoleTree, role_status, role_url};
use crate::authenticated::AuthenticatedRequest;
use crate::display::{self, Badge};
use crate::error::{PageResult, render};
use crate::layout::Layout;
use crate::paging::paginate;

const ROWS: i64 = 15;
const COLUMNS: i64 = 10;
/// How many rows are computed concurrently. Each holds a database connection.
const CONCURRENT_ROWS: usize = 3;

#[derive(Template)]
#[template(path = "policy/grid.html")]
struct GridPage {
    layout: Layout,
    shows_roles: bool,
    can_write: bool,
    tools: Page<String>,
    rows: Page<Row>,
}

struct Row {
    name: String,
    url: String,
    /// The path that the row's cell forms post to.
    form_action: String,
    status: Status,
    cells: Vec<Cell>,
}

pub async fn show(request: AuthenticatedRequest) -> PageResult {
    let (tools, shows_roles) = (columns(&request).await?, request.param("rows") == "roles");
    let (rows, scope) = match shows_roles {
        true => (role_rows(&request, &tools.items).await?, "roles-write"),
        false => (agent_rows(&request, &tools.items).await?, "agents-write"),
    };
    let layout = request.layout("Access grid").await;
    render(&GridPage {
        can_write: layout.has_scope(scope),
        layout,
        shows_roles,
        tools,
        rows,
    })
}

/// The tools to show as columns. A name that matches no known tool becomes a column, so that it can
/// be granted for the first time.
async fn columns(request: &AuthenticatedRequest) -> PageResult<Page<String>> {
    let mut tools = request.api.call(checks::list_tools()).await?;
    let wanted = request.param("tool").to_lowercase();
    tools.retain(|tool| tool.to_lowercase().contains(&wanted));
    if tools.is_empty() {
        tools.push(request.param("tool").into());
    }
    tools.retain(|tool| ToolName::parse(tool).is_ok());
    Ok(paginate(tools, request.param("columns"), COLUMNS))
}

/// Splits a tool's name after its server prefix, for a two-line heading.
fn heading(tool: &str) -> (&str, &str) {
    let end_of_server = tool.find(['.', ':']).map_or(0, |at| at + 1);
    tool.split_at_checked(end_of_server).unwrap_or(("", tool))
}

async fn agent_rows(request: &AuthenticatedRequest, tools: &[String]) -> PageResult<Page<Row>> {
    let (q, paging): (_, Paging) =
        request.parse_query(|query| Some((query.optional("q"), query.paging("page", ROWS))))?;
    let filter = AgentFilter {
        q,
        ..AgentFilter::default()
    };
    let agents = request
        .api
        .call(agents::list_agents(&filter, &paging))
        .await?;
    let rows: Vec<_> = (agents.items.iter())
        .map(|agent| agent_row(request, agent, tools))
        .collect();
    let rows = stream::iter(rows).buffered(CONCURRENT_ROWS).try_collect();
    Ok(paging.of(rows.await?, agents.total))
}

async fn agent_row(
    request: &AuthenticatedRequest,
    agent: &Agent,
    tools: &[String],
) -> PageResult<Row> {
    let name = &agent.record.name;
    let results = match tools {
        [] => Vec::new(),
        _ => check_tools(request, name, &tools.join(",")).await?,
    };
    // The agent's `permissions` show a conditional DENY, an ASK and a LIMIT as plain denials.
    let rules = request.api.call(rules::list_agent_rules(name)).await?;
    let cell = |(tool, result): (&String, _)| Cell::of_agent(&rules, tool, result);
    Ok(Row {
        name: name.clone(),
        url: agent_url(name),
        form_action: format!("{}/grants", agent_url(name)),
        status: agent.record.status,
        cells: tools.iter().zip(results).map(cell).collect(),
    })
}

async fn role_rows(request: &AuthenticatedRequest, tools: &[String]) -> PageResult<Page<Row>> {
    let all = RoleTree::load_for_page(request, ROWS).await?;
    Ok(all.page(request, ROWS).map(|role| {
        let cell = |tool: &String| Cell::of_role(&all, role, tool);
        Row {
            name: role.name.clone(),
            url: role_url(role),
            form_action: format!("{}/patterns", role_url(role)),
            status: role_status(role),
            cells: tools.iter().map(cell).collect(),
        }
    }))
}
