//! `POST /agents/{agent}/permissions`.

use grantry_api::Reply;
use grantry_api::acl::Action as AclAction;
use grantry_api::grants::{Action, Grant, NewGrant};

use super::as_grant;
use crate::access::gate::Caller;
use crate::policy::agents::AgentRef;
use crate::policy::rules::{self, Holder, Review};
use crate::wire::{ApiResult, Body};

pub async fn create_grant(
    caller: Caller,
    agent: AgentRef,
    Body(new): Body<NewGrant>,
) -> ApiResult<Reply<Grant>> {
    let caller = caller.urgent_if(new.action == Some(Action::Deny));
    let mut change = caller.change().await?;
    let agent = agent.id(&mut change, &caller, AclAction::Write).await?;
    let rule = Review::by(change.actor()).build(Holder::Agent(agent), new.into())?;
    let event = rules::create(&mut change, &rule).await?;
    Ok(Reply::written(as_grant(rule), change.commit(event).await?))
}
