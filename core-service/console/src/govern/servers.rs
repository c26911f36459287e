//! MCP servers and their tools.

use std::collections::BTreeMap;

use askama::Template;
use axum::extract::Path;
use axum::routing::{get, post};
use grantry_api::Page;
use grantry_api::acl::OwnershipPatch;
use grantry_api::federations::{self, Federation, FederationKind};
use grantry_api::input::Field;
use grantry_api::servers::{
    self, Headers, McpServer, NewServer, ServerFilter, ServerPatch, ServerToggle, ServerTool,
};
use http::StatusCode;

use crate::authenticated::AuthenticatedRequest;
use crate::conflict::{self, Precondition, optional, text};
use crate::error::{PageError, PageResult, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::{Pages, display, notice, paging};

pub const LIST: &str = "/console/servers";

pub fn pages() -> Pages {
    Pages::new()
        .route(LIST, get(list).post(register))
        .route("/console/servers/{name}", get(show).post(edit))
        .route("/console/servers/{name}/toggle", post(toggle))
        .route("/console/servers/{name}/health", post(check_health))
        .route("/console/servers/{name}/delete", post(delete))
}

pub fn server_url(name: &str) -> String {
    format!("{LIST}/{}", display::url_encoded(name))
}

fn stored_server<'f>(form: &'f Form, name: &str) -> Precondition<'f, McpServer> {
    Precondition::on(form, "server", servers::show_server(name))
}

#[derive(Template)]
#[template(path = "govern/servers.html")]
struct ServersPage {
    layout: Layout,
    servers: Page<McpServer>,
    federations: Option<Page<Federation>>,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let servers = request.parse_query(|query| {
        let filter = ServerFilter {
            q: query.optional("q"),
            enabled: None,
        };
        let paging = query.paging("page", paging::DEFAULT_SIZE);
        Some(servers::list_servers(&filter, &paging))
    })?;
    let federations = federations::list_federations(&paging::requested(&request, "federations")?);
    render(&ServersPage {
        servers: request.api.call(servers).await?,
        federations: request.api.call_if_allowed(federations).await?,
        layout: request.layout("Servers").await,
    })
}

#[derive(Template)]
#[template(path = "govern/server.html")]
struct ServerPage {
    layout: Layout,
    server: McpServer,
    tools: Page<ServerTool>,
}

async fn show(Path(name): Path<String>, request: AuthenticatedRequest) -> PageResult {
    let server = request.api.call(servers::show_server(&name)).await?;
    let tools = request.api.call(servers::list_server_tools(&name)).await?;
    render(&ServerPage {
        layout: request.layout(&server.name).await,
        server,
        tools: paging::paginate(tools, request.param("page"), paging::DEFAULT_SIZE),
    })
}

async fn register(form: Form) -> PageResult {
    let headers = header_lines(&form)?;
    let server = form.parse(|fields| {
        let (name, url) = (fields.required("name"), fields.required("url"));
        Some(NewServer {
            description: fields.optional("description"),
            headers: headers.and_then(|it| fields.structured("headers", it.to_json())),
            ownership: OwnershipPatch::default(),
            name: name?,
            url: url?,
        })
    })?;
    let name = form.api.call(servers::create_server(&server)).await?.name;
    let message = format!("Registered {name}. Sync it to read its tools.");
    Ok(notice::redirect(&server_url(&name), message))
}

async fn edit(Path(name): Path<String>, form: Form) -> PageResult {
    let no_headers = form.raw("drop_headers").map(|_| Headers::default());
    let headers = header_lines(&form)?.or(no_headers);
    let patch = form.parse(|fields| {
        Some(ServerPatch {
            url: fields.edited_or_cleared("url").flatten(),
            description: fields.edited_or_cleared("description"),
            headers: headers.map(|it| fields.structured("headers", it.to_json())),
            ..ServerPatch::default()
        })
    })?;
    // A new URL can delete the stored headers, and new headers are secrets meant for one URL.
    let edits_connection = patch.url.is_some() || patch.headers.is_some();
    stored_server(&form, &name)
        .unchanged_if_edited("description", |it| optional(&it.description))
        .unchanged_if(edits_connection, "url", |it| text(&it.url))
        .unchanged_if(edits_connection, "header_names", |it| {
            conflict::list(&it.header_names)
        })
        .send(servers::update_server(&name, &patch))
        .await?;
    Ok(form.redirect_back("Saved."))
}

/// Splits the form's `Name: value` lines, if it has any. They are secret, so an error quotes none.
fn header_lines(form: &Form) -> PageResult<Option<Headers>> {
    let mut headers = BTreeMap::new();
    let lines = (1..).zip(form.text("headers").lines());
    for (number, line) in lines.filter(|(_, line)| !line.trim().is_empty()) {
        let error = |rule| PageError::invalid(format!("Line {number} of the headers {rule}."));
        let (name, value) =
            (line.split_once(':')).ok_or_else(|| error("must be written as “Name: value”"))?;
        let earlier = headers.insert(name.trim().into(), value.trim().into());
        if earlier.is_some() {
            return Err(error("repeats a name; give each once"));
        }
    }
    Ok((!headers.is_empty()).then_some(Headers(headers)))
}

async fn toggle(Path(name): Path<String>, form: Form) -> PageResult {
    let enabled = form.text("enabled") == "true";
    let toggle = ServerToggle {
        enabled: Some(enabled),
    };
    // Disabling never conflicts. Enabling compares the version, to catch a server that was enabled
    // and disabled again since the page was loaded.
    stored_server(&form, &name)
        .unchanged_if(enabled, "version", |it| text(it.version))
        .send(servers::toggle_server(&name, &toggle))
        .await?;
    Ok(form.redirect_back(match enabled {
        true => format!("{name} is on. Grants and roles apply to its tools again."),
        false => format!("{name} is off. Each tool named {name}.* is denied."),
    }))
}

async fn check_health(Path(name): Path<String>, form: Form) -> PageResult {
    let health = form.api.call(servers::check_server_health(&name)).await?;
    if !health.healthy {
        let reason = health.reason.unwrap_or_default();
        let message = format!("{name} is not healthy: {reason}");
        return Err(PageError::new(StatusCode::BAD_GATEWAY, message));
    }
    Ok(form.redirect_back(format!(
        "{name} is healthy: it answered in {} ms, with MCP {}.",
        health.latency_ms,
        health.protocol_version.unwrap_or_default()
    )))
}

async fn delete(Path(name): Path<String>, form: Form) -> PageResult {
    stored_server(&form, &name)
        .unchanged("enabled", |it| text(it.enabled))
        .send(servers::delete_server(&name))
        .await?;
    Ok(notice::redirect(LIST, "Deleted the server."))
}
