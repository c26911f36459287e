//! The flags that every kind of edge takes.

use anyhow::{Context, Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use grantry_api::edges::{self, NewEdgeToken};
use grantry_engine::{EdgeToken, ServerName};
use grantry_gateway::Jwt;
use grantry_guard::{AskWait, ByteSize, Config, Identity, Mode, Protocol, Staleness, UpstreamPath};
use reqwest::Url;
use serde_json::{Map, Value};

use super::jwt::JwtFlags;
use crate::client::{Connection, http_url};

#[derive(clap::Args)]
#[command(next_help_heading = "Edge")]
pub struct EdgeFlags {
    /// The server name that prefixes tool names: `create_issue` is checked as NAME.create_issue
    #[arg(long, value_name = "NAME")]
    server: Option<ServerName>,
    /// The protocol that agents use: mcp or execute
    #[arg(long, default_value = "mcp")]
    protocol: Protocol,
    /// How agents authenticate: key, jwt, mtls or header
    #[arg(long, value_name = "MODE", default_value = "key")]
    pub identity: Identity,
    /// With `--identity mtls`, the prefix before the agent's name or id in the URI SAN
    #[arg(long, value_name = "URI")]
    mtls_prefix: Option<String>,
    /// An edge label, such as prod, to which agent roles can be limited; may be repeated
    #[arg(long = "scope", value_name = "LABEL")]
    scopes: Vec<String>,
    /// `enforce`, or `monitor` to log and forward calls that only lack a grant, a trust level or
    /// a grant's condition
    #[arg(long, default_value = "enforce")]
    mode: Mode,
    /// Deny every call after this long without a message from the core, or `off`
    #[arg(long, value_name = "TIME", default_value_t)]
    max_staleness: Staleness,
    /// The HTTP status of a denied MCP call
    #[arg(long, value_name = "STATUS", default_value = "200",
          value_parser = PossibleValuesParser::new(["200", "403"]).try_map(|s| s.parse::<u16>()))]
    deny_status: u16,
    /// The largest request body to inspect; a larger one is refused
    #[arg(long, value_name = "SIZE", default_value_t)]
    max_body: ByteSize,
    /// How long a call that needs approval waits for it, up to 300s; 0 answers at once [default: 45s]
    #[arg(long, value_name = "TIME")]
    pub ask_wait: Option<AskWait>,
    /// A path that anyone may GET (a prefix if it ends in /), or `none`; may be repeated
    #[arg(long = "public-path", value_name = "PATH", default_values_t = Config::default().public_paths)]
    public_paths: Vec<String>,
    /// An additional JSON-RPC method that any active agent may send; may be repeated
    #[arg(long = "allow-method", value_name = "NAME")]
    allow_methods: Vec<String>,
    /// The core's URL as seen from the edge, if it differs from --url; repeat it for each replica
    #[arg(long = "core-url", value_name = "URL", value_parser = http_url)]
    core_urls: Vec<Url>,
    /// The token to fetch snapshots with. Without it, one is minted with the operator's token
    #[arg(long, env = "GRANTRY_EDGE_TOKEN", hide_env_values = true)]
    edge_token: Option<String>,
    #[command(flatten)]
    jwt: JwtFlags,
}

impl EdgeFlags {
    /// The core's addresses, in failover order.
    pub fn core_urls(&self, core: &Connection) -> Vec<Url> {
        match self.core_urls.is_empty() {
            true => vec![core.url.clone()],
            false => self.core_urls.clone(),
        }
    }

    /// The settings for verifying agents' JWTs. `None` without `--identity jwt`.
    pub fn jwt(&self) -> Result<Option<Jwt>> {
        self.jwt.verification(self.identity)
    }

    /// Builds the guard's settings. Without `--edge-token`, mints an edge token named `name`, but
    /// only once the settings are valid.
    pub fn config(self, core: &Connection, name: &str) -> Result<Config> {
        ensure!(
            self.mtls_prefix.is_none() || self.identity == Identity::Mtls,
            "--mtls-prefix has no effect without --identity mtls"
        );
        let mut config = Config {
            edge_token: String::new(),
            server: self.server.map(|name| name.to_string()),
            protocol: self.protocol,
            identity: self.identity,
            jwt_claim: self.jwt.jwt_claim,
            mtls_prefix: self.mtls_prefix.unwrap_or_default(),
            scopes: self.scopes,
            mode: self.mode,
            max_staleness: self.max_staleness,
            deny_status: self.deny_status,
            max_body: self.max_body,
            public_paths: self.public_paths,
            allow_methods: self.allow_methods,
        };
        config.public_paths.retain(|path| path != "none");
        config.check()?;
        let token = match self.edge_token {
            Some(token) => token,
            None => mint(core, name).context("cannot mint an edge token (or pass --edge-token)")?,
        };
        config.edge_token = token.trim().parse::<EdgeToken>()?.encode();
        Ok(config)
    }
}

/// Parses `--upstream`.
pub fn upstream_url(text: &str) -> Result<Url, String> {
    let url = http_url(text)?;
    let path = url.path().parse::<UpstreamPath>();
    path.map(|_| url).map_err(|error| error.to_string())
}

/// An edge's settings as the JSON that the guard takes, confined to the upstream's path.
pub fn settings(
    config: &Config,
    upstream: Option<&Url>,
    ask_wait: Option<AskWait>,
) -> Result<Map<String, Value>> {
    let mut settings: Map<String, Value> = serde_json::from_value(serde_json::to_value(config)?)?;
    if let Some(path) = upstream.map(Url::path).filter(|path| *path != "/") {
        settings.insert("upstream_path".into(), path.into());
    }
    settings.extend(ask_wait.map(|wait| ("ask_wait".into(), wait.to_string().into())));
    Ok(settings)
}

fn mint(core: &Connection, name: &str) -> Result<String> {
    let call = edges::create_edge_token(&NewEdgeToken { name: name.into() });
    Ok(core.send(&call)?.data.token)
}
