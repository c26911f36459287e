//! Every setting of `grantry serve`, from the environment or else from the settings file.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::env::{self, VarError};
use std::path::PathBuf;

use anyhow::{Context, bail};
use grantry_registry::{SettingError, default_data_dir};

use super::file::{self, Entry};

/// The settings that have a flag, and so are documented in that flag's help.
const SETTINGS_WITH_FLAGS: [&str; 2] = ["GRANTRY_LISTEN", "GRANTRY_DATA_DIR"];

/// The help text, which is also the list of valid settings: each indented line starts with a
/// setting's name.
pub const HELP: &str = "\
Environment (each is also a key of the --config file, in lower case):
  DATABASE_URL             The Postgres URL; if unset, the core runs its own in the data directory
  REDIS_URL                The Redis URL, for caching reads; if unset, there is no cache
  SECRET_KEY               Encrypts stored secrets; if unset, one is generated in the data directory
  JWT_SECRET_KEY           Verifies HS256 JWTs; if unset, they are rejected
  INTERNAL_SECRET          The shared secret for internal services' reads and checks, in any tenant
  SCOPES_CONFIG_PATH       A scopes.yml to use; if unset, the built-in one
  SCOPES_CONFIG_MODE       `replace` (the default), or `extend` to add it to the built-in one
  SMTP_URL                 The SMTP server for email to admins and approvers; if unset, none is sent
  SMTP_FROM                The From address of that email
  GRANTRY_PUBLIC_URL       The URL at which people reach the core, for links to held calls
  GRANTRY_DECISION_DAYS    How many days to keep the decision log; if unset, 30
  GRANTRY_OUTBOUND_ALLOW   Private networks (CIDRs) that the core may reach for servers, federations and webhooks
  GRANTRY_LOG              The log filter, such as `debug`; logs go to standard error
  GRANTRY_LOG_FORMAT       `json` or `text`; if unset, text on a terminal and JSON elsewhere
  LITELLM_BASE_URL         The LiteLLM proxy to mint keys in; if unset, none is minted
  LITELLM_MASTER_KEY       The LiteLLM proxy's master key
  AUDIT_LOG_PATH           A file to export the audit log to, as JSON Lines
  SPLUNK_HEC_URL           A Splunk HTTP Event Collector to export the audit log to
  SPLUNK_HEC_TOKEN         The collector's token
  AUDIT_SERVICE_URL        An audit service to export the audit log to, using INTERNAL_SECRET

Single sign-on:
  AUTH_PROVIDER            `local` (the default), `oidc`, `okta`, `azure_ad` or `google`
  OIDC_ISSUER              The provider's issuer URL; `okta`, `azure_ad` and `google` have a default
  OKTA_DOMAIN              For `okta`, such as acme.okta.com
  AZURE_DIRECTORY_ID       For `azure_ad`, the directory's UUID
  OIDC_CLIENT_ID           The core's OAuth client id
  OIDC_CLIENT_SECRET       The client secret; if unset, the core is a public client
  OIDC_REDIRECT_URL        The public URL of the core's /auth/oidc/callback
  OIDC_SCOPES              OAuth scopes to request besides openid; if unset, email and profile
  OIDC_AUDIENCE            The `aud` of bearer tokens; if unset, the client id
  OIDC_TENANT_ID           The tenant that users log in to; if unset, the first
  OIDC_TRUST_TENANT_CLAIM  `true` lets a bearer token's `tenant_id` choose the tenant
  GROUPS_CLAIM             The claim that lists groups; if unset, `groups`
  ADMIN_GROUP              The group whose members are admins
  ALLOWED_GROUPS           Only members of these groups may log in
  HOSTED_DOMAIN            Only accounts in this domain may log in
  GROUP_MAPPINGS           Maps groups to operator roles, as a JSON list of {group, role, team}
  PROXY_ISSUER             The `iss` of JWTs from a zero-trust proxy in front of the core
  PROXY_JWKS_URL           The proxy's JWKS URL
  PROXY_AUDIENCE           The `aud` of the proxy's JWTs
  PROXY_HEADER             The header that carries the JWT, such as Cf-Access-Jwt-Assertion";

