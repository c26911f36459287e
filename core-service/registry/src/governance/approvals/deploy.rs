//! Deployment of an approved request, and `POST /agents/{agent}/deploy`.

use grantry_api::Reply;
use grantry_api::acl::Action;
use grantry_api::agents::{Agent, AgentRecord};
use grantry_api::approvals::{Deployed, Deployment, Subject};
use grantry_store::{Change, Event};
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::changes;
use super::query::select_where;
use crate::access::acl::Resource;
use crate::access::gate::Caller;
use crate::policy::agents::{self, AgentRef};
use crate::policy::rules::Review;
use crate::wire::{ApiError, ApiResult, Body};

pub async fn deploy_agent(
    caller: Caller,
    agent: AgentRef,
    Body(deployment): Body<Deployment>,
) -> ApiResult<Reply<Deployed<Agent>>> {
    let mut change = caller.change().await?;
    let agent = agent.open(&mut change, &caller, Action::Deploy).await?;
    let mut approved = Approved::find_and_apply(&mut change, &agent, &deployment).await?;
    let review = std::mem::take(&mut approved.review);
    let statement = change.sql(
        "update agents set deploy_target = $3, deployed_at = clock_timestamp(),
             updated_at = clock_timestamp()
         where tenant_id = $1 and id = $2 returning *",
    );
    let record = statement.bind(agent.id).bind(&deployment.target);
    let record: AgentRecord = record.one().await?;
    let after = agents::with_grants(&mut change, record).await?;
    let event = agent.event("agent_deployed");
    let reply = approved.commit(change, event, deployment, after).await?;
    Ok(reply.with_warnings(review.warnings(&caller).await))
}

/// Proof that a resource's current version was approved, and that its changes were applied.
#[derive(sqlx::FromRow)]
pub struct Approved {
    id: Uuid,
    asset_version: i64,
    decided_by: String,
    changes: Option<Value>,
    unusable_reason: Option<String>,
    #[sqlx(skip)]
    review: Review,
}

impl Approved {
    /// Finds the approval of the resource's current version, and applies its changes.
    pub async fn find_and_apply(
        change: &mut Change,
        resource: &Resource,
        deployment: &Deployment,
    ) -> ApiResult<Self> {
        let needs_second_admin = change.admins_need_approval();
        let approvals = select_where(
            "asset_id = $2 and asset_version = $3 and status = 'approved'
                 and (decider <> author or not $4) and ($5 is null or a.id = $5)",
        );
        let statement = change.sql(AssertSqlSafe(format!(
            "{approvals} order by decided_at desc limit 1"
        )));
        let statement = statement.bind(resource.id).bind(resource.version);
        let found: Option<Self> = statement
            .bind(needs_second_admin)
            .bind(deployment.approval_id)
            .optional()
            .await?;
        let mut approved = found.ok_or_else(|| {
            ApiError::Conflict(format!(
                "Version {} of the {resource} has no approval; submit it with \
                 POST /rbac/approvals.",
                resource.version
            ))
        })?;
        if let Some(reason) = &approved.unusable_reason {
            return Err(ApiError::Conflict(format!(
                "The approval of the {resource} is outdated. {reason} Submit the request again."
            )));
        }
        let (subject, changes) = (Subject::Resource(resource.kind.into()), &approved.changes);
        approved.review =
            apply_approved(change, approved.id, subject, resource.id, changes.as_ref()).await?;
        Ok(approved)
    }

    /// Commits the deploy, with an event that names its approval.
    pub async fn commit<T>(
        self,
        change: Change,
        event: Event,
        deployment: Deployment,
        deployed: T,
    ) -> ApiResult<Reply<Deployed<T>>> {
        let event = event.after(&json!({
            "approval_id": self.id,
            "approved_by": self.decided_by,
            "version": self.asset_version,
            "target": deployment.target.map(|target| target.0),
        }));
        let deployed = Deployed {
            deployed,
            approval_id: self.id,
        };
        Ok(Reply::written(deployed, change.commit(event).await?))
    }
}

/// Applies an approved request's changes. The rest of `change` must not widen any access.
pub(super) async fn apply_approved(
    change: &mut Change,
    request: Uuid,
    subject: Subject,
    asset: Uuid,
    changes: Option<&Value>,
) -> ApiResult<Review> {
    change.mark_approved();
    let mut review = Review::by(change.actor());
    match changes::apply(change, subject, asset, changes, &mut review).await {
        Ok(_) => {}
        // For example, a grant's expiry has passed, or a role has been deleted.
        Err(error @ (ApiError::Invalid(_) | ApiError::NotFound(_))) => {
            return Err(ApiError::Conflict(format!(
                "The approved changes can no longer be made, so submit them again. {error}"
            )));
        }
        Err(error) => return Err(error),
    }
    let statement = change.sql(
        "update approvals set applied_at = clock_timestamp() where tenant_id = $1 and id = $2",
    );
    statement.bind(request).run().await?;
    Ok(review)
}
