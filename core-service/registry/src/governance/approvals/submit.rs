//! `POST /rbac/approvals`.

use anyhow::Context;
use axum::Extension;
use grantry_api::acl::{Action, Kind, Kinds, PrincipalType};
use grantry_api::approvals::{Access, Approval, NewApproval, Subject, Version};
use grantry_api::{Reply, quoted};
use grantry_store::{Change, Session};
use serde_json::{Map, Value};
use sqlx::AssertSqlSafe;
use sqlx::types::Json;
use uuid::Uuid;

use super::access::{self, Proposal, RoleVersion, SUMMARY_ITEMS};
use super::model::{self, TENANT_VERSION};
use super::query::{VisibleRequests, select_where};
use super::{Outbox, changes, diffs};
use crate::access::acl::{self, authorize};
use crate::access::gate::Caller;
use crate::policy::catalogue;
use crate::policy::roles::RoleRef;
use crate::policy::rules::Review;
use crate::wire::{ApiError, ApiResult, Body};

/// The subject of a request, at its current version.
struct Target {
    subject: Subject,
    id: Uuid,
    name: String,
    version: i64,
}

impl Target {
    /// Loads the subject. Requesting a change needs the same permission as making it directly.
    async fn load(session: &mut Session, caller: &Caller, new: &NewApproval) -> ApiResult<Self> {
        let (mut subject, reference) = (new.asset_type, &new.asset_id);
        let (id, name, version) = match subject {
            Subject::Resource(kinds) => {
                let found = authorize(session, caller, kinds, reference, Action::Write).await?;
                subject = Subject::Resource(found.kind.into());
                (found.id, found.name, found.version)
            }
            Subject::Role => {
                caller.ensure_tenant_wide("roles-write")?;
                let id = RoleRef(reference.0.clone()).id(session).await?;
                let role = "select id, name, revision from roles where tenant_id = $1 and id = $2";
                session.sql(role).bind(id).one().await?
            }
            Subject::Tenant => {
                caller.ensure_tenant_wide("system-ops")?;
                let own = acl::find_principal(session, PrincipalType::Tenant, reference).await?;
                own.ok_or_else(|| ApiError::NotFound("asset_id must be your own tenant.".into()))?;
                let tenant = session.sql("select id, name, $2 from tenants where id = $1");
                tenant.bind(TENANT_VERSION).one().await?
            }
        };
        if let Some(Version(given)) = new
            .asset_version
            .as_ref()
            .filter(|given| given.0 != version)
        {
            return Err(ApiError::Conflict(format!(
                "asset_version is {given}, but the current version is {version}."
            )));
        }
        Ok(Self {
            subject,
            id,
            name,
            version,
        })
    }

    /// Normalizes the changes. An implied activation becomes an explicit `status`, so that the
    /// approver sees it and no other request implies one.
    async fn normalize_changes(
        &self,
        session: &mut Session,
        mut changes: Map<String, Value>,
    ) -> ApiResult<Option<Value>> {
        if let Subject::Resource(Kinds::One(Kind::Agent)) = self.subject {
            let statement = session.sql(
                "select status <> 'ACTIVE' and ($3 or status = 'PENDING' and not was_active)
                 from agents where tenant_id = $1 and id = $2",
            );
            if let (true,) = statement
                .bind(self.id)
                .bind(changes.is_empty())
                .one()
                .await?
            {
                changes.entry("status").or_insert("ACTIVE".into());
            }
        }
        let mut changes = (!changes.is_empty()).then_some(Value::Object(changes));
        if let Some(changes) = &mut changes {
            changes::resolve_role_names(session, changes).await?;
        }
        Ok(changes)
    }
}

/// The part of a request that is computed without the tenant's lock. In a large tenant this is the
/// slow part, and the kill switch would otherwise wait behind it.
struct Draft {
    target: Target,
    changes: Option<Value>,
    proposal: Option<Proposal>,
    known_tools: Vec<String>,
}

