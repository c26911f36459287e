//! The LiteLLM client, which generates and deletes keys.

use anyhow::Context;
use chrono::{DateTime, Utc};
use grantry_api::WebUrl;
use grantry_api::virtual_keys::VirtualKey;
use grantry_store::{SettingError, TenantId};
use http::header::AUTHORIZATION;
use http::{HeaderValue, Method, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::outbound::{Outbound, OutboundError, url_setting};

#[derive(Clone)]
pub struct LiteLlm {
    outbound: Outbound,
    url: WebUrl,
    authorization: HeaderValue,
}

/// A failed call to LiteLLM. No message includes LiteLLM's response, which can contain a key.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    #[error("LiteLLM {0}.")]
    Outbound(#[from] OutboundError),
    #[error("LiteLLM answered {0}; check LITELLM_MASTER_KEY.")]
    Unauthorized(StatusCode),
    #[error(
        "LiteLLM requires an Enterprise licence for this key; omit its tags, or add a licence."
    )]
    Unlicensed,
    #[error("LiteLLM answered {0}; see its log for the cause.")]
    Refused(StatusCode),
    #[error("LiteLLM sent a reply that cannot be read; check LITELLM_BASE_URL.")]
    Unreadable,
    #[error("LiteLLM has no such key.")]
    NoSuchKey,
}

#[derive(Deserialize)]
pub struct Minted {
    pub key: String,
    pub expires: Option<DateTime<Utc>>,
}

#[derive(Deserialize)]
struct Deleted {
    deleted_keys: Vec<String>,
}

impl LiteLlm {
    pub fn new(base_url: &str, master_key: Option<&str>) -> anyhow::Result<Self> {
        let master_key = master_key.context(SettingError::invalid(
            "LITELLM_BASE_URL",
            "needs LITELLM_MASTER_KEY too",
        ))?;
        let mut authorization =
            HeaderValue::try_from(format!("Bearer {}", master_key.trim())).context(
                SettingError::invalid("LITELLM_MASTER_KEY", "must not hold control characters"),
            )?;
        authorization.set_sensitive(true);
        Ok(Self {
            outbound: Outbound::for_settings()?,
            url: url_setting("LITELLM_BASE_URL", base_url)?,
            authorization,
        })
    }

    pub(super) async fn mint(
        &self,
        tenant: TenantId,
        key: &VirtualKey,
        duration: Option<&str>,
    ) -> Result<Minted, CallError> {
        let limits = &key.limits;
        let mut body = json!({
            "key_alias": key.litellm_alias,
            "models": limits.allowed_models,
            "max_budget": limits.max_budget,
            "budget_duration": limits.budget_duration,
            "tpm_limit": limits.tpm_limit,
            "rpm_limit": limits.rpm_limit,
            // Only LiteLLM Enterprise takes this field, even empty.
            "tags": (!limits.tags.is_empty()).then_some(&limits.tags),
            "duration": duration,
            // LiteLLM's own team_id and user_id name rows in its database, not in ours.
            "metadata": { "grantry": {
                "tenant_id": tenant.0,
                "scope_type": key.scope_type,
                "scope_id": key.scope_id,
                "team_id": key.team_id,
            } },
        });
        if let Value::Object(fields) = &mut body {
            // An explicit null would override a default that LiteLLM's operator has set.
            fields.retain(|_, value| !value.is_null());
        }
        let minted: Minted = self.post("/key/generate", &body).await?;
        let is_key = !minted.key.is_empty() && minted.key.bytes().all(|b| b.is_ascii_graphic());
        is_key.then_some(minted).ok_or(CallError::Unreadable)
    }

    pub(super) async fn delete(&self, key: &VirtualKey) -> Result<(), CallError> {
        let body = json!({ "key_aliases": [key.litellm_alias] });
        let reply: Deleted = self.post("/key/delete", &body).await?;
        let confirmed = reply.deleted_keys.contains(&key.litellm_alias);
        confirmed.then_some(()).ok_or(CallError::Unreadable)
    }

    async fn post<T: DeserializeOwned>(&self, path: &str, body: &Value) -> Result<T, CallError> {
        let request = self.outbound.request(Method::POST, self.url.below(path));
        let request = request.header(AUTHORIZATION, self.authorization.clone());
        let response = self.outbound.send(request.json(body)).await?;
        let (status, reply) = (response.status(), response.bytes().await?);
        let body_contains = |words: &str| String::from_utf8_lossy(&reply).contains(words);
        match status.as_u16() {
            200 => serde_json::from_slice(&reply).map_err(|_| CallError::Unreadable),
            // Any other 404 is a wrong URL or a proxy in between, and proves nothing.
            404 if body_contains("No keys found") => Err(CallError::NoSuchKey),
            _ if body_contains("LiteLLM Enterprise") => Err(CallError::Unlicensed),
            401 | 403 => Err(CallError::Unauthorized(status)),
            _ => Err(CallError::Refused(status)),
        }
    }
}
