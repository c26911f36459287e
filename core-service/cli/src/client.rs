//! The CLI's HTTP client for the core's API.

use std::{
    io::Read,
    path::PathBuf,
    sync::OnceLock,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use grantry_api::{
    Call, ELAPSED_HEADER, ErrorResponse, Output, Response, audit, edges, federations, policy_files,
    servers,
};
use grantry_engine::{Format, MAX_MESSAGE_BYTES, MessageError};
use reqwest::{
    Certificate, Method, StatusCode, Url,
    blocking::{self, Client, RequestBuilder},
    header::{CONTENT_TYPE, IF_MATCH},
    redirect,
};
use serde_json::Map;

use crate::{output::printable, saved_login};

pub const NEEDS_NEWER_CORE: &str =
    "this core is version 0.1.0, which has only plain grants; upgrade it to use other rules";

#[derive(clap::Args)]
#[command(next_help_heading = "Connection options")]
pub struct Connection {
    /// The core's URL; `grantry login` changes the default
    #[arg(long, global = true, env = "GRANTRY_URL", default_value = saved_login::url(), value_parser = http_url)]
    pub url: Url,
    /// An access token to use instead of the one that `grantry login` saved
    #[arg(long, global = true, env = "GRANTRY_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// The CA certificates to trust instead of the system's, for commands with `--ca-file`.
    #[arg(skip)]
    pub ca_file: Option<PathBuf>,
    #[arg(skip)]
    client: OnceLock<Client>,
    #[arg(skip = Instant::now())]
    started: Instant,
}

impl Connection {
    pub fn new(url: Url, token: Option<String>) -> Self {
        Self {
            url,
            token,
            ca_file: None,
            client: OnceLock::new(),
            started: Instant::now(),
        }
    }

    /// The token from the flag or the environment, or else the one saved for exactly this URL.
    pub fn token(&self) -> Option<&str> {
        let given = self.token.as_deref().map(str::trim);
        (given.filter(|token| !token.is_empty())).or_else(|| saved_login::token_for(&self.url))
    }

    pub fn send<R: Output>(&self, call: &Call<R>) -> Result<Response<R::Data>> {
        self.decode(call, self.execute(self.authenticated(call)?)?)
    }

    /// Sends a call without a token, to log in.
    pub fn send_anonymously<R: Output>(&self, call: &Call<R>) -> Result<Response<R::Data>> {
        self.decode(call, self.execute(self.request(call)?)?)
    }

    /// Fetches the full snapshot, and fails once it exceeds the size limit.
    pub fn fetch_snapshot(&self, format: Format) -> Result<Vec<u8>> {
        let call = edges::fetch_snapshot(&edges::Poll {
            formats: Some(edges::Formats::only(format)),
            ..edges::Poll::default()
        });
        let response = self.execute(self.authenticated(&call)?)?;
        let mut bytes = Vec::new();
        (response.take(MAX_MESSAGE_BYTES as u64 + 1)).read_to_end(&mut bytes)?;
        ensure!(bytes.len() <= MAX_MESSAGE_BYTES, MessageError::TooLarge);
        Ok(bytes)
    }

    fn authenticated<R>(&self, call: &Call<R>) -> Result<RequestBuilder> {
        let token = (self.token()).with_context(|| saved_login::why_no_token(&self.url))?;
        let request = self.request(call)?.bearer_auth(token);
        // Tell the core how long this command has run. Reading a large file takes a while, and what
        // is revoked meanwhile must stay revoked.
        let elapsed = self.started.elapsed().as_millis();
        Ok(request.header(ELAPSED_HEADER, elapsed.to_string()))
    }

    fn request<R>(&self, call: &Call<R>) -> Result<RequestBuilder> {
        let url = [self.url.as_str().trim_end_matches('/'), &call.target()?].concat();
        let request = self.client()?.request(call.method.clone(), url);
        let mut request = match call.body_text() {
            Some(body) => request.header(CONTENT_TYPE, "application/json").body(body),
            // Some proxies refuse a POST that has no Content-Length.
            None if call.method == Method::POST => request.json(&Map::new()),
            None => request,
        };
        if let Some(etag) = &call.if_match {
            request = request.header(IF_MATCH, etag);
        }
        Ok(request.timeout(timeout(call.route)))
    }

    fn client(&self) -> Result<&Client> {
        if let Some(client) = self.client.get() {
            return Ok(client);
        }
        grantry_host::install_tls_provider();
        // A redirect could send a password to an address that the user never gave.
        let mut client = Client::builder()
            .redirect(redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10));
        if let Some(path) = &self.ca_file {
            let certificates = grantry_host::read_ca_certificates(path)?;
            let trusted = certificates.iter().map(|der| Certificate::from_der(der));
            client = client.tls_certs_only(trusted.collect::<Result<Vec<_>, _>>()?);
        }
        let client = client.build()?;
        Ok(self.client.get_or_init(|| client))
    }

    /// Sends a request. An error response becomes a [`ErrorResponse`].
    fn execute(&self, request: RequestBuilder) -> Result<blocking::Response> {
        let response = request.send().with_context(|| {
            let url = &self.url;
            format!("cannot reach the core at {url} (is it running, and is GRANTRY_URL right?)")
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let mut refusal = ErrorResponse::decode(status, &response.bytes().unwrap_or_default());
        // Errors are printed line by line, so a newline from the core could forge a line.
        refusal.error = printable(&refusal.error);
        Err(refusal.into())
    }

    fn decode<R: Output>(
        &self,
        call: &Call<R>,
        response: blocking::Response,
    ) -> Result<Response<R::Data>> {
        let (url, headers) = (&self.url, response.headers().clone());
        let body = response.bytes();
        let body = body.with_context(|| format!("the response from {url} was cut short"))?;
        (call.decode(&headers, body.into())).with_context(|| {
            format!(
                "the response from {url} is not from a Grantry core, or is from a newer version"
            )
        })
    }
}

fn timeout(route: &str) -> Duration {
    // The core gives a federation's source 15 minutes.
    let slowest = [
        federations::SYNC_FEDERATION.route.path,
        servers::SYNC_SERVER.route.path,
        audit::VERIFY_AUDIT_LOG.route.path,
    ];
    Duration::from_mins(match route {
        _ if slowest.contains(&route) => 20,
        _ if route == policy_files::APPLY_POLICY.route.path => 10,
        _ => 2,
    })
}

/// Whether an error is a response with this status. Unlike an error code, a status also comes from
/// a proxy or a 0.1.0 core.
pub fn has_status(error: &anyhow::Error, status: StatusCode) -> bool {
    (error.downcast_ref::<ErrorResponse>()).is_some_and(|refusal| refusal.status == status)
}

pub fn http_url(text: &str) -> Result<Url, String> {
    let url = Url::parse(text).ok();
    let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or("give a URL that starts with http:// or https://")?;
    let extras = [url.password(), url.query(), url.fragment()];
    if !url.username().is_empty() || extras.iter().any(Option::is_some) {
        return Err("give a URL without a user, password, query or fragment".into());
    }
    Ok(url)
}