fn names_in_help() -> impl Iterator<Item = &'static str> {
    let lines = HELP.lines().filter_map(|line| line.strip_prefix("  "));
    lines.filter_map(|line| line.split(' ').next())
}

pub fn is_setting(name: &str) -> bool {
    names_in_help()
        .chain(SETTINGS_WITH_FLAGS)
        .any(|known| known == name)
}

/// The setting that must also be given for `name` to have an effect.
fn prerequisite(name: &str) -> &'static str {
    match name {
        "SCOPES_CONFIG_MODE" => "SCOPES_CONFIG_PATH",
        "SMTP_FROM" => "SMTP_URL",
        "LITELLM_MASTER_KEY" => "LITELLM_BASE_URL",
        "SPLUNK_HEC_TOKEN" => "SPLUNK_HEC_URL",
        "OKTA_DOMAIN" => "AUTH_PROVIDER=okta and no OIDC_ISSUER",
        "AZURE_DIRECTORY_ID" => "AUTH_PROVIDER=azure_ad and no OIDC_ISSUER",
        _ if name.starts_with("OIDC_") || name.contains("GROUP") || name == "HOSTED_DOMAIN" => {
            "an AUTH_PROVIDER other than local"
        }
        _ => "another setting; see `grantry serve --help`",
    }
}

#[derive(Default)]
pub struct Settings {
    path: PathBuf,
    file: BTreeMap<String, Entry>,
    read: RefCell<BTreeSet<String>>,
}

impl Settings {
    pub fn load(path: Option<PathBuf>) -> anyhow::Result<Self> {
        let Some(path) = path else {
            return Ok(Self::default());
        };
        let file = file::read(&path).with_context(|| path.display().to_string())?;
        Ok(Self {
            path,
            file,
            ..Self::default()
        })
    }

    pub fn get(&self, name: &str) -> anyhow::Result<Option<String>> {
        debug_assert!(is_setting(name), "{name} is not in the help");
        self.read.borrow_mut().insert(name.into());
        let from_file = || self.file.get(name).map(|entry| entry.value.clone());
        Ok(variable(name)?.or_else(from_file))
    }

    /// Warns about each setting that was given but never read.
    pub fn warn_about_unused(&self) {
        let is_given = |name: &&str| env::var_os(name).is_some() || self.file.contains_key(*name);
        for name in names_in_help().filter(is_given) {
            if !self.read.borrow().contains(name) {
                tracing::warn!("{name} has no effect: it needs {}", prerequisite(name));
            }
        }
    }

    pub fn data_dir(&self, flag: Option<PathBuf>) -> anyhow::Result<PathBuf> {
        match flag {
            Some(path) => Ok(path),
            None => (self.get("GRANTRY_DATA_DIR")?)
                .map_or_else(default_data_dir, |path| Ok(path.into())),
        }
    }

    /// Adds the file name and line number to an error about a setting that came from the file.
    pub fn add_line_number(&self, error: anyhow::Error) -> anyhow::Error {
        let name = error.downcast_ref::<SettingError>().map(|error| error.name);
        let name = name.filter(|name| env::var_os(name).is_none());
        match name.and_then(|name| self.file.get(name)) {
            Some(entry) => error.context(format!("{}: line {}", self.path.display(), entry.line)),
            None => error,
        }
    }
}

/// Reads an environment variable. An empty value is an error, since it is most often a failed
/// substitution.
pub fn variable(name: &str) -> anyhow::Result<Option<String>> {
    match env::var(name) {
        Ok(value) if value.is_empty() => bail!("{name} is empty; give it a value or unset it"),
        Ok(value) => Ok(Some(value)),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => bail!("{name} is not valid UTF-8"),
    }
}
