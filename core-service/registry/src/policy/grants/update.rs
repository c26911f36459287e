//! `PATCH /agents/{agent}/permissions/{id}`.

use grantry_api::Reply;
use grantry_api::acl::Action as AclAction;
use grantry_api::grants::{Action, Grant, GrantPatch};
use grantry_api::rules::Rule;

use super::as_grant;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::rules::{self, Edit, Stored};
use crate::wire::{ApiResult, Body, ItemId};

pub async fn update_grant(
    caller: Caller,
    agent: AgentRef,
    ItemId(id): ItemId,
    Body(patch): Body<GrantPatch>,
) -> ApiResult<Reply<Grant>> {
    let caller = caller.urgent_if(patch.action == Some(Action::Deny));
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change, &caller, AclAction::Write).await?;
    let Stored { rule, is_live } = super::find_plain(&mut change, agent, id).await?;
    if !is_live {
        return Err(super::not_found(id));
    }
    let after = Rule {
        action: patch.action.map_or(rule.action, Into::into),
        expires_at: (patch.expires_at).map_or(rule.expires_at, |new| new.map(|expiry| expiry.0)),
        ..rule.clone()
    };
    let event = rules::save(&mut change, Edit::Change(Box::new(rule), after.clone())).await?;
    Ok(Reply::written(as_grant(after), change.commit(event).await?))
}
