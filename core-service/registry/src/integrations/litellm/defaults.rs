//! `/teams/{id}/key-defaults`.

use grantry_api::Reply;
use grantry_api::teams::Team;
use grantry_api::virtual_keys::{KeyDefaults, KeyLimits, NewKeyDefaults};
use grantry_store::Session;
use sqlx::types::Json;
use uuid::Uuid;

use super::LiteLlm;
use crate::access::gate::Caller;
use crate::access::people::DirectoryEntry;
use crate::wire::{ApiResult, Body, ItemRef};

pub async fn defaults_of(session: &mut Session, team: Option<Uuid>) -> sqlx::Result<KeyDefaults> {
    let statement = session.sql("select * from key_defaults where tenant_id = $1 and team_id = $2");
    Ok(statement.bind(team).optional().await?.unwrap_or_default())
}

pub async fn show_key_defaults(
    caller: Caller,
    _: LiteLlm,
    ItemRef(team): ItemRef,
) -> ApiResult<Reply<KeyDefaults>> {
    let mut session = caller.db().read().await?;
    let team = Team::get(&mut session, &team).await?.id();
    Ok(Reply::read(defaults_of(&mut session, Some(team)).await?))
}

pub async fn set_key_defaults(
    caller: Caller,
    _: LiteLlm,
    ItemRef(team): ItemRef,
    Body(new): Body<NewKeyDefaults>,
) -> ApiResult<Reply<KeyDefaults>> {
    let after = KeyDefaults {
        limits: new.limits.or(KeyLimits::default()),
        duration: new.duration.map(|duration| duration.0),
    };
    let mut change = caller.change().await?;
    let team = Team::get(&mut change, &team).await?;
    let before = defaults_of(&mut change, Some(team.id())).await?;
    let statement = change.sql(
        "insert into key_defaults (tenant_id, team_id, limits, duration) values ($1, $2, $3, $4)
         on conflict (tenant_id, team_id) do update set limits = $3, duration = $4",
    );
    let statement = statement.bind(team.id()).bind(Json(&after.limits));
    statement.bind(&after.duration).run().await?;
    let event = team.event("key_defaults_changed");
    let revision = change.commit(event.before(&before).after(&after)).await?;
    Ok(Reply::written(after, revision))
}
