//! LiteLLM virtual keys. `plan` reads the audit log and queues the keys to mint or revoke, and
//! `work` calls LiteLLM until each succeeds. No other feature depends on either.

mod client;
mod create;
mod defaults;
mod keys;
mod model;
mod plan;
mod work;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRequestParts;
use grantry_api::virtual_keys::{
    CREATE_VIRTUAL_KEY, LIST_VIRTUAL_KEYS, REVEAL_VIRTUAL_KEY, REVOKE_VIRTUAL_KEY,
    SET_KEY_DEFAULTS, SHOW_KEY_DEFAULTS,
};
use grantry_store::secrets::SecretKey;
use http::request::Parts;

pub use self::client::LiteLlm;
pub use self::defaults::defaults_of;
pub use self::model::StoredKey;
use crate::access::gate::Gate;
use crate::wire::{ApiError, ApiResult, Routes};

const POLL_INTERVAL: Duration = Duration::from_millis(250);
const RETRY_DELAY: Duration = Duration::from_secs(2);

impl LiteLlm {
    /// Runs the planner and the worker, until the future is dropped.
    pub(crate) async fn run(self, gate: Gate, secret_key: Arc<SecretKey>) {
        // Separate loops, so that a slow LiteLLM does not keep a revocation from being queued.
        tokio::join!(
            repeat(|| plan::catch_up(&gate)),
            repeat(|| work::process_due_keys(&self, &gate, &secret_key)),
        );
    }
}

/// Calls `step` forever, pausing unless it reports that more work may be waiting.
async fn repeat<F: Future<Output = ApiResult<bool>>>(step: impl Fn() -> F) {
    loop {
        match step().await {
            Ok(true) => {}
            Ok(false) => tokio::time::sleep(POLL_INTERVAL).await,
            Err(error) => {
                error.log();
                tokio::time::sleep(RETRY_DELAY).await;
            }
        }
    }
}

impl<S: Sync> FromRequestParts<S> for LiteLlm {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        let configured = parts.extensions.get::<Option<Self>>().cloned().flatten();
        configured.ok_or_else(|| {
            ApiError::Conflict(
                "LiteLLM is not configured, so there are no virtual keys; start the core with \
                 LITELLM_BASE_URL and LITELLM_MASTER_KEY."
                    .into(),
            )
        })
    }
}

pub fn routes(litellm: Option<LiteLlm>) -> Routes {
    Routes::new()
        .route(CREATE_VIRTUAL_KEY, create::create_virtual_key)
        .route(LIST_VIRTUAL_KEYS, keys::list_virtual_keys)
        .route(REVOKE_VIRTUAL_KEY, keys::revoke_virtual_key)
        .route(REVEAL_VIRTUAL_KEY, keys::reveal_virtual_key)
        .route(SHOW_KEY_DEFAULTS, defaults::show_key_defaults)
        .route(SET_KEY_DEFAULTS, defaults::set_key_defaults)
        .extension(litellm)
}
