//! `POST /enforce/roles`.

use grantry_api::Flat;
use grantry_api::roles::{NewRole, OneRole};

use super::save;
use crate::access::gate::Caller;
use crate::wire::{ApiResult, Body};

pub async fn create_role(caller: Caller, Body(new): Body<NewRole>) -> ApiResult<Flat<OneRole>> {
    let mut change = caller.change().await?;
    let (role, event) = save::create(&mut change, new).await?;
    let revision = change.commit(event).await?;
    Ok(Flat::written(OneRole { role }, revision))
}
