//! A federation's earlier imports, and the three-way merge of the source's changes into them.

use std::collections::BTreeMap;

use grantry_api::acl::Kind;
use grantry_store::Session;
use sqlx::types::Json;
use uuid::Uuid;

use crate::integrations::federations::source::Columns;

const SERVERS: &str = "
    select source_name, fields, here.* from imports, lateral (
        select id, name, deleted_at is not null as deleted, sealed_headers is not null as has_headers,
            jsonb_build_object('url', url, 'description', description) as held
        from servers where tenant_id = $1 and id = resource_id limit 1
    ) here where tenant_id = $1 and federation_id = $2 and resource_type = 'server'";
const AGENTS: &str = "
    select source_name, fields, here.* from imports, lateral (
        select id, name, deleted_at is not null as deleted, false as has_headers,
            jsonb_build_object(
                'description', description, 'risk_level', risk_level, 'metadata', metadata::text
            ) as held
        from agents where tenant_id = $1 and id = resource_id limit 1
    ) here where tenant_id = $1 and federation_id = $2 and resource_type = 'agent'";

#[derive(sqlx::FromRow)]
pub struct Known {
    pub source_name: String,
    pub id: Uuid,
    pub name: String,
    pub deleted: bool,
    has_headers: bool,
    /// The values that the last sync wrote.
    fields: Json<Columns>,
    /// The current local values.
    held: Json<Columns>,
}

impl Known {
    /// Loads a federation's imports of one kind, keyed by their names at the source.
    pub async fn all(
        session: &mut Session,
        federation: Uuid,
        kind: Kind,
    ) -> sqlx::Result<BTreeMap<String, Self>> {
        let statement = session.sql(if kind == Kind::Agent { AGENTS } else { SERVERS });
        let all: Vec<Self> = statement.bind(federation).uncached_plan().all().await?;
        let keyed = all.into_iter().map(|one| (one.source_name.clone(), one));
        Ok(keyed.collect())
    }

    /// The columns to update, and the reasons why any other changes at the source are skipped.
    pub fn changes(&self, offered: Columns) -> (Columns, Option<String>) {
        let (mut taken, mut refusals) = (Columns::new(), Vec::new());
        for (column, value) in offered {
            let (written, held) = (self.fields.get(&column), self.held.get(&column));
            if written == Some(&value) || held == Some(&value) {
                continue;
            }
            if held != written {
                refusals.push(format!("Its {column} was edited here, and stays."));
            } else if column == "url" && self.has_headers {
                refusals.push("Its url stays, or its stored headers would follow it.".into());
            } else {
                taken.insert(column, value);
            }
        }
        (taken, (!refusals.is_empty()).then(|| refusals.join(" ")))
    }
}
