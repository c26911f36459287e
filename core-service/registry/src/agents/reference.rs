//! The `{agent}` of a path: an id or a name.

use axum::extract::FromRequestParts;
use grantry_engine::AgentName;
use http::request::Parts;
use uuid::Uuid;

use super::model::AgentRecord;
use crate::store::Session;
use crate::wire::{ApiError, ApiResult, path_parameter, quoted};

pub struct AgentRef(pub String);

impl AgentRef {
    /// The id of the live agent that this names, if any.
    pub async fn find(&self, session: &mut Session) -> sqlx::Result<Option<Uuid>> {
        let statement = if AgentName::parse(&self.0).is_ok() {
            let by_name =
                "select id from agents where tenant_id = $1 and name = $2 and deleted_at is null";
            session.sql(by_name).bind(&self.0)
        } else if let Ok(id) = Uuid::try_parse(&self.0) {
            let by_id =
                "select id from agents where tenant_id = $1 and id = $2 and deleted_at is null";
            session.sql(by_id).bind(id)
        } else {
            return Ok(None);
        };
        Ok(statement.optional().await?.map(|(id,)| id))
    }

    pub async fn id(&self, session: &mut Session) -> ApiResult<Uuid> {
        self.find(session).await?.ok_or_else(|| {
            ApiError::NotFound(format!("No agent has the id or name {}.", quoted(&self.0)))
        })
    }

    pub(super) async fn record(&self, session: &mut Session) -> ApiResult<AgentRecord> {
        let id = self.id(session).await?;
        let statement = session.sql("select * from agents where tenant_id = $1 and id = $2");
        Ok(statement.bind(id).one().await?)
    }
}

impl<S: Sync> FromRequestParts<S> for AgentRef {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        path_parameter(parts, "agent").await.map(Self)
    }
}
