//! Applies an approval request's `changes` to its agent, role or tenant.

use grantry_api::acl::{Kind, Kinds};
use grantry_api::approvals::Subject;
use grantry_api::input::{Field, Input};
use grantry_api::policy_files::Op;
use grantry_api::quoted;
use grantry_store::{Change, Session};
use serde_json::{Value, json};
use uuid::Uuid;

use super::access::Proposal;
use super::agent_changes;
use super::role_changes::is_deletion;
use crate::policy::roles::{self, RoleRef, RoleView};
use crate::policy::rules::Review;
use crate::policy::settings;
use crate::wire::{ApiError, ApiResult};

/// Applies the changes and rolls them back, so that the approver sees steps produced by the code
/// that will really run. Returns the steps, and whether the result matched `proposal`.
pub async fn trial_run(
    change: &mut Change,
    subject: Subject,
    id: Uuid,
    changes: Option<&Value>,
    proposal: Option<&Proposal>,
    review: &mut Review,
) -> ApiResult<(Vec<String>, bool)> {
    if matches!(subject, Subject::Role) && changes.is_some_and(is_deletion) {
        return Ok((vec![check_deletion(change, id).await?], proposal.is_some()));
    }
    let savepoint = change.savepoint().await?;
    let steps = apply(change, subject, id, changes, review).await?;
    let matches_proposal = match proposal {
        Some(proposal) => proposal.matches(change, id).await?,
        None => !subject.has_rules(),
    };
    change.rollback_to(savepoint).await?;
    Ok((steps, matches_proposal))
}

/// Checks that a role can be deleted. A trial deletion would write a row for each of its agents
/// while holding the tenant's lock.
async fn check_deletion(session: &mut Session, role: Uuid) -> ApiResult<String> {
    let statement = session.sql(
        "select min(name), (
             select count(*) from role_assignments where tenant_id = $1 and role_id = $2
         )
         from roles where tenant_id = $1 and parent_id = $2 and deleted_at is null",
    );
    match statement.bind(role).one::<(Option<String>, i64)>().await? {
        (None, holders) => Ok(format!("Delete the role; agents that hold it: {holders}.")),
        (Some(child), _) => Err(ApiError::Conflict(format!(
            "The role cannot be deleted while {} inherits from it.",
            quoted(&child)
        ))),
    }
}

/// Applies and audits the changes. Returns a sentence describing each edit.
pub async fn apply(
    change: &mut Change,
    subject: Subject,
    id: Uuid,
    changes: Option<&Value>,
    review: &mut Review,
) -> ApiResult<Vec<String>> {
    match (subject, changes) {
        (Subject::Resource(_), None) => Ok(Vec::new()),
        (Subject::Resource(Kinds::One(Kind::Agent)), Some(changes)) => {
            agent_changes::apply(change, id, parse(changes)?, review).await
        }
        (Subject::Resource(_), Some(_)) => Err(invalid_changes(
            "must be omitted for an asset; edit the asset, then submit it",
        )),
        (Subject::Role, Some(changes)) => change_role(change, id, changes, review).await,
        (Subject::Role, None) => Err(ApiError::missing("changes")),
        (Subject::Tenant, changes) => {
            let only = json!({ "require_approval_for_admins": false });
            if changes != Some(&only) {
                return Err(invalid_changes(&format!("must be {only} for the tenant")));
            }
            let event = settings::disable_admin_approval(change).await?;
            change.record(event);
            Ok(vec!["Stop requiring approval for admins.".into()])
        }
    }
}

async fn change_role(
    change: &mut Change,
    id: Uuid,
    changes: &Value,
    review: &mut Review,
) -> ApiResult<Vec<String>> {
    let before = RoleRef(id.to_string()).role(change).await?;
    if is_deletion(changes) {
        let event = roles::delete(change, &before).await?;
        change.record(event);
        return Ok(Vec::new());
    }
    let patch = parse(changes)?;
    let (saved, event) = roles::edit(change, &before, patch, RoleView::Narrowed, review).await?;
    change.record(event);
    let settings = saved.differences.iter().map(|it| format!("Change {it}."));
    let rules = saved.edits.iter().map(|edit| match edit.op() {
        Op::Add => format!("Add the {edit}."),
        Op::Change => format!("Change the {edit}."),
        Op::Remove => format!("Remove the {edit}."),
    });
    Ok(settings.chain(rules).collect())
}

/// Replaces role names with ids, since a name could move to another role before the request is
/// used.
pub async fn resolve_role_names(session: &mut Session, changes: &mut Value) -> ApiResult<()> {
    let fields = changes.as_object_mut().into_iter().flatten();
    let mut names: Vec<&mut Value> = Vec::new();
    for (field, value) in fields {
        match (field.as_str(), value) {
            ("assign" | "unassign", Value::Array(roles)) => names.extend(roles),
            ("inherits_from", role) => names.push(role),
            _ => {}
        }
    }
    for name in names {
        if let Value::String(text) = name
            && let Some(id) = RoleRef(text.clone()).find(session).await?
        {
            *text = id.to_string();
        }
    }
    Ok(())
}

fn parse<T: Input>(changes: &Value) -> ApiResult<T> {
    T::parse(changes.clone()).map_err(|rule| invalid_changes(&rule))
}

fn invalid_changes(rule: &str) -> ApiError {
    ApiError::invalid("changes", rule)
}
