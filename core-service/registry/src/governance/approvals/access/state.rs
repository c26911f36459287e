//! An editable in-memory copy of some agents and the roles that they have or inherit.

use std::collections::{BTreeSet, HashMap};

use anyhow::Context;
use chrono::{DateTime, Utc};
use grantry_engine::{
    Agent, Effect, Grant, MAX_CHAIN_DEPTH, Payload, PayloadBuilder, Role, Switches, Timestamp,
};
use grantry_store::Session;
use uuid::Uuid;

/// The fields of an agent that policy decisions depend on.
#[derive(Clone, PartialEq, sqlx::FromRow)]
pub struct AgentRules {
    pub name: String,
    pub active: bool,
    pub trust_level: i16,
    /// Each pattern, whether it is allowed, and until when; sorted, expired ones included.
    pub grants: Vec<(String, bool, Option<DateTime<Utc>>)>,
    /// The ids of the assigned roles, sorted.
    pub roles: Vec<Uuid>,
}

impl AgentRules {
    /// Loads these agents, sorted by name.
    pub async fn read(session: &mut Session, ids: &[Uuid]) -> sqlx::Result<Vec<Self>> {
        let statement = session.sql(
            "select name, status = 'ACTIVE' as active, trust_level,
                 array(
                     select (tool_name, action = 'ALLOW', expires_at) from grants
                     where tenant_id = $1 and agent_id = a.id order by tool_name
                 ) as grants,
                 array(
                     select role_id from role_assignments
                     where tenant_id = $1 and agent_id = a.id order by role_id
                 ) as roles
             from agents a where tenant_id = $1 and id = any($2) order by name",
        );
        statement.bind(ids).uncached_plan().all().await
    }

    /// A synthetic agent that has one role and nothing else.
    pub(super) fn with_role(role: Uuid, trust_level: i16) -> Self {
        Self {
            name: String::new(),
            active: true,
            trust_level,
            grants: Vec::new(),
            roles: vec![role],
        }
    }

    pub(super) fn expiry_of(&self, pattern: &str) -> Option<Timestamp> {
        let found = (self.grants).binary_search_by_key(&pattern, |(pattern, ..)| pattern.as_str());
        let (_, _, expires_at) = self.grants.get(found.ok()?)?;
        expires_at.map(timestamp)
    }
}

/// The fields of a role that policy decisions depend on.
#[derive(Clone, Default, sqlx::FromRow)]
pub struct RoleRules {
    pub id: Uuid,
    pub name: String,
    pub is_active: bool,
    pub parent_id: Option<Uuid>,
    pub min_trust_level: i16,
    pub scopes: Vec<String>,
    pub allowed: Vec<String>,
    pub denied: Vec<String>,
    pub revision: i64,
    pub widenings: i64,
}

impl RoleRules {
    /// These roles and all their ancestors, by id.
    pub async fn read_chains(
        session: &mut Session,
        ids: &[Uuid],
    ) -> sqlx::Result<HashMap<Uuid, Self>> {
        let statement = session.sql(
            "with recursive chains as (
                 select unnest($2::uuid[]) as id
                 union
                 select parent_id from roles join chains using (id) where tenant_id = $1
             )
             select * from roles
             where tenant_id = $1 and deleted_at is null and id in (select id from chains)",
        );
        let roles: Vec<Self> = statement.bind(ids).all().await?;
        Ok(roles.into_iter().map(|role| (role.id, role)).collect())
    }

    pub(super) fn has_same_rules(&self, other: &Self) -> bool {
        let settings = |role: &Self| (role.is_active, role.parent_id, role.min_trust_level);
        let lists = |role: &Self| {
            [&role.scopes, &role.allowed, &role.denied]
                .map(|list| list.iter().cloned().collect::<BTreeSet<_>>())
        };
        settings(self) == settings(other) && lists(self) == lists(other)
    }
}

#[derive(Clone)]
pub struct State {
    pub agents: Vec<AgentRules>,
    pub roles: HashMap<Uuid, RoleRules>,
}

impl State {
    /// The role and its ancestors, active or not.
    pub fn ancestry(&self, role: Uuid) -> impl Iterator<Item = &RoleRules> {
        let parent = |role: &&RoleRules| self.roles.get(&role.parent_id?);
        std::iter::successors(self.roles.get(&role), parent).take(MAX_CHAIN_DEPTH)
    }

    /// The effective inheritance chain, which stops at the first inactive role.
    pub fn chain(&self, role: Uuid) -> impl Iterator<Item = &RoleRules> {
        self.ancestry(role).take_while(|role| role.is_active)
    }

    /// The trust that an agent needs before the role's chain allows it anything.
    pub fn min_trust_level(&self, role: Uuid) -> i16 {
        let levels = self.chain(role).map(|role| role.min_trust_level);
        levels.max().unwrap_or(0)
    }

    /// Encodes the state as a snapshot payload, naming each agent with [`name_in_payload`]. It
    /// omits the kill switch and disabled servers, which would mask the change's effect.
    pub fn payload(&self) -> anyhow::Result<Payload> {
        let patterns = |texts: &[String]| texts.iter().map(|t| t.parse()).collect::<Result<_, _>>();
        let mut builder = PayloadBuilder::new(&Switches::default());
        for role in self.roles.values() {
            builder.add_role(&Role {
                id: role.id,
                name: role.name.clone(),
                active: role.is_active,
                parent: role.parent_id,
                min_trust: role.min_trust_level.try_into()?,
                scopes: role.scopes.clone(),
                allowed: patterns(&role.allowed)?,
                denied: patterns(&role.denied)?,
            });
        }
        for (index, agent) in self.agents.iter().enumerate() {
            let grants = agent.grants.iter().map(|(pattern, allows, expires_at)| {
                anyhow::Ok(Grant {
                    pattern: pattern.parse()?,
                    effect: if *allows { Effect::Allow } else { Effect::Deny },
                    expires_at: expires_at.map(timestamp),
                })
            });
            builder.add_agent(&Agent {
                id: Uuid::from_u128(index as u128 + 1),
                name: name_in_payload(index).parse()?,
                active: agent.active,
                trust: agent.trust_level.try_into()?,
                roles: agent.roles.clone(),
                grants: grants.collect::<Result<_, _>>()?,
                keys: Vec::new(),
            });
        }
        builder.finish().context("cannot encode a request's rules")
    }
}

pub fn name_in_payload(index: usize) -> String {
    format!("agent-{index}")
}

pub fn timestamp(time: DateTime<Utc>) -> Timestamp {
    Timestamp(time.timestamp_millis().try_into().unwrap_or(0))
}
