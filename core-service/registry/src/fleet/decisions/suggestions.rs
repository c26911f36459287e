//! `GET /agents/{agent}/suggestions`: grants to add and revoke, based on an agent's logged calls.

use std::collections::HashSet;

use anyhow::Context;
use axum::Extension;
use futures_util::TryStreamExt;
use grantry_api::Reply;
use grantry_api::acl::Action as AclAction;
use grantry_api::decisions::{SuggestionWindow, Suggestions, UngrantedTool};
use grantry_api::grants::Action;
use grantry_engine::{
    Action as RuleAction, Call, CallReason, Reason, Snapshot, ToolName, ToolPattern,
};
use grantry_store::Session;
use sqlx::{FromRow, Row};

use super::Retention;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::grants;
use crate::policy::settings::Naming;
use crate::policy::snapshot::{Head, Selection, read_payload};
use crate::wire::{ApiResult, Params};

/// The most tools to suggest. An agent can call any number of made-up names.
const MAX_SUGGESTED: usize = 1000;

/// The tools that the agent called without a grant or without enough trust, most frequent first.
const MISSED_TOOLS: &str = "
    select tool as tool_name, count(*), max(time) as last_seen,
        case when max(time) = max(time) filter (where reason = 'trust_too_low')
            then 'trust_too_low' else 'no_grant' end as reason
    from decisions
    where tenant_id = $1 and agent_id = $2 and time >= now() - $3 and tool is not null
        and result <> 'allow' and reason in ('no_grant', 'trust_too_low')
    group by tool order by count(*) desc, tool";

/// Every tool that the agent called, even if denied, so that a grant added after a denial is not
/// reported as unused. Invalid names are excluded by their reason, since an overlong one is
/// truncated and may then look valid.
const CALLED_TOOLS: &str = "
    select distinct tool from decisions
    where tenant_id = $1 and agent_id = $2 and time >= now() - $3 and tool is not null
        and reason <> 'invalid_tool_name'";

const EDGE_LABELS: &str = "
    select array(select distinct unnest(scopes) from roles where tenant_id = $1 and is_active)";

const DROPPED_RECORDS: &str = "
    select least(coalesce(sum(dropped), 0), 9223372036854775807)::bigint from decision_batches
    where tenant_id = $1 and dropped > 0 and received_at >= now() - $2";

/// Adds the reasons why the decision log may be incomplete for the window.
async fn note_log_gaps(
    view: &mut Session,
    suggestions: &mut Suggestions,
    window: Retention,
    retention: Retention,
) -> sqlx::Result<()> {
    (suggestions.dropped,) = view.sql(DROPPED_RECORDS).bind(window.span()).one().await?;
    if suggestions.dropped > 0 {
        suggestions.gaps.push(format!(
            "Edges dropped {} records in the window; some may have been this agent's.",
            suggestions.dropped
        ));
    }
    if window > retention {
        suggestions.gaps.push(format!(
            "The window is {} days, but GRANTRY_DECISION_DAYS keeps decisions for {}.",
            window.days, retention.days
        ));
    }
    Ok(())
}

