//! Builds the engine's snapshot payload from the database tables.

use anyhow::Context;
use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use grantry_engine::{
    Agent, AgentName, Effect, Format, Grant, Key, KeyHash, Payload, PayloadBuilder, Role, Switches,
};
use grantry_store::{Session, Statement};
use sqlx::{AssertSqlSafe, FromRow};
use uuid::Uuid;

use super::head::{Head, timestamp};
use crate::policy::rules::{Conditions, RuleRow};
use crate::wire::ApiResult;

#[derive(Clone, Copy)]
pub enum Selection {
    All,
    /// Everything, as if the kill switch were off and every server enabled. Never send it to an
    /// edge.
    AllButSwitches,
    /// A delta: the current state of everything that changed after this revision.
    Since(u64),
    /// One agent, if it was found, and the roles that it has or inherits.
    Agent(Option<Uuid>),
}

/// The disabled servers. Every payload lists them all, since a delta replaces the whole set.
const DISABLED_SERVERS: &str = "
    select name from servers
    where tenant_id = $1 and not enabled and deleted_at is null order by name";

const ROLES: &str = "
    select id, name, is_active, parent_id, min_trust_level, scopes,
        array(
            select (g.id, g.tool_name, g.action, g.condition, g.rate, g.expires_at) from rules g
            where g.tenant_id = $1 and g.role_id = r.id
                and (g.expires_at is null or g.expires_at > now())
            order by g.position, g.granted_at, g.id
        ) as rules
    from roles r where tenant_id = $1 and deleted_at is null";

const ASSIGNED_OR_INHERITED: &str = "
    r.id in (
        with recursive chains as (
            select role_id as id from role_assignments where tenant_id = $1 and agent_id = $2
            union
            select parent_id from roles join chains using (id) where tenant_id = $1
        )
        select id from chains
    )";

/// One row per undeleted agent, so that the encoder can stream them. Plain grants are most of a
/// large tenant, so they are read apart, with fewer fields.
const AGENTS: &str = "
    select a.id, a.name, a.status = 'ACTIVE' as active, a.trust_level,
        array(
            select (g.tool_name, g.action = 'ALLOW', g.expires_at) from rules g
            where g.tenant_id = $1 and g.agent_id = a.id and is_plain_rule(g.action, g.condition)
                and (g.expires_at is null or g.expires_at > now())
            order by g.tool_name
        ) as grants,
        array(
            select (g.id, g.tool_name, g.action, g.condition, g.rate, g.expires_at) from rules g
            where g.tenant_id = $1 and g.agent_id = a.id
                and not is_plain_rule(g.action, g.condition)
                and (g.expires_at is null or g.expires_at > now())
            order by g.tool_name, g.id
        ) as rules,
        array(
            select (k.hash, k.expires_at) from agent_keys k
            where k.tenant_id = $1 and k.agent_id = a.id
                and (k.expires_at is null or k.expires_at > now())
        ) as keys,
        array(
            select role_id from role_assignments where tenant_id = $1 and agent_id = a.id
        ) as roles
    from agents a
    where a.tenant_id = $1 and a.deleted_at is null";

const REMOVALS: &str = "
    select id, true from roles where tenant_id = $1 and revision > $2 and deleted_at is not null
    union all
    select id, false from agents where tenant_id = $1 and revision > $2 and deleted_at is not null";

type Expires = Option<DateTime<Utc>>;

#[derive(FromRow)]
struct AgentRow {
    id: Uuid,
    name: String,
    active: bool,
    trust_level: i16,
    grants: Vec<(String, bool, Expires)>,
    rules: Vec<RuleRow>,
    keys: Vec<([u8; 16], Expires)>,
    roles: Vec<Uuid>,
}

#[derive(FromRow)]
struct RoleRow {
    id: Uuid,
    name: String,
    is_active: bool,
    parent_id: Option<Uuid>,
    min_trust_level: i16,
    scopes: Vec<String>,
    rules: Vec<RuleRow>,
}

