//! An editable in-memory copy of some agents and the roles that they have or inherit.

use std::collections::{HashMap, HashSet};

use anyhow::Context;
use grantry_api::rules::Rule;
use grantry_engine::{Agent, Format, MAX_CHAIN_DEPTH, Payload, PayloadBuilder, Role, Switches};
use grantry_store::Session;
use uuid::Uuid;

use crate::policy::rules::{self, Conditions, Terms, to_row};

/// The fields of an agent that policy decisions depend on.
#[derive(Clone, sqlx::FromRow)]
pub struct AgentRules {
    pub id: Uuid,
    pub name: String,
    pub active: bool,
    pub trust_level: i16,
    /// The agent's own unexpired rules.
    #[sqlx(skip)]
    pub rules: Vec<Rule>,
    /// The ids of the assigned roles, sorted.
    pub roles: Vec<Uuid>,
}

impl AgentRules {
    /// Loads these agents, sorted by name.
    pub async fn read(session: &mut Session, ids: &[Uuid]) -> sqlx::Result<Vec<Self>> {
        let statement = session.sql(
            "select id, name, status = 'ACTIVE' as active, trust_level,
                 array(
                     select role_id from role_assignments
                     where tenant_id = $1 and agent_id = a.id order by role_id
                 ) as roles
             from agents a where tenant_id = $1 and id = any($2) order by name",
        );
        let mut agents: Vec<Self> = statement.bind(ids).uncached_plan().all().await?;
        let mut held = rules::by_holder(rules::of_agents(session, ids).await?);
        for agent in &mut agents {
            agent.rules = held.remove(&agent.id).unwrap_or_default();
        }
        Ok(agents)
    }

    /// A synthetic agent that has one role and nothing else.
    pub(super) fn with_role(role: Uuid, trust_level: i16) -> Self {
        Self {
            id: Uuid::nil(),
            name: String::new(),
            active: true,
            trust_level,
            rules: Vec::new(),
            roles: vec![role],
        }
    }

    /// The id of the state's agent number `index`. A real agent keeps its own, since a condition
    /// can read it.
    pub(super) fn id_in_payload(&self, index: usize) -> Uuid {
        match self.id.is_nil() {
            true => Uuid::from_u128(index as u128 + 1),
            false => self.id,
        }
    }

    pub(super) fn has_same_rules(&self, other: &Self) -> bool {
        (self.active, self.trust_level, &self.roles)
            == (other.active, other.trust_level, &other.roles)
            && effects(&self.rules) == effects(&other.rules)
    }
}

/// What the rules do, without their ids or their order.
fn effects(rules: &[Rule]) -> HashSet<(&str, Terms<'_>)> {
    (rules.iter().map(|rule| (&*rule.tool_name, Terms::of(rule)))).collect()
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
    /// The role's own unexpired rules.
    #[sqlx(skip)]
    pub rules: Vec<Rule>,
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
        let ids = Vec::from_iter(roles.iter().map(|role| role.id));
        let mut held = rules::by_holder(rules::of_roles(session, &ids).await?);
        let with_rules = |role: Self| {
            let rules = held.remove(&role.id).unwrap_or_default();
            (role.id, Self { rules, ..role })
        };
        Ok(roles.into_iter().map(with_rules).collect())
    }

    pub(super) fn has_same_rules(&self, other: &Self) -> bool {
        let settings = |role: &Self| (role.is_active, role.parent_id, role.min_trust_level);
        let labels = |role: &Self| role.scopes.iter().cloned().collect::<HashSet<_>>();
        settings(self) == settings(other)
            && labels(self) == labels(other)
            && effects(&self.rules) == effects(&other.rules)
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

    /// Encodes the state as a snapshot payload. It omits the kill switch and disabled servers, which
    /// would mask the change's effect.
    pub fn payload(&self) -> anyhow::Result<Payload> {
        let mut conditions = Conditions::default();
        let mut builder = PayloadBuilder::in_format(Format::LATEST, &Switches::default());
        for role in self.roles.values() {
            let rules = conditions.compile(role.rules.iter().map(to_row))?;
            let role = Role {
                id: role.id,
                name: role.name.clone(),
                active: role.is_active,
                parent: role.parent_id,
                min_trust: role.min_trust_level.try_into()?,
                scopes: role.scopes.clone(),
                allowed: Vec::new(),
                denied: Vec::new(),
            };
            builder.add_role_with_rules(&role, &rules);
        }
        for (index, agent) in self.agents.iter().enumerate() {
            let rules = conditions.compile(agent.rules.iter().map(to_row))?;
            let id = agent.id_in_payload(index);
            let agent = Agent {
                id,
                name: match agent.id.is_nil() {
                    true => format!("holder-{}", id.simple()).parse()?,
                    false => agent.name.parse()?,
                },
                active: agent.active,
                trust: agent.trust_level.try_into()?,
                roles: agent.roles.clone(),
                grants: Vec::new(),
                keys: Vec::new(),
            };
            builder.add_agent_with_rules(&agent, &rules);
        }
        builder.finish().context("cannot encode a request's rules")
    }
}
