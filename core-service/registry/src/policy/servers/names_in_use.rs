//! The server names that other users' agents depend on.
//!
//! A server's owner can disable every tool under its name, for the whole tenant. So only an admin
//! may register a name that is in use.

use std::collections::HashSet;

use grantry_api::quoted;
use grantry_store::Db;
use sqlx::AssertSqlSafe;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::{Caller, Privilege};

/// SQL that is true for a row whose `agent_id` is an agent that the caller may not edit, or
/// is null, as for a role's rule.
const NOT_EDITABLE: &str = "not exists (
    select from acl_entries entry
    where entry.tenant_id = $1 and entry.resource_id = agent_id and entry.principal = any($3)
        and entry.actions && '{write,admin}'
) and not exists (
    select from agents own where own.tenant_id = $1 and own.id = agent_id
        and (own.team_id = any($4) or own.deleted_at is not null)
)";

/// The subset of some candidate server names that is already in use.
#[derive(Default)]
pub struct NamesInUse(HashSet<String>);

impl NamesInUse {
    /// Whether the caller may register any name.
    pub fn exempts(caller: &Caller) -> bool {
        caller
            .authority()
            .privilege_extent(&[Privilege::Bypass])
            .platform
    }

    /// Finds which of `names` are in use, ignoring agents that the servers' future `owner` may
    /// edit. It reads every grant, so call it before taking the tenant's lock.
    pub async fn among(db: &Db, names: &[&str], owner: Option<&Caller>) -> sqlx::Result<Self> {
        // A pattern that starts with `*` names no server, so the decision log is checked too.
        let query = format!(
            "with patterns as (
                 select distinct tool_name as pattern from rules
                 where tenant_id = $1 and (expires_at is null or expires_at > now())
                     and {NOT_EDITABLE}
             )
             select array(
                 select name from unnest($2::text[]) name
                 where name || '.' in (select substring(pattern from '^[^.*]+[.]') from patterns)
                     or name ^@ any (array(
                         select distinct substring(pattern from '^([^.*]+)[*]') from patterns
                     ))
                     or exists (
                         select from decisions
                         where tenant_id = $1 and tool >= name || '.' and tool < name || '/'
                             and result <> 'deny' and {NOT_EDITABLE}
                     )
             )"
        );
        let principals = owner.map(|owner| VisibilityFilter::of(owner).principals().to_vec());
        let privileges = [Privilege::Bypass, Privilege::GovernAgents];
        let teams = owner.map(|owner| owner.authority().privilege_extent(&privileges).teams);
        let mut session = db.read().await?;
        let statement = session.sql(AssertSqlSafe(query)).bind(names);
        let statement = statement.bind(principals.unwrap_or_default());
        let statement = statement.bind(teams.unwrap_or_default());
        let (used,): (Vec<String>,) = statement.uncached_plan().one().await?;
        Ok(Self(used.into_iter().collect()))
    }

    /// Why a server may not take this name.
    pub fn refusal(&self, name: &str) -> Option<String> {
        self.0.contains(name).then(|| {
            format!(
                "Roles or other people's agents already use tools of a server named {}; ask an \
                 admin to register it, or choose another name.",
                quoted(name)
            )
        })
    }
}
