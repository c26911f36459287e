//! The SQL writes of a sync. A source's data can reach no other statement.

use grantry_api::acl::Kind;
use grantry_api::agents::{AgentRecord, TrustLevel};
use grantry_store::{Change, Event, ROWS_PER_STATEMENT, Touched, column};
use serde::Serialize;
use serde_json::Value;
use sqlx::types::Json;
use uuid::Uuid;

use super::existing::ExistingImport;
use super::import::Import;
use crate::access::acl::Ownership;
use crate::integrations::federations::source::Columns;
use crate::policy::agents;

const INSERT_SERVERS: &str = "
    insert into servers (tenant_id, id, name, url, description, federation_id, owner_id, team_id)
    select $1, id, name, fields->>'url', fields->>'description', $3, $4, $5
    from jsonb_to_recordset($2) as given (id uuid, name text, fields jsonb)
    returning id, to_jsonb(servers) - 'sealed_headers'";
const INSERT_AGENTS: &str = "
    insert into agents (tenant_id, id, name, description, risk_level, metadata, status, trust_level,
        federation_id, owner_id, team_id)
    select $1, id, name, fields->>'description', fields->>'risk_level', (fields->>'metadata')::json,
        'PENDING', $6, $3, $4, $5
    from jsonb_to_recordset($2) as given (id uuid, name text, fields jsonb)
    returning *";

#[derive(Serialize)]
pub struct NewRow {
    pub id: Uuid,
    pub name: String,
    pub source_name: String,
    pub fields: Columns,
}

pub async fn insert(change: &mut Change, import: &Import<'_>, rows: &[NewRow]) -> sqlx::Result<()> {
    let (ownership, of_agents) = (&import.ownership, import.kind == Kind::Agent);
    for batch in rows.chunks(ROWS_PER_STATEMENT) {
        let statement = change.sql(if of_agents {
            INSERT_AGENTS
        } else {
            INSERT_SERVERS
        });
        let statement = statement.bind(Json(batch)).bind(import.federation);
        let statement = statement.bind(&ownership.owner_id).bind(ownership.team_id);
        if of_agents {
            let statement = statement.bind(TrustLevel::default().0);
            for agent in statement.all::<AgentRecord>().await? {
                let touched = Touched::Agent(agent.id);
                change.record(
                    Event::new("agent_registration", "agent", agent.id, touched).after(&agent),
                );
            }
        } else {
            for (id, server) in statement.all::<(Uuid, Value)>().await? {
                change.record(
                    Event::new("server_created", "server", id, Touched::Nothing).after(&server),
                );
            }
        }
        let statement = change.sql(
            "insert into imports
                 (tenant_id, federation_id, resource_type, source_name, resource_id, fields)
             select $1, $3, $4, source_name, id, fields
             from jsonb_to_recordset($2) as given (id uuid, source_name text, fields jsonb)",
        );
        let statement = statement.bind(Json(batch)).bind(import.federation);
        statement.bind(import.kind).run().await?;
        let owned = column(batch, |row| (row.id, ownership));
        Ownership::create_acls(change, &owned).await?;
    }
    Ok(())
}

pub async fn update(
    change: &mut Change,
    import: &Import<'_>,
    old: &ExistingImport,
    columns: &Columns,
) -> sqlx::Result<()> {
    let event = match import.kind {
        Kind::Agent => update_agent(change, old.id, columns).await?,
        _ => update_server(change, old.id, columns).await?,
    };
    change.record(event);
    let statement = change.sql(
        "update imports set fields = fields || $5
         where tenant_id = $1 and federation_id = $2 and resource_type = $3 and source_name = $4",
    );
    let statement = statement.bind(import.federation).bind(import.kind);
    let statement = statement.bind(&old.source_name).bind(Json(columns));
    statement.run().await.map(drop)
}

async fn update_agent(change: &mut Change, id: Uuid, columns: &Columns) -> sqlx::Result<Event> {
    let before = agents::read_record(change, id).await?;
    let statement = change.sql(
        "update agents set
             description = case when $3 ? 'description' then $3->>'description' else description end,
             risk_level = coalesce($3->>'risk_level', risk_level),
             metadata = coalesce(($3->>'metadata')::json, metadata),
             version = version + 1, updated_at = clock_timestamp()
         where tenant_id = $1 and id = $2 returning *",
    );
    let after: AgentRecord = statement.bind(id).bind(Json(columns)).one().await?;
    let event = Event::new("agent_updated", "agent", id, Touched::Nothing);
    Ok(event.before(&before).after(&after))
}

async fn update_server(change: &mut Change, id: Uuid, columns: &Columns) -> sqlx::Result<Event> {
    // The outer query sees the row as it was before the statement.
    let statement = change.sql(
        "with edited as (
             update servers set url = coalesce($3->>'url', url),
                 description = case when $3 ? 'description' then $3->>'description' else description end,
                 version = version + 1, updated_at = clock_timestamp()
             where tenant_id = $1 and id = $2 returning *
         )
         select to_jsonb(servers) - 'sealed_headers', to_jsonb(edited) - 'sealed_headers'
         from servers, edited where servers.tenant_id = $1 and servers.id = $2",
    );
    let (before, after): (Value, Value) = statement.bind(id).bind(Json(columns)).one().await?;
    let event = Event::new("server_updated", "server", id, Touched::Nothing);
    Ok(event.before(&before).after(&after))
}
