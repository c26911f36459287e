//! The flags that every kind of edge takes.

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use grantry_engine::{EdgeToken, ServerName};
use grantry_guard::{ByteSize, Config, Staleness};
use serde_json::{Value, json};

use crate::client::Connection;

#[derive(clap::Args)]
#[command(next_help_heading = "Edge")]
pub struct EdgeFlags {
    /// Check the tool `create_issue` as NAME.create_issue
    #[arg(long, value_name = "NAME")]
    server: Option<ServerName>,
    /// A label that roles' scopes are compared with; may be repeated
    #[arg(long = "scope", value_name = "LABEL")]
    scopes: Vec<String>,
    /// Deny everything once the core has been silent this long, or `off`
    #[arg(long, value_name = "TIME", default_value_t)]
    max_staleness: Staleness,
    /// The HTTP status of a denied MCP call
    #[arg(long, value_name = "STATUS", default_value = "200",
          value_parser = PossibleValuesParser::new(["200", "403"]).try_map(|s| s.parse::<u16>()))]
    deny_status: u16,
    /// The largest request body to inspect; a larger one is refused
    #[arg(long, value_name = "SIZE", default_value_t)]
    max_body: ByteSize,
    /// The token to fetch snapshots with. Without it, one is minted with the operator's token
    #[arg(long, env = "GRANTRY_EDGE_TOKEN", hide_env_values = true)]
    edge_token: Option<String>,
}

impl EdgeFlags {
    /// The guard's settings. A token is minted, under `name`, only once all else is in order.
    pub fn config(self, core: &Connection, name: &str) -> Result<Config> {
        let mut config = Config {
            edge_token: String::new(),
            server: self.server.map(|name| name.to_string()),
            scopes: self.scopes,
            max_staleness: self.max_staleness,
            deny_status: self.deny_status,
            max_body: self.max_body,
        };
        config.check()?;
        let token = match self.edge_token {
            Some(token) => token,
            None => mint(core, name).context("cannot mint an edge token (or pass --edge-token)")?,
        };
        config.edge_token = token.trim().parse::<EdgeToken>()?.encode();
        Ok(config)
    }
}

fn mint(core: &Connection, name: &str) -> Result<String> {
    let reply: Value = core.post("/edges/tokens", &json!({ "name": name }))?;
    let token = reply.pointer("/data/token").and_then(Value::as_str);
    Ok(token.context("the core's reply holds no token")?.to_owned())
}
