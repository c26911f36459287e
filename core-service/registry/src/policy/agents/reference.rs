//! The `{agent}` of a path: an id or a name.

use axum::extract::FromRequestParts;
use grantry_api::Reference;
use grantry_api::acl::{Action, Kind};
use grantry_api::agents::AgentRecord;
use grantry_store::Session;
use grantry_store::cache::Version;
use http::request::Parts;
use uuid::Uuid;

use super::model::read_record;
use crate::access::acl::{self, Resource, VisibilityFilter};
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult, path_parameter};

pub struct AgentRef(pub String);

impl AgentRef {
    /// The agent, if the caller may take `action` on it.
    pub async fn open(
        &self,
        session: &mut Session,
        caller: &Caller,
        action: Action,
    ) -> ApiResult<Resource> {
        acl::authorize(session, caller, Kind::Agent, &self.reference(), action).await
    }

    pub async fn id(
        &self,
        session: &mut Session,
        caller: &Caller,
        action: Action,
    ) -> ApiResult<Uuid> {
        Ok(self.open(session, caller, action).await?.id)
    }

    pub async fn record(
        &self,
        session: &mut Session,
        caller: &Caller,
        action: Action,
    ) -> ApiResult<AgentRecord> {
        let id = self.id(session, caller, action).await?;
        Ok(read_record(session, id).await?)
    }

    /// The agent's current version, against which cached copies of it and its grants are validated.
    pub async fn version(&self, caller: &Caller) -> ApiResult<Version> {
        let mut session = caller.db().read().await?;
        let id = self.id(&mut session, caller, Action::Read).await?;
        Ok(session.sql(Version::OF_AGENT).bind(id).one().await?)
    }

    /// Resolves the agent for a policy check. A caller who may check tenant-wide may also fetch the
    /// snapshot, so the ACL is skipped; other callers may check only agents that they may read.
    pub async fn find_for_check(
        &self,
        session: &mut Session,
        caller: &Caller,
    ) -> ApiResult<Option<Uuid>> {
        let reference = self.reference();
        if caller.scope_extent().platform && !VisibilityFilter::of(caller).is_restricted() {
            let statement = session.sql(
                "select id from agents
                 where tenant_id = $1 and (id = $2 or name = $3) and deleted_at is null",
            );
            let statement = statement.bind(reference.id()).bind(reference.name());
            return Ok(statement.optional().await?.map(|(id,)| id));
        }
        let found = acl::find(session, caller, Kind::Agent.into(), &reference).await?;
        Ok(found.map(|agent| agent.id))
    }

    fn reference(&self) -> Reference {
        Reference(self.0.clone())
    }
}

impl<S: Sync> FromRequestParts<S> for AgentRef {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        path_parameter(parts, "agent").await.map(Self)
    }
}
