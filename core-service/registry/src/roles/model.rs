//! A role as it is stored and shown.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::store::{Event, Session, Touched};

#[derive(Clone, Serialize, ToSchema, sqlx::FromRow)]
pub struct Role {
    #[sqlx(rename = "id")]
    pub role_id: Uuid,
    pub name: String,
    pub description: Option<String>,
    #[sqlx(rename = "allowed")]
    pub allowed_action_types: Vec<String>,
    #[sqlx(rename = "denied")]
    pub denied_action_types: Vec<String>,
    pub scopes: Vec<String>,
    pub min_trust_level: i16,
    #[sqlx(rename = "parent_id")]
    pub inherits_from: Option<Uuid>,
    pub is_active: bool,
    /// How many agents it is assigned to.
    pub agent_count: i64,
}

#[derive(Serialize, ToSchema)]
pub struct OneRole {
    pub role: Role,
}

impl Role {
    /// What a new role is before its fields are set.
    pub fn blank() -> Self {
        Self {
            role_id: Uuid::new_v4(),
            name: String::new(),
            description: None,
            allowed_action_types: Vec::new(),
            denied_action_types: Vec::new(),
            scopes: Vec::new(),
            min_trust_level: 0,
            inherits_from: None,
            is_active: true,
            agent_count: 0,
        }
    }

    /// Live roles, newest first: all, or one, or those of one agent.
    pub async fn select(
        session: &mut Session,
        id: Option<Uuid>,
        agent: Option<Uuid>,
    ) -> sqlx::Result<Vec<Self>> {
        let statement = session.sql(
            "select r.*, (
                 select count(*) from role_assignments where tenant_id = $1 and role_id = r.id
             ) as agent_count
             from roles r
             where tenant_id = $1 and deleted_at is null and ($2 is null or id = $2)
                 and ($3 is null or id in (
                     select role_id from role_assignments where tenant_id = $1 and agent_id = $3
                 ))
             order by created_at desc, id",
        );
        statement.bind(id).bind(agent).all().await
    }

    pub fn patterns(&self) -> impl Iterator<Item = &String> {
        (self.allowed_action_types.iter()).chain(&self.denied_action_types)
    }

    pub fn event(&self, action: &'static str) -> Event {
        Event::new(action, "role", self.role_id, Touched::Role(self.role_id))
    }
}