/// Builds a payload with every rule, for the core's own checks.
pub async fn read_payload(
    view: &mut Session,
    head: &Head,
    selection: Selection,
) -> ApiResult<Payload> {
    read_payload_in(view, head, selection, Format::LATEST).await
}

/// Builds the payload. `view` must be the same consistent read that produced `head`.
pub async fn read_payload_in(
    view: &mut Session,
    head: &Head,
    selection: Selection,
    format: Format,
) -> ApiResult<Payload> {
    let disabled: Vec<(String,)> = view.sql(DISABLED_SERVERS).all().await?;
    let mut builder = PayloadBuilder::in_format(
        format,
        &match selection {
            Selection::AllButSwitches => Switches::default(),
            _ => Switches {
                halted: head.halted,
                disabled_servers: disabled.into_iter().map(|(name,)| name).collect(),
            },
        },
    );
    let mut conditions = Conditions::default();
    let roles = selection.query(view, ROLES, ASSIGNED_OR_INHERITED);
    for row in roles.all::<RoleRow>().await? {
        let id = row.id;
        let added = row.add_to(&mut builder, &mut conditions);
        added.with_context(|| format!("role {id} is corrupt"))?;
    }
    let mut agents = selection.query(view, AGENTS, "a.id = $2").stream();
    while let Some(row) = agents.try_next().await? {
        let row = AgentRow::from_row(&row)?;
        let id = row.id;
        let added = row.add_to(&mut builder, &mut conditions);
        added.with_context(|| format!("agent {id} is corrupt"))?;
    }
    drop(agents);
    if let Selection::Since(base) = selection {
        let removals = view.sql(REMOVALS).bind(base.cast_signed());
        for (id, is_role) in removals.all().await? {
            match is_role {
                true => builder.remove_role(id),
                false => builder.remove_agent(id),
            }
        }
    }
    Ok(builder.finish().context("cannot encode the snapshot")?)
}

impl Selection {
    fn query<'s>(self, view: &'s mut Session, all: &'static str, one: &str) -> Statement<'s> {
        match self {
            Self::All | Self::AllButSwitches => view.sql(all),
            Self::Since(base) => view
                .sql(AssertSqlSafe(format!("{all} and revision > $2")))
                .bind(base.cast_signed()),
            Self::Agent(id) => view.sql(AssertSqlSafe(format!("{all} and {one}"))).bind(id),
        }
    }
}

impl RoleRow {
    fn add_to(
        self,
        builder: &mut PayloadBuilder,
        conditions: &mut Conditions,
    ) -> anyhow::Result<()> {
        let role = Role {
            id: self.id,
            name: self.name,
            active: self.is_active,
            parent: self.parent_id,
            min_trust: self.min_trust_level.try_into()?,
            scopes: self.scopes,
            allowed: Vec::new(),
            denied: Vec::new(),
        };
        builder.add_role_with_rules(&role, &conditions.compile(self.rules)?);
        Ok(())
    }
}

impl AgentRow {
    fn add_to(
        self,
        builder: &mut PayloadBuilder,
        conditions: &mut Conditions,
    ) -> anyhow::Result<()> {
        let grant = |(pattern, allows, expires_at): (String, bool, Expires)| {
            anyhow::Ok(Grant {
                pattern: pattern.parse()?,
                effect: if allows { Effect::Allow } else { Effect::Deny },
                expires_at: expires_at.map(timestamp),
            })
        };
        let key = |(hash, expires_at): (_, Expires)| Key {
            hash: KeyHash(hash),
            expires_at: expires_at.map(timestamp),
        };
        let agent = Agent {
            id: self.id,
            name: AgentName::parse(&self.name)?,
            active: self.active,
            trust: self.trust_level.try_into()?,
            roles: self.roles,
            grants: self
                .grants
                .into_iter()
                .map(grant)
                .collect::<Result<_, _>>()?,
            keys: self.keys.into_iter().map(key).collect(),
        };
        builder.add_agent_with_rules(&agent, &conditions.compile(self.rules)?);
        Ok(())
    }
}
