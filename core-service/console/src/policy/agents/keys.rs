//! Creating and revoking agent keys.

use askama::Template;
use axum::extract::Path;
use grantry_api::agent_keys::{self, IssuedAgentKey, NewAgentKey};

use super::{agent_url, expiry};
use crate::error::{PageResult, parse_id, render};
use crate::form::Form;
use crate::layout::Layout;
use crate::policy::change::PolicyChange;

#[derive(Template)]
#[template(path = "policy/key.html")]
struct KeyPage {
    layout: Layout,
    issued: IssuedAgentKey,
    back: String,
}

/// Creates a key. Responds with a page, not a redirect, so that the key is never in a cookie or a
/// URL.
pub async fn create(Path(agent): Path<String>, form: Form) -> PageResult {
    let expires_at = expiry(&form)?;
    let call = agent_keys::create_agent_key(&agent, &NewAgentKey { expires_at });
    render(&KeyPage {
        issued: form.api.call(call.wait_for_edges()).await?,
        layout: form.request.layout(format!("New key for {agent}")).await,
        back: agent_url(&agent),
    })
}

pub async fn revoke(Path((agent, id)): Path<(String, String)>, form: Form) -> PageResult {
    PolicyChange::new(&form, "Revoked the key.")
        .send(agent_keys::revoke_agent_key(&agent, parse_id(&id)?))
        .await
}
