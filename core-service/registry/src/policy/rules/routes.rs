//! `/agents/{agent}/rules` and `/enforce/roles/{id}/rules`.

use axum::extract::FromRequestParts;
use grantry_api::acl::Action as AclAction;
use grantry_api::rules::{
    CREATE_AGENT_RULE, CREATE_ROLE_RULE, DELETE_AGENT_RULE, DELETE_ROLE_RULE, LIST_AGENT_RULES,
    LIST_ROLE_RULES, NewRule, Rule, RuleAction, RulePatch, UPDATE_AGENT_RULE, UPDATE_ROLE_RULE,
};
use grantry_api::{Nothing, Reply};
use grantry_store::Session;
use http::request::Parts;
use uuid::Uuid;

use super::{Edit, Holder, Review, Stored, model, write};
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::roles::RoleRef;
use crate::wire::{ApiError, ApiResult, Body, Routes, path_parameter, uuid_parameter};

pub fn routes() -> Routes {
    Routes::new()
        .route(LIST_AGENT_RULES, list_rules)
        .route(CREATE_AGENT_RULE, create_rule)
        .route(UPDATE_AGENT_RULE, update_rule)
        .route(DELETE_AGENT_RULE, delete_rule)
        .route(LIST_ROLE_RULES, list_rules)
        .route(CREATE_ROLE_RULE, create_rule)
        .route(UPDATE_ROLE_RULE, update_rule)
        .route(DELETE_ROLE_RULE, delete_rule)
}

async fn list_rules(caller: Caller, holder: HolderRef) -> ApiResult<Reply<Vec<Rule>>> {
    let mut session = caller.db().read().await?;
    let holder = holder.open(&mut session, &caller, AclAction::Read).await?;
    Ok(Reply::read(match holder {
        Holder::Agent(id) => model::of_agents(&mut session, &[id]).await?,
        Holder::Role(id) => model::of_roles(&mut session, &[id]).await?,
    }))
}

async fn create_rule(
    caller: Caller,
    holder: HolderRef,
    Body(new): Body<NewRule>,
) -> ApiResult<Reply<Rule>> {
    let caller = caller.urgent_if(new.action.unwrap_or_default() != RuleAction::Allow);
    let mut change = caller.change().await?;
    let holder = holder.open(&mut change, &caller, AclAction::Write).await?;
    let mut review = Review::by(change.actor());
    let rule = review.build(holder, new)?;
    let event = write::create(&mut change, &rule).await?;
    if rule.action == RuleAction::Allow && rule.when.is_some() {
        let held = model::on_pattern(&mut change, holder, &rule.tool_name).await?;
        let allows_all =
            |it: &&Stored| it.is_live && it.rule.is_plain() && it.rule.action == rule.action;
        if let Some(Stored { rule: plain, .. }) = held.iter().find(allows_all) {
            review.warn(format!(
                "The condition restricts nothing while this {} also has the {plain}. Delete that \
                 rule; its id is {}.",
                holder.noun(),
                plain.id
            ));
        }
    }
    let reply = Reply::written(rule, change.commit(event).await?);
    Ok(reply.with_warnings(review.warnings(&caller).await))
}

async fn update_rule(
    caller: Caller,
    holder: HolderRef,
    RuleId(id): RuleId,
    Body(patch): Body<RulePatch>,
) -> ApiResult<Reply<Rule>> {
    let mut change = caller.change().await?;
    let holder = holder.open(&mut change, &caller, AclAction::Write).await?;
    let found = model::find(&mut change, holder, id).await?;
    let found = found.filter(|stored| stored.is_live);
    let before = found.ok_or_else(|| holder.lacks(id))?.rule;
    let mut after = before.clone();
    if let Some(rate) = patch.rate {
        if before.action != RuleAction::Limit {
            return Err(Review::misplaced_rate(before.action));
        }
        after.rate = Some(rate.to_string());
    }
    if let Some(expiry) = patch.expires_at {
        after.expires_at = expiry.map(|expiry| expiry.0);
    }
    let mut review = Review::default();
    review.note(&after);
    let event = write::save(&mut change, Edit::Change(Box::new(before), after.clone())).await?;
    let reply = Reply::written(after, change.commit(event).await?);
    Ok(reply.with_warnings(review.warnings(&caller).await))
}

async fn delete_rule(
    caller: Caller,
    holder: HolderRef,
    RuleId(id): RuleId,
) -> ApiResult<Reply<Nothing>> {
    let mut change = caller.change().await?;
    let holder = holder.open(&mut change, &caller, AclAction::Write).await?;
    let (_, event) = write::remove(&mut change, holder, id).await?;
    Ok(Reply::written(Nothing, change.commit(event).await?))
}

/// The agent or the role that a path names.
enum HolderRef {
    Agent(AgentRef),
    Role(RoleRef),
}

impl HolderRef {
    /// Finds the holder. A role has no ACL: the gate has checked the caller's scopes.
    async fn open(
        &self,
        session: &mut Session,
        caller: &Caller,
        action: AclAction,
    ) -> ApiResult<Holder> {
        Ok(match self {
            Self::Agent(agent) => Holder::Agent(agent.id(session, caller, action).await?),
            Self::Role(role) => Holder::Role(role.id(session).await?),
        })
    }
}

impl<S: Sync> FromRequestParts<S> for HolderRef {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Ok(match path_parameter(parts, "agent").await {
            Ok(agent) => Self::Agent(AgentRef(agent)),
            Err(_) => Self::Role(RoleRef(path_parameter(parts, "id").await?)),
        })
    }
}

/// The `{rule}` of a path.
struct RuleId(Uuid);

impl<S: Sync> FromRequestParts<S> for RuleId {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        uuid_parameter(parts, "rule").await.map(Self)
    }
}
