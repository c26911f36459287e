//! An Aegis-style audit service, which takes one event per request.

use anyhow::{Context, anyhow};
use grantry_api::json::read_reply;
use grantry_store::SettingError;
use http::{HeaderValue, Method};
use serde_json::{Value, json};
use url::Url;

use super::ExportedEvent;
use crate::outbound::{Outbound, OutboundResponse, url_setting};

pub struct AuditService {
    outbound: Outbound,
    url: Url,
    secret: HeaderValue,
}

impl AuditService {
    pub fn new(url: &str, internal_secret: Option<&str>) -> anyhow::Result<Self> {
        let secret = internal_secret.context(SettingError::invalid(
            "AUDIT_SERVICE_URL",
            "needs INTERNAL_SECRET",
        ))?;
        Ok(Self {
            outbound: Outbound::for_settings()?,
            url: url_setting("AUDIT_SERVICE_URL", url)?.below("/logs"),
            secret: secret.parse().context(SettingError::invalid(
                "INTERNAL_SECRET",
                "cannot be sent in a header",
            ))?,
        })
    }

    pub(super) async fn send(&self, events: &[ExportedEvent]) -> anyhow::Result<()> {
        for event in events {
            let request = (self.outbound.request(Method::POST, self.url.clone()))
                .header("x-internal-secret", &self.secret)
                .header("x-tenant-id", event.tenant_id.to_string())
                .json(&entry(event)?);
            let response = self
                .outbound
                .send(request)
                .await
                .and_then(OutboundResponse::success);
            response.map_err(|error| anyhow!("the audit service {error}"))?;
        }
        Ok(())
    }
}

fn entry(ExportedEvent { tenant_id, event }: &ExportedEvent) -> serde_json::Result<Value> {
    let state = event.after.as_ref().or(event.before.as_ref());
    let state = state.map_or(Ok(Value::Null), |state| {
        read_reply::<Value>(state.get().as_bytes())
    })?;
    let refused = ["login_failed", "login_throttled", "approval_rejected"];
    Ok(json!({
        "tenant_id": tenant_id,
        "agent_id": event.agent_id,
        "action": event.action,
        "tool": state.get("tool_name"),
        "decision": if refused.contains(&event.action.as_str()) { "deny" } else { "allow" },
        "reason": state.get("reason").or(state.get("halt_reason")),
        // Stable across retries, so that the receiver can deduplicate.
        "request_id": event.event_id,
        "metadata_json": read_reply::<Value>(&serde_json::to_vec(event)?)?,
    }))
}
