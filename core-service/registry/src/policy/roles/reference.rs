//! A role's id or name, in a path or a field.

use axum::extract::FromRequestParts;
use grantry_api::roles::Role;
use grantry_api::{Reference, quoted};
use grantry_store::Session;
use http::request::Parts;
use uuid::Uuid;

use super::model::select;
use crate::wire::{ApiError, ApiResult, path_parameter};

pub struct RoleRef(pub String);

impl RoleRef {
    /// The id of the undeleted role with this id or name, if any.
    pub async fn find(&self, session: &mut Session) -> sqlx::Result<Option<Uuid>> {
        let statement = session.sql(
            "select id from roles
             where tenant_id = $1 and deleted_at is null and (id = $2 or name = $3)",
        );
        let reference = Reference(self.0.clone());
        let statement = statement.bind(reference.id()).bind(reference.name());
        Ok(statement.optional().await?.map(|(id,)| id))
    }

    pub async fn id(&self, session: &mut Session) -> ApiResult<Uuid> {
        self.find(session).await?.ok_or_else(|| self.not_found())
    }

    pub async fn role(&self, session: &mut Session) -> ApiResult<Role> {
        let id = self.id(session).await?;
        let role = select(session, Some(id), None).await?.pop();
        role.ok_or_else(|| self.not_found())
    }

    fn not_found(&self) -> ApiError {
        ApiError::NotFound(format!("No role has the id or name {}.", quoted(&self.0)))
    }
}

impl<S: Sync> FromRequestParts<S> for RoleRef {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        path_parameter(parts, "id").await.map(Self)
    }
}
