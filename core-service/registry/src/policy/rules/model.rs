//! Whose a rule is, what identifies it, and loading rules.

use std::collections::HashMap;

use grantry_api::rules::{NewRule, Rule, RuleAction};
use grantry_store::Session;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use crate::wire::ApiError;

const UNEXPIRED: &str = "(expires_at is null or expires_at > statement_timestamp())";

/// The agent or role that a rule belongs to.
#[derive(Clone, Copy)]
pub enum Holder {
    Agent(Uuid),
    Role(Uuid),
}

impl Holder {
    pub fn of(rule: &Rule) -> Self {
        match rule.role_id {
            Some(role) => Self::Role(role),
            None => Self::Agent(rule.agent_id.unwrap_or_default()),
        }
    }

    pub(super) fn id(self) -> Uuid {
        let (Self::Agent(id) | Self::Role(id)) = self;
        id
    }

    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Agent(_) => "agent",
            Self::Role(_) => "role",
        }
    }

    /// SQL that is true for the rules of this holder, whose id is `$2`.
    pub(super) fn filter(self) -> &'static str {
        match self {
            Self::Agent(_) => "tenant_id = $1 and agent_id = $2",
            Self::Role(_) => "tenant_id = $1 and role_id = $2",
        }
    }

    pub fn lacks(self, rule: Uuid) -> ApiError {
        let noun = self.noun();
        ApiError::NotFound(format!(
            "This {noun} has no unexpired rule with the id {rule}."
        ))
    }
}

/// What tells a holder's rules apart, as in the table's unique indexes.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key<'r> {
    pattern: &'r str,
    /// `None` for an agent's plain rule, since it has one for a pattern. A role may have the
    /// pattern in both of its lists.
    action: Option<RuleAction>,
    when: Option<&'r str>,
}

impl<'r> Key<'r> {
    pub fn of(rule: &'r Rule) -> Self {
        Self {
            pattern: &rule.tool_name,
            action: Some(rule.action).filter(|_| rule.role_id.is_some() || !rule.is_plain()),
            when: rule.when.as_deref(),
        }
    }

    /// The key that an agent's new rule will have.
    pub fn for_agent(new: &'r NewRule) -> Self {
        Self {
            pattern: new.tool_name.as_str(),
            action: Some(new.action.unwrap_or_default()).filter(|_| !new.is_plain()),
            when: new.when.as_deref().map(str::trim),
        }
    }
}

/// The unexpired rules of these agents, newest first.
pub async fn of_agents(session: &mut Session, agents: &[Uuid]) -> sqlx::Result<Vec<Rule>> {
    unexpired(session, "agent_id", agents, "granted_at desc, id").await
}

/// The unexpired rules of these roles, in the order of their lists.
pub async fn of_roles(session: &mut Session, roles: &[Uuid]) -> sqlx::Result<Vec<Rule>> {
    unexpired(session, "role_id", roles, "position, granted_at, id").await
}

/// Groups rules by the id of their agent or role, keeping their order.
pub fn by_holder(rules: Vec<Rule>) -> HashMap<Uuid, Vec<Rule>> {
    let mut grouped = HashMap::<_, Vec<_>>::new();
    for rule in rules {
        grouped
            .entry(Holder::of(&rule).id())
            .or_default()
            .push(rule);
    }
    grouped
}

async fn unexpired(
    session: &mut Session,
    column: &str,
    holders: &[Uuid],
    order: &str,
) -> sqlx::Result<Vec<Rule>> {
    let statement = session.sql(AssertSqlSafe(format!(
        "select * from rules where tenant_id = $1 and {column} = any($2) and {UNEXPIRED}
         order by {order}"
    )));
    // A plan made for one holder would be slow for thousands.
    let statement = statement.bind(holders);
    match holders {
        [_] => statement.all().await,
        _ => statement.uncached_plan().all().await,
    }
}

/// A rule that is stored, and may have expired.
#[derive(sqlx::FromRow)]
pub struct Stored {
    #[sqlx(flatten)]
    pub rule: Rule,
    pub is_live: bool,
}

pub async fn find(session: &mut Session, holder: Holder, id: Uuid) -> sqlx::Result<Option<Stored>> {
    let statement = session.sql(select_stored(holder, "id"));
    statement.bind(holder.id()).bind(id).optional().await
}

/// The holder's rules with exactly this pattern.
pub async fn on_pattern(
    session: &mut Session,
    holder: Holder,
    pattern: &str,
) -> sqlx::Result<Vec<Stored>> {
    let statement = session.sql(select_stored(holder, "tool_name"));
    statement.bind(holder.id()).bind(pattern).all().await
}

fn select_stored(holder: Holder, column: &str) -> AssertSqlSafe<String> {
    let filter = holder.filter();
    AssertSqlSafe(format!(
        "select *, {UNEXPIRED} as is_live from rules where {filter} and {column} = $3"
    ))
}

pub(super) async fn count(session: &mut Session, holder: Holder) -> sqlx::Result<usize> {
    let filter = holder.filter();
    let query = format!("select count(*) from rules where {filter} and {UNEXPIRED}");
    let statement = session.sql(AssertSqlSafe(query)).bind(holder.id());
    statement.one().await.map(|(count,): (i64,)| count as usize)
}
