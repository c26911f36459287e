//! All of a tenant's agent roles, and their inheritance.

use std::collections::HashMap;

use grantry_api::Page;
use grantry_api::roles::{self, Role, RoleFilter};
use grantry_api::rules::{self, Rule};
use grantry_engine::{MAX_CHAIN_DEPTH, ToolName, ToolPattern};
use uuid::Uuid;

use crate::api::Api;
use crate::authenticated::AuthenticatedRequest;
use crate::error::PageResult;
use crate::paging::paginate;

pub struct RoleTree {
    /// Every role, sorted by name.
    pub roles: Vec<Role>,
    /// The rules that [`Self::load_rules`] has fetched.
    rules: HashMap<Uuid, Vec<Rule>>,
}

impl RoleTree {
    pub async fn load(api: &Api) -> PageResult<Self> {
        let call = roles::list_roles(&RoleFilter::default());
        let mut roles = api.call(call).await?.roles;
        roles.sort_by_cached_key(|role| role.name.to_lowercase());
        let rules = HashMap::new();
        Ok(Self { roles, rules })
    }

    /// Loads every role, and the rules of those on the requested page.
    pub async fn load_for_page(request: &AuthenticatedRequest, size: i64) -> PageResult<Self> {
        let mut all = Self::load(&request.api).await?;
        let shown = all.page(request, size).map(|role| role.role_id);
        all.load_rules(&request.api, &shown.items).await?;
        Ok(all)
    }

    /// The requested page of the roles that match the request's search.
    pub fn page(&self, request: &AuthenticatedRequest, size: i64) -> Page<&Role> {
        paginate(self.search(request.param("q")), request.param("page"), size)
    }

    /// For these roles and their ancestors, fetches the rules that their lists cannot hold, and
    /// takes the denials that stand in for those rules out of the lists.
    pub async fn load_rules(&mut self, api: &Api, ids: &[Uuid]) -> PageResult<()> {
        let mut wanted = Vec::new();
        for role in ids.iter().filter_map(|id| self.get(*id)) {
            wanted.push(role.role_id);
            wanted.extend(self.ancestors(role).iter().map(|role| role.role_id));
        }
        for role in &mut self.roles {
            if role.rules_digest.is_some() && wanted.contains(&role.role_id) {
                let call = rules::list_role_rules(&role.role_id.to_string());
                let mut rules = api.call(call).await?;
                role.drop_stand_ins(&rules);
                rules.retain(|rule| !rule.is_listed());
                self.rules.insert(role.role_id, rules);
            }
        }
        Ok(())
    }

    /// A role's own rules that [`Self::load_rules`] has fetched.
    pub fn rules_of(&self, role: &Role) -> &[Rule] {
        self.rules.get(&role.role_id).map_or(&[], Vec::as_slice)
    }

    /// A role and its ancestors, up to the first that is inactive.
    pub fn active_chain<'t>(&'t self, role: &'t Role) -> Vec<&'t Role> {
        let chain = std::iter::once(role).chain(self.ancestors(role));
        chain.take_while(|role| role.is_active).collect()
    }

    /// The conditional, ASK and LIMIT rules of a role's active chain that match a tool.
    pub fn rules_matching<'t>(&'t self, role: &'t Role, tool: &str) -> Vec<(&'t Role, &'t Rule)> {
        let own = |role| self.rules_of(role).iter().map(move |rule| (role, rule));
        let all = self.active_chain(role).into_iter().flat_map(own);
        all.filter(|(_, rule)| !rule.is_plain() && pattern_matches(&rule.tool_name, tool))
            .collect()
    }

    /// Finds a role by its id or its name.
    pub fn find(&self, reference: &str) -> Option<&Role> {
        match Uuid::try_parse(reference) {
            Ok(id) => self.get(id),
            Err(_) => self.roles.iter().find(|role| role.name == reference),
        }
    }

    pub fn get(&self, id: Uuid) -> Option<&Role> {
        self.roles.iter().find(|role| role.role_id == id)
    }

    /// The roles whose name or description contains `text`, ignoring case.
    fn search(&self, text: &str) -> Vec<&Role> {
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

pub fn pattern_matches(pattern: &str, tool: &str) -> bool {
    let parsed = (ToolPattern::parse(pattern).ok()).zip(ToolName::parse(tool).ok());
    parsed.is_some_and(|(pattern, tool)| pattern.matches(&tool))
}