async fn suggest_missing_grants(
    view: &mut Session,
    suggestions: &mut Suggestions,
    window: Retention,
) -> ApiResult<()> {
    let head = Head::read(view).await?;
    let payload = read_payload(view, &head, Selection::Agent(Some(suggestions.agent_id))).await?;
    let load = |labels: &[String]| {
        Snapshot::from_payload(&payload, head.position.revision, labels)
            .context("the engine rejected a payload that the core built")
    };
    let (labels,): (Vec<String>,) = view.sql(EDGE_LABELS).one().await?;
    let (snapshot, on_any_edge) = (load(&[])?, load(&labels)?);
    let id = suggestions.agent_id.to_string();
    let agent = snapshot.agent(&id);
    // A plain grant would override the condition, even that of a role which does not apply now.
    let has_conditional_allow = |call: &Call| {
        let agent = on_any_edge.agent(&id);
        let matching = |agent| on_any_edge.matching_rules(agent, call, head.confirmed_at);
        let mut rules = agent.iter().flat_map(matching);
        rules.any(|it| it.rule.action == RuleAction::Allow && it.rule.when.is_some())
    };
    // A denial of the agent as a whole takes precedence, so the engine could not report which tools
    // are explicitly denied.
    if let Err(reason) = snapshot.admit(agent.as_ref()) {
        let cause = reason.explanation();
        suggestions
            .gaps
            .push(format!("No grant is suggested while {cause}."));
        return Ok(());
    }
    let naming = Naming::read(view).await?;
    let missed = view
        .sql(MISSED_TOOLS)
        .bind(suggestions.agent_id)
        .bind(window.span());
    let mut rows = missed.stream();
    while let Some(row) = rows.try_next().await? {
        let tool = UngrantedTool::from_row(&row)?;
        let call = Call::new(&tool.tool_name);
        let lacks_grant = matches!(
            snapshot.best_case(agent.as_ref(), &call, head.confirmed_at),
            CallReason::Plain(Reason::NoGrant | Reason::TrustTooLow)
        );
        if !lacks_grant || has_conditional_allow(&call) {
            continue;
        }
        if suggestions.grant.len() + suggestions.ungrantable.len() == MAX_SUGGESTED {
            suggestions.gaps.push(format!(
                "Only the {MAX_SUGGESTED} tools that the agent called most are listed."
            ));
            break;
        }
        match naming.check("tool_name", &tool.tool_name) {
            Ok(()) => suggestions.grant.push(tool),
            Err(_) => suggestions.ungrantable.push(tool),
        }
    }
    Ok(())
}

async fn suggest_revocations(
    view: &mut Session,
    suggestions: &mut Suggestions,
    window: Retention,
) -> ApiResult<()> {
    let mut grants = grants::unexpired(view, &[suggestions.agent_id]).await?;
    grants.retain(|grant| matches!(grant.action, Action::Allow));
    let mut unused: HashSet<String> = grants.iter().map(|g| g.tool_name.clone()).collect();
    let mut wildcards: Vec<ToolPattern> = (unused.iter())
        .filter_map(|pattern| ToolPattern::parse(pattern).ok())
        .filter(ToolPattern::is_wildcard)
        .collect();
    let called = view
        .sql(CALLED_TOOLS)
        .bind(suggestions.agent_id)
        .bind(window.span());
    let mut rows = called.stream();
    let mut has_no_calls = true;
    while let Some(row) = rows.try_next().await? {
        has_no_calls = false;
        let Ok(tool) = ToolName::parse(row.try_get("tool")?) else {
            continue;
        };
        unused.remove(tool.as_str());
        for used in wildcards.extract_if(.., |pattern| pattern.matches(&tool)) {
            unused.remove(used.as_str());
        }
    }
    grants.retain(|grant| unused.contains(&grant.tool_name));
    if has_no_calls && !grants.is_empty() {
        let gap = "The log has no call by this agent in the window, so every grant looks unused.";
        suggestions.gaps.push(gap.into());
    }
    suggestions.revoke = grants;
    Ok(())
}

pub async fn suggest_grants(
    caller: Caller,
    agent: AgentRef,
    Extension(retention): Extension<Retention>,
    Params(params): Params<SuggestionWindow>,
) -> ApiResult<Reply<Suggestions>> {
    let window = Retention::from(params.days);
    let mut view = caller.db().view().await?;
    let mut suggestions = Suggestions {
        agent_id: agent.id(&mut view, &caller, AclAction::Read).await?,
        days: window.days,
        ..Suggestions::default()
    };
    note_log_gaps(&mut view, &mut suggestions, window, retention).await?;
    suggest_revocations(&mut view, &mut suggestions, window).await?;
    suggest_missing_grants(&mut view, &mut suggestions, window).await?;
    suggestions.complete = suggestions.gaps.is_empty();
    Ok(Reply::read(suggestions))
}
