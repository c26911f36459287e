//! Reports the existing wildcard rules that already match a server's newly discovered tools.

use grantry_api::servers::{CoveringWildcard, WildcardReport};
use grantry_engine::{ToolName, ToolPattern};
use sqlx::AssertSqlSafe;

use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;

const MAX_WILDCARDS: usize = 500;
/// The most tools, and the most agents, to list for one wildcard.
const MAX_NAMES: usize = 100;

/// SQL for the candidate wildcards: one row per pattern and source, however many agents have it. A
/// pattern is left out if its literal prefix rules out every name that starts with `$6`.
fn candidates(visibility: &VisibilityFilter) -> AssertSqlSafe<String> {
    let may_match = "strpos(pattern, '*') > 0
        and (starts_with(pattern, $6) or starts_with($6, split_part(pattern, '*', 1)))";
    AssertSqlSafe(format!(
        "with recursive live as (
             select * from roles where tenant_id = $1 and deleted_at is null and is_active
         ), allowed as (
             select * from (
                 select tool_name as pattern, agent_id, role_id from rules
                 where tenant_id = $1 and action = 'ALLOW'
                     and (expires_at is null or expires_at > now())
             ) granted where {may_match}
         ), inherited as (
             select pattern, name as role, id from live join allowed on role_id = id
             union
             select pattern, role, live.id from inherited join live on live.parent_id = inherited.id
         ), covered as (
             select pattern, null as role, agent_id from allowed where agent_id is not null
             union
             select pattern, role, agent_id
             from inherited join role_assignments on tenant_id = $1 and role_id = inherited.id
         )
         select pattern, role, count(*) as agent_count,
             (array_agg(a.name order by a.name))[1:{MAX_NAMES}] as agents
         from covered join agents a on a.tenant_id = $1 and a.id = covered.agent_id
         where a.deleted_at is null and {}
         group by pattern, role order by pattern, role nulls first limit {MAX_WILDCARDS} + 1",
        visibility.shows("a", "'agent'")
    ))
}

/// The wildcards that could match a tool of one server.
pub struct Candidates(Vec<CoveringWildcard>);

impl Candidates {
    pub async fn read(caller: &Caller, prefix: &str) -> sqlx::Result<Self> {
        if caller.require_scope("agents-read").is_err() {
            return Ok(Self(Vec::new()));
        }
        let (visibility, mut session) = (VisibilityFilter::of(caller), caller.db().read().await?);
        let statement = visibility
            .bind(session.sql(candidates(&visibility)))
            .bind(prefix);
        statement.uncached_plan().all().await.map(Self)
    }

    pub fn covering(self, new: &[String]) -> WildcardReport {
        let new: Vec<ToolName> = new.iter().filter_map(|name| name.parse().ok()).collect();
        let cover = |mut wildcard: CoveringWildcard| {
            let pattern = ToolPattern::parse(&wildcard.pattern).ok()?;
            let mut matched = new.iter().filter(|tool| pattern.matches(tool));
            let shown = matched.by_ref().take(MAX_NAMES);
            wildcard.tools = shown.map(ToolName::to_string).collect();
            wildcard.tool_count = wildcard.tools.len() + matched.count();
            (wildcard.tool_count > 0).then_some(wildcard)
        };
        let wildcards_truncated = self.0.len() > MAX_WILDCARDS && !new.is_empty();
        let tried = self.0.into_iter().take(MAX_WILDCARDS);
        WildcardReport {
            wildcards: tried.filter_map(cover).collect(),
            wildcards_truncated,
        }
    }
}
