//! The webhook through which a tenant's approvers are told of held calls.

use chrono::{DateTime, Utc};
use grantry_api_macros::{Input, operation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Reply, WebUrl};

/// Shows whether the tenant has a webhook for held calls, and whether it works.
#[operation(GET "/tenant/webhook")]
pub fn show_webhook() -> Reply<Webhook>;

/// Sets the webhook that is told of each held call, such as a Slack incoming webhook.
#[operation(PUT "/tenant/webhook")]
pub fn set_webhook(body: &NewWebhook) -> Reply<Webhook>;

/// Removes the webhook, with any messages that it has not taken yet.
#[operation(DELETE "/tenant/webhook")]
pub fn remove_webhook() -> Reply<Webhook>;

#[derive(Clone, Input)]
pub struct NewWebhook {
    /// A secret: it is stored encrypted, and never shown again.
    pub url: WebUrl,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[cfg_attr(feature = "sqlx", derive(sqlx::FromRow))]
pub struct Webhook {
    pub is_set: bool,
    pub updated_at: Option<DateTime<Utc>>,
    /// Why the latest delivery failed. Null after a success.
    pub last_error: Option<String>,
}
