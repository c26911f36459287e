//! `grantry server`.

mod view;

use std::{collections::BTreeMap, env};

use anyhow::{Context, Result};
use grantry_api::input::Field;
use grantry_api::servers::{self, Headers, NewServer, ServerFilter, ServerPatch, ServerToggle};

use super::reference::Ownership;
use crate::api::flag_value::{clearable, optional, parsed, require_change};
use crate::api::{Api, Limit, Outcome};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List servers, newest first
    List {
        /// Only servers with this in their name or description
        #[arg(long, value_name = "TEXT")]
        search: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show a server
    Show { server: String },
    /// Register a server; this grants no access
    Create {
        /// The prefix of its tools' names
        name: String,
        /// Its Streamable HTTP endpoint
        #[arg(value_name = "URL")]
        endpoint: String,
        #[command(flatten)]
        fields: Fields,
    },
    /// Update a server; any headers given replace all of its stored headers
    Update {
        server: String,
        /// Its endpoint; changing the origin deletes the stored headers
        #[arg(long, value_name = "URL")]
        endpoint: Option<String>,
        #[command(flatten)]
        fields: Fields,
    },
    /// Fetch the server's tool list, and show what changed
    Sync { server: String },
    /// List the tools that the last sync found
    Tools { server: String },
    /// Connect to the server and run the MCP handshake; exits 2 if it is not healthy
    Health { server: String },
    /// Deny every tool of the server to every agent
    Disable { server: String },
    /// Enable a disabled server, so that grants and roles apply to its tools again
    Enable { server: String },
    /// Delete a server and its tool list
    Delete { server: String },
}

#[derive(clap::Args)]
pub struct Fields {
    /// What the server is for
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    /// A header that the core sends to the server; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    header: Vec<(String, String)>,
    /// Like --header, but reads the value from an environment variable, for secrets
    #[arg(long, value_name = "NAME=VARIABLE", value_parser = pair)]
    header_env: Vec<(String, String)>,
    #[command(flatten)]
    ownership: Ownership,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("put = after the header's name")?;
    Ok((name.to_owned(), value.to_owned()))
}

impl Fields {
    fn headers(&self) -> Result<Option<Headers>> {
        let mut headers = BTreeMap::from_iter(self.header.iter().cloned());
        for (name, variable) in &self.header_env {
            let value = env::var(variable).ok();
            let value =
                value.with_context(|| format!("--header-env {name}: its variable is not set"))?;
            headers.insert(name.clone(), value);
        }
        Ok((!headers.is_empty()).then_some(Headers(headers)))
    }
}

pub fn run(action: Action, api: &Api) -> Outcome {
    let toggle = |server: &str, enabled| {
        let enabled = Some(enabled);
        api.send(servers::toggle_server(server, &ServerToggle { enabled }))
    };
    match action {
        Action::List { search, limit } => {
            let filter = ServerFilter {
                q: optional(search),
                enabled: None,
            };
            (api.list(limit, |page| servers::list_servers(&filter, page))?).table(view::columns)
        }
        Action::Show { server } => api
            .send(servers::show_server(&server))?
            .details(view::details),
        Action::Create {
            name,
            endpoint,
            fields,
        } => {
            let reply = api.send(servers::create_server(&NewServer {
                name: name.as_str().into(),
                url: Field::for_field("url", &endpoint)?,
                headers: fields.headers()?,
                description: optional(fields.description),
                ownership: fields.ownership.patch(),
            }))?;
            fields.ownership.warn_if_unknown(&reply.data.owner_id);
            reply.message(&format!(
                "Registered {name}. Read its tools with: grantry server sync {name}"
            ))
        }
        Action::Update {
            server,
            endpoint,
            fields,
        } => {
            let patch = ServerPatch {
                name: None,
                url: parsed("url", endpoint.as_ref())?,
                headers: fields.headers()?.map(Some),
                description: clearable(fields.description),
                ownership: fields.ownership.patch(),
            };
            // An empty --endpoint is accepted, and changes nothing.
            if endpoint.is_none() {
                require_change(&patch)?;
            }
            let reply = api.send(servers::update_server(&server, &patch))?;
            fields.ownership.warn_if_unknown(&reply.data.owner_id);
            reply.message(&format!("Updated {server}."))
        }
        Action::Sync { server } => view::sync(api, &server),
        Action::Tools { server } => api
            .send(servers::list_server_tools(&server))?
            .table(view::tool_columns),
        Action::Health { server } => view::health(api, &server),
        Action::Disable { server } => toggle(&server, false)?.message(&format!(
            "Disabled {server}: {server}.* is denied to every agent."
        )),
        Action::Enable { server } => toggle(&server, true)?.message(&format!("Enabled {server}.")),
        Action::Delete { server } => api
            .send(servers::delete_server(&server))?
            .message(&format!("Deleted the server {server}.")),
    }
}
