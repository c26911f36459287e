//! Splunk's HTTP Event Collector.

use anyhow::{Context, anyhow, bail};
use grantry_api::quoted;
use grantry_store::SettingError;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderValue, Method};
use serde::{Deserialize, Serialize};
use url::Url;

use super::{ExportedEvent, to_json_lines};
use crate::outbound::{Outbound, OutboundError, url_setting};

const COLLECTOR: &str = "/services/collector";

pub struct Splunk {
    outbound: Outbound,
    url: Url,
    authorization: HeaderValue,
}

#[derive(Serialize)]
struct Envelope<'e> {
    /// Seconds since the Unix epoch.
    time: f64,
    source: &'static str,
    sourcetype: &'static str,
    event: &'e ExportedEvent,
}

/// The collector's response. Any code but 0 is an error.
#[derive(Deserialize)]
struct Receipt {
    code: i64,
    text: String,
}

impl Splunk {
    /// Creates the client. `url` is the collector's base URL, or its full endpoint.
    pub fn new(url: &str, token: Option<&str>) -> anyhow::Result<Self> {
        let url = url_setting("SPLUNK_HEC_URL", url)?;
        let token = token.context(SettingError::invalid(
            "SPLUNK_HEC_URL",
            "needs SPLUNK_HEC_TOKEN",
        ))?;
        let authorization = format!("Splunk {}", token.trim()).parse();
        Ok(Self {
            outbound: Outbound::for_settings()?,
            url: match url.0.path().contains(COLLECTOR) {
                true => url.0,
                false => url.below(&format!("{COLLECTOR}/event")),
            },
            authorization: authorization.context(SettingError::invalid(
                "SPLUNK_HEC_TOKEN",
                "cannot be sent in a header",
            ))?,
        })
    }

    pub(super) async fn send(&self, events: &[ExportedEvent]) -> anyhow::Result<()> {
        let envelopes = events.iter().map(|event| Envelope {
            time: event.event.time.timestamp_millis() as f64 / 1000.0,
            source: "grantry",
            sourcetype: "_json",
            event,
        });
        let request = (self.outbound.request(Method::POST, self.url.clone()))
            .header(AUTHORIZATION, &self.authorization)
            .header(CONTENT_TYPE, "application/json")
            .body(to_json_lines(envelopes)?);
        let failed = |error: OutboundError| anyhow!("Splunk {error}");
        let response = self.outbound.send(request).await.map_err(failed)?;
        let status = response.status();
        match response.json().await {
            Ok(Receipt { code: 0, .. }) if status.is_success() => Ok(()),
            Ok(Receipt { code, text }) => {
                bail!("Splunk answered {status}, code {code}: {}", quoted(&text))
            }
            Err(_) => bail!("Splunk answered {status} without an HTTP Event Collector response"),
        }
    }
}
