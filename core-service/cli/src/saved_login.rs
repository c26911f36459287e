//! The URL and the token that `grantry login` saves for later commands.

use std::{
    env,
    fs::{self, DirBuilder},
    io::ErrorKind,
    os::unix::fs::DirBuilderExt,
    path::PathBuf,
    sync::LazyLock,
};

use anyhow::{Context, Result};
use reqwest::Url;
use serde::{Deserialize, Serialize};

use crate::{client::http_url, file};

const DEFAULT_URL: &str = "http://127.0.0.1:8001";

static SAVED: LazyLock<Result<Option<Login>>> = LazyLock::new(Login::load);

#[derive(Serialize, Deserialize)]
pub struct Login {
    pub url: String,
    pub token: String,
    /// Whether the token is from a password login. Nothing else then uses it, so logout may revoke
    /// it.
    pub session: bool,
}

impl Login {
    pub fn load() -> Result<Option<Self>> {
        let Ok(path) = path() else { return Ok(None) };
        let read = || -> Result<Option<Self>> {
            let login: Self = match fs::read(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                // The parser's own message could quote the token.
                text => (serde_json::from_slice(&text?).ok()).context("it is not a saved login")?,
            };
            http_url(&login.url).map_err(anyhow::Error::msg)?;
            Ok(Some(login))
        };
        read().with_context(|| format!("cannot use {}", path.display()))
    }

    pub fn save(&self) -> Result<()> {
        let path = path()?;
        if let Some(directory) = path.parent() {
            let created = DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(directory);
            created.with_context(|| format!("cannot create {}", directory.display()))?;
        }
        file::replace(&path, &serde_json::to_vec_pretty(self)?, file::OWNER_ONLY)
    }
}

pub fn path() -> Result<PathBuf> {
    let directory = |name| (env::var_os(name).map(PathBuf::from)).filter(|path| path.is_absolute());
    let config = directory("XDG_CONFIG_HOME").or_else(|| Some(directory("HOME")?.join(".config")));
    let config = config.context("set XDG_CONFIG_HOME or HOME, where the login is kept")?;
    Ok(config.join("grantry/login.json"))
}

fn saved() -> Option<&'static Login> {
    SAVED.as_ref().ok()?.as_ref()
}

/// The URL to use when none is given.
pub fn url() -> &'static str {
    saved().map_or(DEFAULT_URL, |login| &login.url)
}

pub fn token_for(url: &Url) -> Option<&'static str> {
    let same =
        |login: &&Login| login.url.trim_end_matches('/') == url.as_str().trim_end_matches('/');
    saved().filter(same).map(|login| login.token.as_str())
}

pub fn why_no_token(url: &Url) -> String {
    let cause = match &*SAVED {
        Ok(None) => String::new(),
        Ok(Some(login)) => format!(" for {url} (the saved one is for {})", login.url),
        Err(error) => format!(" ({error:#})"),
    };
    format!(
        "no token{cause}: run `grantry login`, or set GRANTRY_TOKEN, for instance to the content \
         of admin-token in the core's data directory"
    )
}
