//! All of a tenant's agent roles, and their inheritance.

use grantry_api::roles::{self, Role, RoleFilter};
use grantry_engine::MAX_CHAIN_DEPTH;
use uuid::Uuid;

use crate::api::Api;
use crate::error::PageResult;

pub struct RoleTree {
    /// Every role, sorted by name.
    pub roles: Vec<Role>,
}

impl RoleTree {
    pub async fn load(api: &Api) -> PageResult<Self> {
        let call = roles::list_roles(&RoleFilter::default());
        let mut roles = api.call(call).await?.roles;
        roles.sort_by_cached_key(|role| role.name.to_lowercase());
        Ok(Self { roles })
    }

    /// Finds a role by its id or its name.
    pub fn find(&self, reference: &str) -> Option<&Role> {
        match Uuid::try_parse(reference) {
            Ok(id) => self.get(id),
            Err(_) => self.roles.iter().find(|role| role.name == reference),
        }
    }

    fn get(&self, id: Uuid) -> Option<&Role> {
        self.roles.iter().find(|role| role.role_id == id)
    }

    /// The roles whose name or description contains `text`, ignoring case.
    pub fn search(&self, text: &str) -> Vec<&Role> {
        let text = text.to_lowercase();
        let contains = |field: &str| field.to_lowercase().contains(&text);
        let matches = |role: &&Role| {
            contains(&role.name) || role.description.as_deref().is_some_and(contains)
        };
        self.roles.iter().filter(matches).collect()
    }

    /// A role's ancestors, nearest first, whether active or not.
    pub fn ancestors(&self, role: &Role) -> Vec<&Role> {
        let parent = |role: &Role| self.get(role.inherits_from?);
        let ancestors = std::iter::successors(parent(role), |role| parent(role));
        ancestors.take(MAX_CHAIN_DEPTH).collect()
    }

    pub fn children(&self, role: &Role) -> Vec<&Role> {
        let inherits = |other: &&Role| other.inherits_from == Some(role.role_id);
        self.roles.iter().filter(inherits).collect()
    }
}
