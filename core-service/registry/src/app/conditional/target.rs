//! Loads the target of a conditional write in its API representation, to compute its ETag.

use std::collections::HashMap;

use anyhow::Context;
use grantry_api::Reference;
use grantry_api::acl::{Action, Kind, Kinds};
use grantry_api::groups::Group;
use grantry_api::policy_files::ExportOptions;
use grantry_api::rules::Rule;
use grantry_api::service_principals::ServicePrincipal;
use grantry_api::teams::Team;
use grantry_api::users::User;
use grantry_store::Session;
use uuid::Uuid;

use super::etag;
use crate::access::acl::{self, PathKinds, authorize};
use crate::access::gate::Caller;
use crate::access::people::{self, DirectoryEntry};
use crate::fleet::edge_tokens;
use crate::governance::{assets, held_calls, policy_files};
use crate::integrations::federations;
use crate::integrations::litellm::{self, StoredKey};
use crate::policy::agents::{self, AgentRef};
use crate::policy::roles::RoleRef;
use crate::policy::rules::{self, Holder};
use crate::policy::{agent_keys, grants, servers, settings};
use crate::wire::ApiResult;

#[derive(Clone, Copy)]
pub enum Target {
    Acl,
    AclEntry,
    Agent,
    AgentKey,
    AgentRule,
    Asset,
    EdgeToken,
    Federation,
    Grant,
    Group,
    KeyDefaults,
    Member,
    /// The policy as `GET /export` gives it, with or without the rules that are not plain.
    Policy {
        rules: bool,
    },
    Role,
    RoleRule,
    Server,
    ServicePrincipal,
    Team,
    Tenant,
    User,
    VirtualKey,
    Webhook,
}

/// A request's path parameters. The handler's extractors have already rejected malformed ones.
pub struct PathParameters(pub HashMap<String, String>);

impl PathParameters {
    fn text(&self, name: &str) -> anyhow::Result<String> {
        let text = self.0.get(name).cloned();
        text.with_context(|| format!("the route has no {{{name}}}"))
    }

    fn reference(&self) -> anyhow::Result<Reference> {
        self.text("id").map(Reference)
    }

    fn uuid(&self) -> anyhow::Result<Uuid> {
        Ok(self.text("id")?.parse()?)
    }

    async fn agent(&self, session: &mut Session, caller: &Caller) -> ApiResult<Uuid> {
        let agent = AgentRef(self.text("agent")?);
        agent.id(session, caller, Action::Read).await
    }

    async fn rule(&self, session: &mut Session, holder: Holder) -> ApiResult<Rule> {
        let id = self
            .text("rule")?
            .parse()
            .context("a rule's id is not a UUID")?;
        let found = rules::find(session, holder, id).await?;
        Ok(found.ok_or_else(|| holder.lacks(id))?.rule)
    }

    async fn readable_id(
        &self,
        session: &mut Session,
        caller: &Caller,
        kinds: Kinds,
    ) -> ApiResult<Uuid> {
        let reference = self.reference()?;
        let resource = authorize(session, caller, kinds, &reference, Action::Read).await?;
        Ok(resource.id)
    }
}

impl Target {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Acl => "ACL",
            Self::AclEntry => "ACL entry",
            Self::Agent => "agent",
            Self::AgentKey | Self::VirtualKey => "key",
            Self::Asset => "asset",
            Self::EdgeToken => "edge token",
            Self::Federation => "federation",
            Self::Grant => "grant",
            Self::Group => "group",
            Self::KeyDefaults => "set of key defaults",
            Self::Member => "membership",
            Self::Policy { .. } => "policy",
            Self::Role => "role",
            Self::AgentRule | Self::RoleRule => "rule",
            Self::Server => "server",
            Self::ServicePrincipal => "service principal",
            Self::Team => "team",
            Self::Tenant => "tenant",
            Self::User => "user",
            Self::Webhook => "webhook",
        }
    }

    /// The resource's current ETag. A missing or unreadable resource is a 404, as without
    /// `If-Match`.
    pub async fn etag(
        self,
        session: &mut Session,
        caller: &Caller,
        path: &PathParameters,
    ) -> ApiResult<String> {
        let etag = match self {
            Self::Acl => {
                let PathKinds(kinds) = PathKinds::parse(path.text("type")?)?;
                etag::of(&acl::read_sharing(session, caller, kinds, &path.reference()?).await?)
            }
            Self::AclEntry => etag::of(&acl::get_entry(session, caller, path.uuid()?).await?),
            Self::Agent => {
                let agent = AgentRef(path.text("agent")?);
                let record = agent.record(session, caller, Action::Read).await?;
                etag::of(&agents::with_grants(session, record).await?)
            }
            Self::AgentKey => {
                let agent = path.agent(session, caller).await?;
                etag::of(&agent_keys::get_key(session, agent, path.uuid()?).await?)
            }
            Self::AgentRule => {
                let agent = path.agent(session, caller).await?;
                etag::of(&path.rule(session, Holder::Agent(agent)).await?)
            }
            Self::Asset => {
                let id = path.readable_id(session, caller, Kinds::Assets).await?;
                etag::of(&assets::read_asset(session, id).await?)
            }
            Self::EdgeToken => etag::of(&edge_tokens::get(session, path.uuid()?).await?),
            Self::Federation => {
                let id = path
                    .readable_id(session, caller, Kind::Federation.into())
                    .await?;
                etag::of(&federations::read_federation(session, id).await?)
            }
            Self::Grant => {
                let agent = path.agent(session, caller).await?;
                etag::of(&grants::get_grant(session, agent, path.uuid()?).await?)
            }
            Self::Group => etag::of(&Group::get(session, &path.reference()?).await?),
            Self::KeyDefaults => {
                let team = Team::get(session, &path.reference()?).await?.id();
                etag::of(&litellm::defaults_of(session, Some(team)).await?)
            }
            Self::Member => {
                let team = Team::get(session, &path.reference()?).await?.id();
                let user = Reference(path.text("user_id")?);
                let user = User::get(session, &user).await?.id();
                etag::of(&people::get_member(session, team, user).await?)
            }
            Self::Policy { rules } => {
                let options = ExportOptions { rules };
                etag::of(&policy_files::read_policy(session, caller, options).await?)
            }
            Self::Role => etag::of(&RoleRef(path.text("id")?).role(session).await?),
            Self::RoleRule => {
                let role = RoleRef(path.text("id")?).id(session).await?;
                etag::of(&path.rule(session, Holder::Role(role)).await?)
            }
            Self::Server => {
                let id = path
                    .readable_id(session, caller, Kind::Server.into())
                    .await?;
                etag::of(&servers::read_server(session, id).await?)
            }
            Self::ServicePrincipal => {
                etag::of(&ServicePrincipal::get(session, &path.reference()?).await?)
            }
            Self::Team => etag::of(&Team::get(session, &path.reference()?).await?),
            Self::Webhook => etag::of(&held_calls::read_webhook(session).await?),
            Self::Tenant => etag::of(&settings::read_tenant(session).await?),
            Self::User => etag::of(&User::get(session, &path.reference()?).await?),
            Self::VirtualKey => etag::of(&StoredKey::get(session, path.uuid()?).await?.key),
        };
        Ok(etag?)
    }
}
