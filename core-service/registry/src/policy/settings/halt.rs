//! `PUT /tenant/halt`.

use grantry_api::Reply;
use grantry_api::tenant::{Halt, Tenant};
use grantry_store::Touched;

use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body};

pub async fn halt_tenant(caller: Caller, Body(halt): Body<Halt>) -> ApiResult<Reply<Tenant>> {
    let mut change = caller.change().await?;
    let before = super::read(&mut change).await?;
    let statement = change.sql("update tenants set halted = $2, halt_reason = $3 where id = $1");
    statement.bind(halt.halted).bind(halt.reason).run().await?;
    let action = match halt.halted {
        true => "tenant_halted",
        false => "tenant_resumed",
    };
    super::commit(before, change, action, Touched::Switches).await
}
