//! Looks up the names of subjects that audit events give only by id.

use std::collections::HashMap;

use grantry_api::acl::Kind;
use grantry_api::audit::AuditEvent;
use grantry_api::{agents, federations, servers, tenant};
use uuid::Uuid;

use crate::api::Api;
use crate::error::PageResult;

/// The kinds of subject whose events may lack a name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Tenant,
    Agent(Uuid),
    Server(Uuid),
    Federation(Uuid),
}

impl Subject {
    fn of(event: &AuditEvent) -> Option<Self> {
        match (event.agent_id, Kind::named(&event.resource_type)) {
            (Some(agent), _) => Some(Self::Agent(agent)),
            (None, Some(Kind::Server)) => Some(Self::Server(event.resource_id)),
            (None, Some(Kind::Federation)) => Some(Self::Federation(event.resource_id)),
            (None, _) => (event.resource_type == "tenant").then_some(Self::Tenant),
        }
    }

    async fn name(self, api: &Api) -> PageResult<String> {
        Ok(match self {
            Self::Tenant => api.call(tenant::show_tenant()).await?.name,
            Self::Agent(id) => {
                api.call(agents::show_agent(&id.to_string()))
                    .await?
                    .record
                    .name
            }
            Self::Server(id) => api.call(servers::show_server(&id.to_string())).await?.name,
            Self::Federation(id) => {
                let call = federations::show_federation(&id.to_string());
                api.call(call).await?.name
            }
        })
    }
}

#[derive(Default)]
pub struct NameCache(HashMap<Subject, Option<String>>);

impl NameCache {
    /// The name of an event's subject. `None` if the subject is deleted, or hidden from the user.
    pub async fn look_up(&mut self, api: &Api, event: &AuditEvent) -> Option<String> {
        let subject = Subject::of(event)?;
        if let Some(name) = self.0.get(&subject) {
            return name.clone();
        }
        let name = subject.name(api).await.ok();
        self.0.insert(subject, name.clone());
        name
    }
}
