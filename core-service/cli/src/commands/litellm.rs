//! `grantry key litellm`.

mod limits;

use anyhow::{Context, Result};
use grantry_api::input::Field;
use grantry_api::virtual_keys::{
    self, KeyFilter, KeyScopeType, NewVirtualKey, VirtualKey, VirtualKeyStatus,
};
use grantry_api::{agents, service_principals, teams, users};
use uuid::Uuid;

use self::limits::Limits;
use super::reference::Principal;
use crate::api::flag_value::{one_of, optional};
use crate::api::{Api, Cell, Limit, Outcome, Row, find_id, row};
use crate::time::ExpiryFlags;

#[derive(clap::Subcommand)]
pub enum Action {
    /// List virtual keys
    List {
        /// Only keys of this holder, as TYPE:NAME
        #[arg(long)]
        holder: Option<Principal>,
        /// Only those with this status
        #[arg(long, value_parser = one_of(VirtualKeyStatus::ALL))]
        status: Option<VirtualKeyStatus>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Create a virtual key and print it; omitted limits come from the team's defaults
    Create {
        /// user:EMAIL, team:NAME, principal:NAME or agent:NAME
        holder: Principal,
        /// A name for the key
        #[arg(long)]
        alias: Option<String>,
        #[command(flatten)]
        limits: Limits,
        #[command(flatten)]
        expiry: ExpiryFlags,
    },
    /// Print a key; this is recorded in the audit log
    Reveal {
        /// The key's alias or id
        key: String,
    },
    /// Revoke a key in LiteLLM
    Revoke {
        /// The key's alias or id
        key: String,
    },
    /// Show or update the default limits of a team's new keys
    Defaults {
        team: String,
        /// The lifetime of new keys, such as 90d
        #[arg(long)]
        duration: Option<String>,
        #[command(flatten)]
        limits: Limits,
    },
}

pub fn run(action: Action, api: &Api) -> Outcome {
    match action {
        Action::List {
            holder,
            status,
            limit,
        } => {
            let holder = holder.map(|it| resolve_holder(api, &it)).transpose()?;
            let (scope_type, scope_id) = holder.unzip();
            let filter = KeyFilter {
                scope_type,
                scope_id,
                team_id: None,
                status,
            };
            (api.list(limit, |page| virtual_keys::list_virtual_keys(&filter, page))?).table(columns)
        }
        Action::Create {
            holder,
            alias,
            limits,
            expiry,
        } => {
            let reply = api.send(virtual_keys::create_virtual_key(&NewVirtualKey {
                key_alias: optional(alias),
                scope_type: Field::for_field("scope_type", &holder.kind)?,
                scope_id: holder.name.clone().unwrap_or_default().into(),
                limits: limits.into_request()?,
                expires_at: expiry.expiry(),
            }))?;
            let message = format!("The key {} for {holder}:", reply.data.key.key_alias);
            reply.secret(&reply.data.key_value, &message)
        }
        Action::Reveal { key } => {
            let reply = api.send(virtual_keys::reveal_virtual_key(resolve_key(api, &key)?))?;
            reply.secret(&reply.data.key_value, &format!("The key {key}:"))
        }
        Action::Revoke { key } => api
            .send(virtual_keys::revoke_virtual_key(resolve_key(api, &key)?))?
            .message(&format!(
                "Revoking {key}. It may work until it is listed as revoked."
            )),
        Action::Defaults {
            team,
            duration,
            limits,
        } => limits::defaults(api, &team, duration, limits),
    }
}

fn columns(key: &VirtualKey) -> Row {
    row! {
        "alias" => key.key_alias,
        "prefix" => key.key_prefix,
        "type" => key.scope_type,
        "holder" => Cell::names(key.scope_type.into(), [key.scope_id]),
        "status" => key.status,
        "budget" => key.limits.max_budget,
        "expires" => key.expires_at,
        "last error" => key.last_error,
    }
}

/// Finds a holder's type and id. The list's filter takes only ids, and a deleted holder can be
/// given only by id.
fn resolve_holder(api: &Api, holder: &Principal) -> Result<(KeyScopeType, Uuid)> {
    let kind = KeyScopeType::for_field("scope_type", &holder.kind).ok();
    let kind = kind.context("a key's holder is a user, team, principal or agent")?;
    let name = holder.name.as_deref().unwrap_or_default();
    if let Ok(id) = name.parse() {
        return Ok((kind, id));
    }
    let id = match kind {
        KeyScopeType::User => api.send(users::show_user(name))?.data.id,
        KeyScopeType::Team => api.send(teams::show_team(name))?.data.id,
        KeyScopeType::Agent => api.send(agents::show_agent(name))?.data.record.id,
        KeyScopeType::ServicePrincipal => {
            api.send(service_principals::show_principal(name))?.data.id
        }
    };
    Ok((kind, id))
}

fn resolve_key(api: &Api, key: &str) -> Result<Uuid> {
    let filter = KeyFilter::default();
    let keys = api.list(Limit::ALL, |page| {
        virtual_keys::list_virtual_keys(&filter, page)
    })?;
    let unrevoked = (keys.data.iter()).filter(|key| key.status != VirtualKeyStatus::Revoked);
    let aliases = unrevoked.map(|key| (key.id, &key.key_alias));
    find_id("unrevoked key", "key_alias", key, aliases)
}
