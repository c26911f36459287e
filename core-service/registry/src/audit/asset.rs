//! The `asset` of a search: an id or a name, alone or after `agents/` or `roles/`.

use serde_json::Value;
use uuid::Uuid;

use crate::store::Session;
use crate::wire::{FromField, Label, quoted};

pub struct Asset {
    may_be_agent: bool,
    may_be_other: bool,
    id: Option<Uuid>,
    name: Label,
}

/// An event is about the asset if its agent or its resource is listed.
#[derive(Default, sqlx::FromRow)]
pub struct AssetIds {
    pub agents: Vec<Uuid>,
    pub resources: Vec<Uuid>,
}

impl FromField for Asset {
    fn from_field(value: Value) -> Result<Self, String> {
        let text = String::from_field(value)?;
        let (may_be_agent, may_be_other, name) = match text.split_once('/') {
            None => (true, true, text.as_str()),
            Some(("agents" | "agent", name)) => (true, false, name),
            Some(("roles" | "role", name)) => (false, true, name),
            Some(_) => {
                return Err(format!(
                    "must be an id or a name, alone or after agents/ or roles/, not {}",
                    quoted(&text)
                ));
            }
        };
        Ok(Self {
            may_be_agent,
            may_be_other,
            id: Uuid::try_parse(name).ok(),
            name: Label::from_field(name.into())?,
        })
    }
}

impl Asset {
    /// A name stands for all that ever had it, deleted or not.
    pub async fn ids(&self, session: &mut Session) -> sqlx::Result<AssetIds> {
        session
            .sql(
                "select
                     array(select id from agents where tenant_id = $1 and name = $2 and $4
                         union select $3 where $3 is not null and $4) as agents,
                     array(select id from roles where tenant_id = $1 and name = $2 and $5
                         union select $3 where $3 is not null and $5) as resources",
            )
            .bind(&self.name)
            .bind(self.id)
            .bind(self.may_be_agent)
            .bind(self.may_be_other)
            .one()
            .await
    }
}
