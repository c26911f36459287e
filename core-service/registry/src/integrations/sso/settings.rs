//! Builds an [`Sso`] from settings, with presets for each vendor.

use anyhow::{Context, bail, ensure};
use grantry_api::WebUrl;
use grantry_store::{SettingError, TenantId};
use url::Url;
use uuid::Uuid;

use super::issuer::{Issuer, Vendor, is_https_or_loopback};
use super::policy::{Mapping, Policy};
use super::provider::Provider;
use super::{Proxy, Sso};
use crate::access::tenants::FIRST_TENANT;
use crate::outbound::url_setting;

/// Looks up a setting by its environment variable's name.
type Get<'g> = &'g dyn Fn(&str) -> anyhow::Result<Option<String>>;

impl Sso {
    /// Reads the SSO settings. `None` if neither a provider nor a proxy is configured.
    pub fn from_settings(get: Get) -> anyhow::Result<Option<Self>> {
        let (provider, proxy) = (provider(get)?, proxy(get)?);
        if provider.is_none() && proxy.is_none() {
            return Ok(None);
        }
        let tenant = match get("OIDC_TENANT_ID")? {
            Some(id) => TenantId(uuid("OIDC_TENANT_ID", &id)?),
            None => FIRST_TENANT,
        };
        let trusts_tenant_claim = match get("OIDC_TRUST_TENANT_CLAIM")?.as_deref() {
            None | Some("false") => false,
            Some("true") => true,
            Some(other) => {
                let rule = format!("must be true or false, not {other:?}");
                bail!(SettingError::invalid("OIDC_TRUST_TENANT_CLAIM", rule))
            }
        };
        Ok(Some(Self {
            provider,
            proxy,
            policy: policy(get)?,
            tenant,
            trusts_tenant_claim,
        }))
    }
}

fn provider(get: Get) -> anyhow::Result<Option<Provider>> {
    let kind = get("AUTH_PROVIDER")?;
    let kind = kind.as_deref().unwrap_or("local");
    let need = |name| {
        let missing = || SettingError::invalid("AUTH_PROVIDER", format!("{kind} needs {name}"));
        get(name)?.with_context(missing)
    };
    let vendor = match kind {
        "local" => return Ok(None),
        "oidc" => Vendor::Standard,
        "okta" => Vendor::Okta,
        "azure_ad" => Vendor::Entra,
        "google" => Vendor::Google,
        _ => {
            let rule = format!("must be local, oidc, okta, azure_ad or google, not {kind:?}");
            bail!(SettingError::invalid("AUTH_PROVIDER", rule))
        }
    };
    if vendor == Vendor::Google {
        // Without it, every Google account in the world could log in.
        need("HOSTED_DOMAIN")?;
    }
    let issuer = match (get("OIDC_ISSUER")?, vendor) {
        (Some(issuer), _) => issuer,
        (None, Vendor::Okta) => {
            let domain = need("OKTA_DOMAIN")?;
            if url::Host::parse(&domain).is_err() {
                let rule = format!("must be a host name such as acme.okta.com, not {domain:?}");
                bail!(SettingError::invalid("OKTA_DOMAIN", rule));
            }
            format!("https://{domain}")
        }
        (None, Vendor::Entra) => {
            let directory = uuid("AZURE_DIRECTORY_ID", &need("AZURE_DIRECTORY_ID")?)?;
            format!("https://login.microsoftonline.com/{directory}/v2.0")
        }
        (None, Vendor::Google) => "https://accounts.google.com".into(),
        (None, _) => need("OIDC_ISSUER")?,
    };
    secure_url("OIDC_ISSUER", &issuer)?;
    let scopes = get("OIDC_SCOPES")?.unwrap_or_else(|| match vendor {
        Vendor::Okta => "email profile groups".into(),
        _ => "email profile".into(),
    });
    let scopes = scopes.split([' ', ',']);
    let scopes = scopes.filter(|scope| !matches!(*scope, "" | "openid"));
    let client_id = need("OIDC_CLIENT_ID")?;
    Ok(Some(Provider {
        issuer: Issuer::new(issuer, vendor, None)?,
        audience: get("OIDC_AUDIENCE")?.unwrap_or_else(|| client_id.clone()),
        client_id,
        client_secret: get("OIDC_CLIENT_SECRET")?,
        redirect_url: url_setting("OIDC_REDIRECT_URL", &need("OIDC_REDIRECT_URL")?)?.0,
        scopes: scopes.map(str::to_owned).collect(),
    }))
}

fn proxy(get: Get) -> anyhow::Result<Option<Proxy>> {
    let (issuer, keys) = (get("PROXY_ISSUER")?, get("PROXY_JWKS_URL")?);
    let (issuer, keys, audience, header) =
        match (issuer, keys, get("PROXY_AUDIENCE")?, get("PROXY_HEADER")?) {
            (None, None, None, None) => return Ok(None),
            (Some(issuer), Some(keys), Some(audience), Some(header)) => {
                (issuer, keys, audience, header)
            }
            _ => bail!(SettingError::new(
                "PROXY_ISSUER",
                "set all of PROXY_ISSUER, PROXY_JWKS_URL, PROXY_AUDIENCE and PROXY_HEADER"
            )),
        };
    let keys = secure_url("PROXY_JWKS_URL", &keys)?;
    Ok(Some(Proxy {
        issuer: Issuer::new(issuer, Vendor::Proxy, Some(keys))?,
        audience,
        header: (header.parse().ok()).with_context(|| {
            let rule = format!("must be a header's name, not {header:?}");
            SettingError::invalid("PROXY_HEADER", rule)
        })?,
    }))
}

fn policy(get: Get) -> anyhow::Result<Policy> {
    let mut mappings: Vec<Mapping> = match get("GROUP_MAPPINGS")? {
        Some(json) => serde_json::from_str(&json)
            .and_then(serde_json::from_value)
            .context(SettingError::invalid(
                "GROUP_MAPPINGS",
                "must be a list of {group, role, team}, the team optional",
            ))?,
        None => Vec::new(),
    };
    if let Some(group) = get("ADMIN_GROUP")? {
        let (role, team) = ("admin".into(), None);
        mappings.insert(0, Mapping { group, role, team });
    }
    let allowed_groups = match get("ALLOWED_GROUPS")? {
        Some(json) if json.starts_with('[') => Some(serde_json::from_str(&json).context(
            SettingError::invalid("ALLOWED_GROUPS", "must be a list of strings"),
        )?),
        Some(list) => Some(list.split(',').map(|group| group.trim().into()).collect()),
        None => None,
    };
    Ok(Policy {
        groups_claim: get("GROUPS_CLAIM")?.unwrap_or_else(|| "groups".into()),
        hosted_domain: get("HOSTED_DOMAIN")?,
        allowed_groups,
        mappings,
    })
}

fn secure_url(name: &'static str, value: &str) -> anyhow::Result<Url> {
    let WebUrl(url) = url_setting(name, value)?;
    ensure!(
        is_https_or_loopback(&url),
        SettingError::invalid(name, "must start with https://, unless it is on loopback")
    );
    Ok(url)
}

fn uuid(name: &'static str, value: &str) -> Result<Uuid, SettingError> {
    Uuid::try_parse(value)
        .map_err(|_| SettingError::invalid(name, format!("must be a UUID, not {value:?}")))
}
