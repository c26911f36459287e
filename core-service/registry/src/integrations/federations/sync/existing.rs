//! A federation's earlier imports, and the three-way merge of the source's changes into them.

use std::collections::BTreeMap;

use grantry_api::acl::Kind;
use grantry_store::Session;
use sqlx::types::Json;
use uuid::Uuid;

use crate::integrations::federations::source::Columns;

const URL_KEPT: &str = "Its url is kept, since its stored headers would be sent to the new one.";

const SERVERS: &str = "
    select source_name, fields, resource.* from imports, lateral (
        select id, name, deleted_at is not null as deleted, sealed_headers is not null as has_headers,
            jsonb_build_object('url', url, 'description', description) as current_fields
        from servers where tenant_id = $1 and id = resource_id limit 1
    ) resource where tenant_id = $1 and federation_id = $2 and resource_type = 'server'";
const AGENTS: &str = "
    select source_name, fields, resource.* from imports, lateral (
        select id, name, deleted_at is not null as deleted, false as has_headers,
            jsonb_build_object(
                'description', description, 'risk_level', risk_level, 'metadata', metadata::text
            ) as current_fields
        from agents where tenant_id = $1 and id = resource_id limit 1
    ) resource where tenant_id = $1 and federation_id = $2 and resource_type = 'agent'";

#[derive(sqlx::FromRow)]
pub struct ExistingImport {
    pub source_name: String,
    pub id: Uuid,
    pub name: String,
    pub deleted: bool,
    has_headers: bool,
    /// The values that the last sync wrote.
    fields: Json<Columns>,
    /// The current local values.
    current_fields: Json<Columns>,
}

impl ExistingImport {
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
    pub fn changes(&self, from_source: Columns) -> (Columns, Option<String>) {
        let (mut updates, mut skip_reasons) = (Columns::new(), Vec::new());
        for (column, value) in from_source {
            let (written, current) = (self.fields.get(&column), self.current_fields.get(&column));
            if written == Some(&value) || current == Some(&value) {
                continue;
            }
            if current != written {
                skip_reasons.push(format!(
                    "Its {column} was edited here, so the local value is kept."
                ));
            } else if column == "url" && self.has_headers {
                skip_reasons.push(URL_KEPT.into());
            } else {
                updates.insert(column, value);
            }
        }
        (
            updates,
            (!skip_reasons.is_empty()).then(|| skip_reasons.join(" ")),
        )
    }
}
