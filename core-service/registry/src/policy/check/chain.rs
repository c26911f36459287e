//! The role inheritance path behind a decision. It only explains, and does not affect the decision.

use grantry_engine::{Action, CallDecision, CallReason, Reason, ToolName, ToolPattern};
use grantry_store::Session;
use uuid::Uuid;

/// SQL for the best path from an assigned role up to the role `$3`, preferring one whose scopes
/// match the labels `$4`. Returns its names, the patterns of that role's plain rules with the
/// action `$5`, and the trust level required.
const BEST_PATH: &str = "
    with recursive paths as (
        select r.id as start, array[r.name] as names, r.* from role_assignments assigned
        join roles r on r.tenant_id = $1 and r.id = assigned.role_id and r.is_active
        where assigned.tenant_id = $1 and assigned.agent_id = $2
        union all
        select start, names || r.name, r.* from paths
        join roles r on r.tenant_id = $1 and r.id = paths.parent_id and r.is_active
    )
    select names, array(
        select tool_name from rules
        where tenant_id = $1 and role_id = paths.id and action = $5 and condition is null
            and expires_at is null
        order by position, granted_at, tool_name
    ), trust from paths join (
        select start, max(min_trust_level) as trust,
            bool_and(scopes = '{}' or scopes && $4) as in_scope
        from paths group by start
    ) totals using (start)
    where name = $3 order by in_scope desc, trust, cardinality(names), names limit 1";

#[derive(Default)]
pub struct Chain {
    /// The inheritance path, from the assigned role to the role that lists the pattern.
    pub roles: Vec<String>,
    pub pattern: Option<String>,
    pub min_trust_level: Option<i16>,
}

impl Chain {
    pub async fn of_decision(
        view: &mut Session,
        decision: &CallDecision<'_>,
        agent: Option<Uuid>,
        tool: &str,
        labels: &[String],
    ) -> sqlx::Result<Self> {
        let denies = match (decision.rule, decision.reason) {
            (Some(matched), _) if matched.role.is_some() => matched.rule.action != Action::Allow,
            (_, CallReason::Plain(Reason::DeniedByRole)) => true,
            (_, CallReason::Plain(Reason::AllowedByRole | Reason::TrustTooLow)) => false,
            _ => {
                let pattern = decision.matched.map(str::to_owned);
                return Ok(Self {
                    pattern,
                    ..Self::default()
                });
            }
        };
        let labels: Vec<_> = labels
            .iter()
            .filter(|label| !label.contains('\0'))
            .collect();
        let statement = view
            .sql(BEST_PATH)
            .bind(agent)
            .bind(decision.matched)
            .bind(labels)
            .bind(if denies { "DENY" } else { "ALLOW" });
        let (roles, listed, trust): (_, Vec<String>, _) = statement.one().await?;
        let tool = ToolName::parse(tool).ok();
        let covers = |pattern: &String| {
            let pattern = ToolPattern::parse(pattern).ok();
            pattern
                .zip(tool.as_ref())
                .is_some_and(|(pattern, tool)| pattern.matches(tool))
        };
        Ok(Self {
            roles,
            pattern: match decision.rule {
                Some(matched) => Some(matched.rule.pattern.to_string()),
                None => listed.into_iter().find(covers),
            },
            min_trust_level: (!denies).then_some(trust),
        })
    }
}
