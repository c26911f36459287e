//! SQL for approval requests: who may read them, and which are outdated.

use grantry_api::approvals::Approval;
use grantry_store::{Session, Statement};
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::model::TENANT_VERSION;
use crate::access::acl::VisibilityFilter;
use crate::access::gate::Caller;
use crate::wire::{ApiError, ApiResult};

/// How long a request waits for a decision.
const PENDING_DAYS: u32 = 30;
/// How long an approval can be deployed.
const APPROVED_DAYS: u32 = 7;

/// SQL that selects the requests matching `condition`, in which `r` is the agent or asset. The
/// column `unusable_reason` says why a request cannot be used now, even one that has been used
/// before.
pub fn select_where(condition: &str) -> String {
    format!(
        "select * from (
             select *, outdated_reason is not null as outdated from (
                 select *, case when status in ('pending', 'approved') and applied_at is null
                     then unusable_reason end as outdated_reason
                 from (
                     select a.*, expires_at, case
                         when asset_version is distinct from case asset_type
                             when 'tenant' then {TENANT_VERSION}
                             when 'role' then (select revision from roles
                                 where tenant_id = $1 and id = asset_id and deleted_at is null)
                             else r.version
                         end then format('The %s has been edited or deleted since version %s.',
                             asset_type, asset_version)
                         when expires_at <= statement_timestamp() then case status
                             when 'pending'
                                 then 'It has expired: nobody reviewed it in {PENDING_DAYS} days.'
                             else 'It has expired: an approval lasts {APPROVED_DAYS} days.'
                         end
                         when role_versions is null and asset_type in ('agent', 'role')
                             then 'An older core accepted it, and did not record its roles.'
                         else ({CHANGED_ROLE})
                     end as unusable_reason
                     from approvals a
                     cross join lateral (
                         select case status
                             when 'pending' then created_at + interval '{PENDING_DAYS} days'
                             when 'approved' then decided_at + interval '{APPROVED_DAYS} days'
                         end as expires_at
                     ) expiry
                     left join lateral (
                         select * from resources where tenant_id = $1 and id = a.asset_id limit 1
                     ) r on true
                     where a.tenant_id = $1 and {condition}
                 ) checked
             ) explained
         ) approvals"
    )
}

/// SQL for a message naming a role in the request's chains that has changed since submission.
const CHANGED_ROLE: &str = "
    select format('The role %s has %s since the request was submitted.', to_json(held.name), case
        when held.deleted_at is not null then 'been deleted'
        when held.widenings <> seen.widenings then 'widened'
        else 'been edited'
    end)
    from jsonb_to_recordset(a.role_versions) as seen (id uuid, widenings bigint, revision bigint)
    join roles held on held.tenant_id = $1 and held.id = seen.id
    where held.deleted_at is not null or held.widenings <> seen.widenings
        or held.revision <> seen.revision
    order by held.name limit 1";

/// The requests that a caller may read: their own, and those for resources that they may read.
pub struct VisibleRequests<'c> {
    caller: &'c Caller,
    visibility: VisibilityFilter,
}

impl<'c> VisibleRequests<'c> {
    pub fn to(caller: &'c Caller) -> Self {
        let visibility = VisibilityFilter::of(caller);
        Self { caller, visibility }
    }

    /// SQL that selects the readable requests. [`bind`](Self::bind) supplies `$2` to `$6`.
    pub fn query(&self) -> String {
        let condition = match self.visibility.sees_everything() {
            true => "true".into(),
            false => format!(
                "(r.id is null and submitted_by = $6 or r.id is not null and {})",
                self.visibility.shows("r", "r.kind")
            ),
        };
        select_where(&condition)
    }

    pub fn bind<'s>(&self, statement: Statement<'s>) -> Statement<'s> {
        self.visibility.bind(statement).bind(self.caller.name())
    }

    pub async fn get(&self, session: &mut Session, id: Uuid) -> ApiResult<Approval> {
        let statement = session.sql(AssertSqlSafe(format!("{} where id = $7", self.query())));
        let found = self.bind(statement).bind(id).optional().await?;
        found.ok_or_else(|| ApiError::NotFound(format!("No approval request has the id {id}.")))
    }
}
