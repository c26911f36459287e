//! `grantry key`.

use grantry_api::agent_keys::{self, NewAgentKey};

use super::litellm;
use crate::api::{Api, Outcome, find_id, row};
use crate::time::ExpiryFlags;

#[derive(clap::Subcommand)]
pub enum Action {
    /// List an agent's keys, including expired ones
    List { agent: String },
    /// Create a key that an agent authenticates to edges with; it is printed only once
    Create {
        agent: String,
        #[command(flatten)]
        expiry: ExpiryFlags,
    },
    /// Revoke one of an agent's keys
    Revoke {
        agent: String,
        /// The key's prefix or id, as listed
        key: String,
    },
    /// Manage LiteLLM's virtual keys
    #[command(subcommand)]
    Litellm(litellm::Action),
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List { agent } => api.send(agent_keys::list_agent_keys(&agent))?.table(|key| {
            row! {
                "prefix" => key.prefix,
                "created" => key.created_at,
                "expires" => key.expires_at,
                "id" => key.id,
            }
        }),
        Action::Create { agent, expiry } => {
            let expires_at = expiry.expiry();
            let reply = api.send(agent_keys::create_agent_key(
                &agent,
                &NewAgentKey { expires_at },
            ))?;
            let message = format!("A new key for {agent}, which is not shown again:");
            reply.secret(&reply.data.key, &message)
        }
        Action::Revoke { agent, key } => {
            let keys = api.send(agent_keys::list_agent_keys(&agent))?.data;
            let prefixes = keys.iter().map(|key| (key.id, &key.prefix));
            let id = find_id("key", "prefix", &key, prefixes)?;
            api.send(agent_keys::revoke_agent_key(&agent, id))?
                .message(&format!("Revoked the key {key} of {agent}."))
        }
        Action::Litellm(_) if api.wait => {
            anyhow::bail!("edges do not check LiteLLM's keys: drop --wait")
        }
        Action::Litellm(action) => litellm::run(action, api),
    }
}
