//! The audit log's `asset` filter: an id or a name, with an optional type prefix such as `agents/`.

use grantry_api::audit::AuditedResource;
use grantry_store::Session;
use uuid::Uuid;

/// The ids that an `asset` filter matches. An event matches if its agent or resource is listed.
#[derive(Default, sqlx::FromRow)]
pub struct AssetIds {
    pub agents: Vec<Uuid>,
    pub resources: Vec<Uuid>,
}

/// Resolves the filter to ids. The name of an agent, asset, role or user matches every row that
/// has it, including deleted ones.
pub async fn resolve(session: &mut Session, filter: &AuditedResource) -> sqlx::Result<AssetIds> {
    let statement = session.sql(
        "with named (type, id) as (
             select 'agent', id from agents where tenant_id = $1 and name = $2
             union all select type, id from assets where tenant_id = $1 and name = $2
             union all select 'server', id from servers where tenant_id = $1 and name = $2
             union all
             select 'federation', id from federations where tenant_id = $1 and name = $2
             union all select 'role', id from roles where tenant_id = $1 and name = $2
             union all
             select 'user', id from users
             where tenant_id = $1 and email = lower($2 collate \"C\")
             union all select 'team', id from teams where tenant_id = $1 and name = $2
             union all select 'group', id from groups where tenant_id = $1 and name = $2
             union all
             select 'principal', id from service_principals where tenant_id = $1 and name = $2
             union all select unnest(coalesce($4, '{agent, role}')), $3 where $3 is not null
         ), matching as (select * from named where $4 is null or type = any($4))
         select array(select id from matching where type = 'agent') as agents,
             array(select id from matching where type <> 'agent') as resources",
    );
    let statement = statement
        .bind(filter.reference.name())
        .bind(filter.reference.id());
    statement.bind(&filter.types).one().await
}