impl Draft {
    async fn read(caller: &Caller, new: &NewApproval) -> ApiResult<Self> {
        let mut view = caller.db().view().await?;
        let target = Target::load(&mut view, caller, new).await?;
        let given = serde_json::from_str(new.changes.as_ref().map_or("{}", |object| &object.0));
        let given = given.context("cannot parse `changes` as a JSON object")?;
        let changes = target.normalize_changes(&mut view, given).await?;
        let proposal =
            Proposal::read(&mut view, target.subject, target.id, changes.as_ref()).await?;
        // The email goes to admins, who may see tools that the author may not.
        let known_tools = match proposal.as_ref().is_some_and(Proposal::has_wildcards) {
            true => catalogue::every_known_tool(&mut view).await?,
            false => Vec::new(),
        };
        Ok(Self {
            target,
            changes,
            proposal,
            known_tools,
        })
    }

    /// Checks under the lock that the changes can be applied, and give the predicted result.
    async fn trial_run(
        &self,
        change: &mut Change,
        current: &Target,
        review: &mut Review,
    ) -> ApiResult<Vec<String>> {
        let Target { subject, id, .. } = self.target;
        let edited = || {
            ApiError::Conflict(format!(
                "{} was edited while the request was being submitted; submit it again.",
                quoted(&self.target.name)
            ))
        };
        if (current.id, current.version) != (id, self.target.version) {
            return Err(edited());
        }
        let (changes, proposal) = (self.changes.as_ref(), self.proposal.as_ref());
        let (steps, matches_proposal) =
            changes::trial_run(change, subject, id, changes, proposal, review).await?;
        matches_proposal.then_some(steps).ok_or_else(edited)
    }

    fn access(&self) -> anyhow::Result<Option<Access>> {
        let proposal = self.proposal.as_ref();
        proposal.map(|it| it.access(&self.known_tools)).transpose()
    }

    fn role_versions(&self) -> &[RoleVersion] {
        self.proposal.as_ref().map_or(&[], |it| &it.role_versions)
    }
}

pub async fn request_approval(
    caller: Caller,
    Extension(outbox): Extension<Outbox>,
    Body(new): Body<NewApproval>,
) -> ApiResult<Reply<Approval>> {
    let draft = Draft::read(&caller, &new).await?;
    let computed = tokio::task::spawn_blocking(move || (draft.access(), draft)).await;
    let (full_diff, draft) = computed.context("cannot compute a request's access diff")?;
    let summary = full_diff.as_ref().ok().cloned().flatten();
    let summary = summary.map(|access| access::truncate(access, SUMMARY_ITEMS));

    let mut change = caller.change().await?;
    let target = Target::load(&mut change, &caller, &new).await?;
    let mut review = Review::by(change.actor());
    let steps = draft.trial_run(&mut change, &target, &mut review).await?;
    // For invalid changes, such as a role cycle, the trial run's error takes precedence.
    let full_diff = full_diff?;
    let duplicates = select_where(
        "asset_id = $3 and asset_version = $5 and status = 'pending'
             and changes is not distinct from $7",
    );
    let (id,) = change
        .sql(AssertSqlSafe(format!(
            "insert into approvals (tenant_id, asset_type, asset_id, asset_name, asset_version,
                 message, changes, effects, submitted_by, author, access, role_versions)
             select $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12
             where not exists ({duplicates} where not outdated)
             returning id"
        )))
        .bind(target.subject.names().first())
        .bind(target.id)
        .bind(target.name)
        .bind(target.version)
        .bind(new.message)
        .bind(&draft.changes)
        .bind(steps)
        .bind(caller.name())
        .bind(&caller.operator()?.person)
        .bind(summary.as_ref().map(Json))
        .bind(Json(draft.role_versions()))
        .optional()
        .await?
        .ok_or_else(|| ApiError::Conflict("The same request is already pending.".into()))?;
    let mut request = VisibleRequests::to(&caller).get(&mut change, id).await?;
    let event = model::audit_event(&request, "approval_requested");
    model::set_access(&mut request, summary);
    outbox.notify_admins(&mut change, &request).await?;
    let revision = change.commit(event).await?;
    match catalogue::shows_every_tool(&caller) {
        true => model::set_access(&mut request, full_diff),
        false => request = diffs::load_request(&caller, id).await?,
    }
    Ok(Reply::written(request, revision).with_warnings(review.warnings(&caller).await))
}
