//! The command line's way to the core's API.

use std::{fmt, path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use reqwest::{
    Certificate, Method, StatusCode, Url,
    blocking::{self, Response},
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

#[derive(clap::Args)]
#[command(next_help_heading = "Reaching the core")]
pub struct Connection {
    /// The core's address
    #[arg(long, env = "GRANTRY_URL", default_value = "http://127.0.0.1:8001", value_parser = http_url)]
    pub url: Url,
    /// An operator's token; `grantry serve` writes the first to admin-token in its data directory
    #[arg(long, env = "GRANTRY_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// The authorities to trust in place of the system's, for commands that have such a flag.
    #[arg(skip)]
    pub ca_file: Option<PathBuf>,
}

/// The core's answer to a request that it did not carry out.
#[derive(Debug)]
pub struct Refusal {
    pub status: u16,
    pub error: String,
    /// The bad fields of a 422.
    pub details: Vec<Detail>,
}

#[derive(Debug, Deserialize)]
pub struct Detail {
    pub field: String,
    pub message: String,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let status = StatusCode::from_u16(self.status).unwrap_or_default();
        write!(f, "the core answered {status}")?;
        if !self.error.is_empty() {
            write!(f, ": {}", self.error)?;
        }
        let mut unsaid = (self.details.iter()).filter(|d| !self.error.contains(&d.message));
        unsaid.try_for_each(|detail| write!(f, "\n  {}: {}", detail.field, detail.message))
    }
}

impl std::error::Error for Refusal {}

impl Connection {
    pub fn token(&self) -> Option<&str> {
        self.token
            .as_deref()
            .map(str::trim)
            .filter(|t| !t.is_empty())
    }

    /// Posts JSON and reads the reply, envelope and all.
    pub fn post<T: DeserializeOwned>(&self, path: &str, body: &Value) -> Result<T> {
        let reply = self.send(Method::POST, path, Some(body))?;
        (reply.json()).with_context(|| format!("{} does not answer as a Grantry core", self.url))
    }

    /// Gets JSON, envelope and all.
    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        let reply = self.send(Method::GET, path, None)?;
        (reply.json()).with_context(|| format!("{} does not answer as a Grantry core", self.url))
    }

    pub fn get_bytes(&self, path: &str) -> Result<Vec<u8>> {
        Ok(self.send(Method::GET, path, None)?.bytes()?.into())
    }

    fn send(&self, method: Method, path: &str, body: Option<&Value>) -> Result<Response> {
        let token = self.token().context(
            "no token: set GRANTRY_TOKEN, for instance to the content of admin-token in the \
             core's data directory",
        )?;
        grantry_host::install_tls_provider();
        let patience = if path.starts_with("/apply") { 600 } else { 120 };
        let mut client = blocking::Client::builder()
            .connect_timeout(Duration::from_secs(10))
            .timeout(Duration::from_secs(patience));
        if let Some(path) = &self.ca_file {
            let authorities = grantry_host::read_authorities(path)?;
            let trusted = authorities.iter().map(|der| Certificate::from_der(der));
            client = client.tls_certs_only(trusted.collect::<Result<Vec<_>, _>>()?);
        }
        let client = client.build()?;
        let url = [self.url.as_str().trim_end_matches('/'), path].concat();
        let mut request = client.request(method, url).bearer_auth(token);
        if let Some(body) = body {
            request = request.json(body);
        }
        let reply = request.send().with_context(|| {
            let url = &self.url;
            format!("cannot reach the core at {url} (is it running, and is GRANTRY_URL right?)")
        })?;
        let status = reply.status();
        if status.is_success() {
            return Ok(reply);
        }
        let body: Value = reply.json().unwrap_or_default();
        let error = body.get("error").and_then(Value::as_str);
        let details = body.pointer("/meta/details").map(Vec::deserialize);
        Err(Refusal {
            status: status.as_u16(),
            error: error.unwrap_or_default().to_owned(),
            details: details.and_then(Result::ok).unwrap_or_default(),
        }
        .into())
    }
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
