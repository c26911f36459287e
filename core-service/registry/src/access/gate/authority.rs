//! The scopes that a caller holds, tenant-wide and in each team.

use std::collections::BTreeSet;
use std::sync::Arc;

use uuid::Uuid;

use super::{Holder, Operator, Scopes};

/// A scope that allows no route, but changes how the ACL and approvals treat its holder.
#[derive(Clone, Copy)]
pub enum Privilege {
    Bypass,
    ReadAll,
    GovernAgents,
}

impl Privilege {
    pub(super) const ALL: [Self; 3] = [Self::Bypass, Self::ReadAll, Self::GovernAgents];

    pub fn scope(self) -> &'static str {
        match self {
            Self::Bypass => "acl-bypass",
            Self::ReadAll => "acl-bypass-read",
            Self::GovernAgents => "agents-govern",
        }
    }

    /// The roles that hold this privilege whatever `scopes.yml` says.
    pub(super) fn roles(self) -> &'static [&'static str] {
        match self {
            Self::Bypass => &["admin"],
            Self::ReadAll => &["admin", "auditor"],
            Self::GovernAgents => &["admin", "security"],
        }
    }
}

/// Where a scope is held: tenant-wide (`platform`), in certain teams, or nowhere.
#[derive(Clone, Default)]
pub struct ScopeExtent {
    pub platform: bool,
    pub teams: Vec<Uuid>,
}

impl ScopeExtent {
    pub const PLATFORM: Self = Self {
        platform: true,
        teams: Vec::new(),
    };

    pub fn is_nowhere(&self) -> bool {
        !self.platform && self.teams.is_empty()
    }

    pub fn covers(&self, team: Option<Uuid>) -> bool {
        self.platform || team.is_some_and(|team| self.teams.contains(&team))
    }
}

/// The scopes and privileges of a request's credential.
pub struct Authority {
    scopes: Arc<Scopes>,
    platform: BTreeSet<String>,
    teams: Vec<(Uuid, BTreeSet<String>)>,
    /// A downscoped token's scopes. Each counts only while the token's holder still has it.
    downscoped_to: Option<Vec<String>>,
    needs_no_rule: bool,
}

impl Authority {
    pub(super) fn of_roles(scopes: Arc<Scopes>, roles: &[String]) -> Self {
        let held = roles.iter().flat_map(|role| scopes.of_role(role));
        Self {
            platform: held.cloned().collect(),
            teams: Vec::new(),
            downscoped_to: None,
            needs_no_rule: false,
            scopes,
        }
    }

    pub(super) fn of(scopes: Arc<Scopes>, operator: &Operator) -> Self {
        let mut authority = Self::of_roles(scopes, &operator.roles);
        authority.downscoped_to = operator.downscoped_to.clone();
        match &operator.claimed_scopes {
            Some(claimed) => authority.platform = claimed.iter().cloned().collect(),
            None => {
                for team in &operator.teams {
                    let held = authority.scopes.of_role(&team.role).iter().cloned();
                    authority.teams.push((team.team_id, held.collect()));
                }
            }
        }
        match &operator.holder {
            // The admin token has every scope, so no scopes.yml can lock it out of the kill switch.
            Holder::AdminToken(_) => {
                authority.platform = authority.scopes.names().map(str::to_owned).collect();
                authority.needs_no_rule = operator.downscoped_to.is_none();
            }
            // `scp` only restricts, since a provider may let any user request any scope.
            Holder::Jwt { scp, .. } => {
                if let Some(limit) = authority.scopes.narrowed_by_scp(scp) {
                    let in_teams = authority.teams.iter_mut().map(|(_, held)| held);
                    for held in in_teams.chain([&mut authority.platform]) {
                        held.retain(|scope| limit.contains(&scope.as_str()));
                    }
                }
            }
            _ => {}
        }
        authority
    }

    /// Whether the credential may use even a route that has no rule in `scopes.yml`.
    pub(super) fn needs_no_rule(&self) -> bool {
        self.needs_no_rule
    }

    pub fn rules(&self) -> &Scopes {
        &self.scopes
    }

    /// Where the credential holds any of these scopes.
    pub fn scope_extent(&self, scopes: &[&str]) -> ScopeExtent {
        let kept = scopes
            .iter()
            .copied()
            .filter(|scope| self.token_includes(scope));
        self.extent_of(&kept.collect::<Vec<_>>())
    }

    /// Where the holder has any of these privileges. Downscoping a token removes no privilege.
    pub fn privilege_extent(&self, privileges: &[Privilege]) -> ScopeExtent {
        self.extent_of(
            &privileges
                .iter()
                .map(|privilege| privilege.scope())
                .collect::<Vec<_>>(),
        )
    }

    /// Every scope that the credential holds anywhere.
    pub fn scopes(&self) -> BTreeSet<&str> {
        let in_teams = self.teams.iter().flat_map(|(_, held)| held);
        let all = self.platform.iter().chain(in_teams).map(String::as_str);
        all.filter(|scope| self.token_includes(scope)).collect()
    }

    fn token_includes(&self, scope: &str) -> bool {
        (self.downscoped_to.as_ref()).is_none_or(|kept| kept.iter().any(|kept| kept == scope))
    }

    fn extent_of(&self, scopes: &[&str]) -> ScopeExtent {
        let any = |held: &BTreeSet<String>| scopes.iter().any(|scope| held.contains(*scope));
        let teams = self.teams.iter().filter(|(_, held)| any(held));
        ScopeExtent {
            platform: any(&self.platform),
            teams: teams.map(|(team, _)| *team).collect(),
        }
    }
}
