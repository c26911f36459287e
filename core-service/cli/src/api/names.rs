//! Looks up names, to show where the API gives ids.

use std::collections::HashMap;

use anyhow::Result;
use grantry_api::acl::Kind;
use grantry_api::virtual_keys::KeyScopeType;
use grantry_api::{agents, assets, federations, roles, servers, service_principals, teams, users};
use uuid::Uuid;

use super::Api;

/// What an id refers to.
#[derive(Clone, Copy)]
pub enum Lookup {
    Agent,
    Asset,
    Federation,
    /// A user or a service principal.
    Operator,
    Role,
    Server,
    ServicePrincipal,
    Team,
    User,
}

impl From<Kind> for Lookup {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Agent => Self::Agent,
            Kind::Server => Self::Server,
            Kind::Federation => Self::Federation,
            _ => Self::Asset,
        }
    }
}

impl From<KeyScopeType> for Lookup {
    fn from(holder: KeyScopeType) -> Self {
        match holder {
            KeyScopeType::User => Self::User,
            KeyScopeType::Team => Self::Team,
            KeyScopeType::ServicePrincipal => Self::ServicePrincipal,
            KeyScopeType::Agent => Self::Agent,
        }
    }
}

pub struct Names<'a> {
    api: &'a Api,
    cache: HashMap<Uuid, String>,
}

impl<'a> Names<'a> {
    pub fn new(api: &'a Api) -> Self {
        let cache = HashMap::new();
        Self { api, cache }
    }

    /// The name for an id, or the id itself if its resource is deleted or hidden from the caller.
    pub fn get(&mut self, lookup: Lookup, id: Uuid) -> String {
        let name = self.cache.entry(id).or_insert_with(|| {
            let id = id.to_string();
            fetch(self.api, lookup, &id).unwrap_or(id)
        });
        name.clone()
    }
}

fn fetch(api: &Api, lookup: Lookup, id: &str) -> Result<String> {
    Ok(match lookup {
        Lookup::Agent => api.send(agents::show_agent(id))?.data.record.name,
        Lookup::Asset => api.send(assets::show_asset(id))?.data.name,
        Lookup::Federation => api.send(federations::show_federation(id))?.data.name,
        Lookup::Operator => {
            fetch(api, Lookup::User, id).or_else(|_| fetch(api, Lookup::ServicePrincipal, id))?
        }
        Lookup::Role => api.send(roles::show_role(id))?.data.role.name,
        Lookup::Server => api.send(servers::show_server(id))?.data.name,
        Lookup::ServicePrincipal => api.send(service_principals::show_principal(id))?.data.name,
        Lookup::Team => api.send(teams::show_team(id))?.data.name,
        Lookup::User => api.send(users::show_user(id))?.data.email,
    })
}
