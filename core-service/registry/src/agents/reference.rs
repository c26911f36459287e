//! The `{agent}` of a path: an id or a name.

use axum::extract::FromRequestParts;
use grantry_engine::AgentName;
use http::request::Parts;
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, FromRow};
use uuid::Uuid;

use super::model::AgentRecord;
use crate::cache::Version;
use crate::store::{Db, Session};
use crate::wire::{ApiError, ApiResult, path_parameter, quoted};

pub struct AgentRef(pub String);

impl AgentRef {
    /// The id of the live agent that this names, if any.
    pub async fn find(&self, session: &mut Session) -> sqlx::Result<Option<Uuid>> {
        Ok(self.select("id", session).await?.map(|(id,)| id))
    }

    pub async fn id(&self, session: &mut Session) -> ApiResult<Uuid> {
        self.find(session).await?.ok_or_else(|| self.not_found())
    }

    pub async fn record(&self, session: &mut Session) -> ApiResult<AgentRecord> {
        self.select("*", session)
            .await?
            .ok_or_else(|| self.not_found())
    }

    /// What a cached copy of the agent or of its grants must match.
    pub async fn version(&self, db: &Db) -> ApiResult<Version> {
        let found = self
            .select(Version::OF_AGENT, &mut db.read().await?)
            .await?;
        found.ok_or_else(|| self.not_found())
    }

    async fn select<T: for<'r> FromRow<'r, PgRow>>(
        &self,
        columns: &'static str,
        session: &mut Session,
    ) -> sqlx::Result<Option<T>> {
        let by = |key: &str| {
            AssertSqlSafe(format!(
                "select {columns} from agents
                 where tenant_id = $1 and {key} = $2 and deleted_at is null"
            ))
        };
        if AgentName::parse(&self.0).is_ok() {
            session.sql(by("name")).bind(&self.0).optional().await
        } else if let Ok(id) = Uuid::try_parse(&self.0) {
            session.sql(by("id")).bind(id).optional().await
        } else {
            Ok(None)
        }
    }

    fn not_found(&self) -> ApiError {
        ApiError::NotFound(format!("No agent has the id or name {}.", quoted(&self.0)))
    }
}

impl<S: Sync> FromRequestParts<S> for AgentRef {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        path_parameter(parts, "agent").await.map(Self)
    }
}
