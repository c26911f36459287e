//! Builds the core's configuration from its settings.

use std::path::PathBuf;

use grantry_registry::{
    AddressRule, AuditService, Config, JsonLines, LiteLlm, Mailer, Options, Receiver, Retention,
    ScopesMode, SharedSecrets, Splunk, Sso,
};

use super::Settings;

pub fn build(settings: &Settings, data_dir: Option<PathBuf>) -> anyhow::Result<Config> {
    Ok(Config {
        data_dir: settings.data_dir(data_dir)?,
        database_url: settings.get("DATABASE_URL")?,
        secret_key: settings.get("SECRET_KEY")?,
        redis_url: settings.get("REDIS_URL")?,
        shared_secrets: SharedSecrets {
            jwt_secret_key: settings.get("JWT_SECRET_KEY")?,
            internal_secret: settings.get("INTERNAL_SECRET")?,
        },
        retention: settings
            .get("GRANTRY_DECISION_DAYS")?
            .map_or(Ok(Retention::default()), |days| days.parse())?,
        scopes_path: settings.get("SCOPES_CONFIG_PATH")?.map(PathBuf::from),
        mailer: match settings.get("SMTP_URL")? {
            Some(url) => Some(Mailer::new(&url, settings.get("SMTP_FROM")?.as_deref())?),
            None => None,
        },
        address_rule: settings
            .get("GRANTRY_OUTBOUND_ALLOW")?
            .map_or(Ok(AddressRule::default()), |list| list.parse())?,
        litellm: match settings.get("LITELLM_BASE_URL")? {
            Some(url) => Some(LiteLlm::new(
                &url,
                settings.get("LITELLM_MASTER_KEY")?.as_deref(),
            )?),
            None => None,
        },
        receivers: receivers(settings)?,
        sso: Sso::from_settings(&|name| settings.get(name))?,
    })
}

pub fn options(settings: &Settings) -> anyhow::Result<Options> {
    let mut options = Options::from(scopes_mode(settings)?);
    let public_url = settings.get("GRANTRY_PUBLIC_URL")?;
    options.public_url = public_url.map(|url| url.parse()).transpose()?;
    Ok(options)
}

fn scopes_mode(settings: &Settings) -> anyhow::Result<ScopesMode> {
    if settings.get("SCOPES_CONFIG_PATH")?.is_none() {
        return Ok(ScopesMode::default());
    }
    let mode = settings.get("SCOPES_CONFIG_MODE")?;
    mode.map_or(Ok(ScopesMode::default()), |mode| mode.parse())
}

fn receivers(settings: &Settings) -> anyhow::Result<Vec<Receiver>> {
    let mut receivers = Vec::new();
    if let Some(path) = settings.get("AUDIT_LOG_PATH")? {
        receivers.push(Receiver::JsonLines(JsonLines::new(path.into())?));
    }
    if let Some(url) = settings.get("SPLUNK_HEC_URL")? {
        let token = settings.get("SPLUNK_HEC_TOKEN")?;
        receivers.push(Receiver::Splunk(Splunk::new(&url, token.as_deref())?));
    }
    if let Some(url) = settings.get("AUDIT_SERVICE_URL")? {
        let secret = settings.get("INTERNAL_SECRET")?;
        receivers.push(Receiver::Service(AuditService::new(
            &url,
            secret.as_deref(),
        )?));
    }
    Ok(receivers)
}
