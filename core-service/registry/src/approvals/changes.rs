//! Carrying out a request's `changes`, for whatever it is about.

use serde_json::{Value, json};
use uuid::Uuid;

use super::agent_changes::AgentChanges;
use super::model::Subject;
use crate::acl::{Kind, Kinds};
use crate::roles::{self, RoleDraft, RoleRef};
use crate::store::{Change, differences};
use crate::tenant;
use crate::wire::{ApiError, ApiResult, Input, nested};

/// Makes and records the changes, and says what they did. A request rehearses this when it is
/// submitted, so the approver reads the effects of the very code that will run.
pub async fn apply(
    change: &mut Change,
    subject: Subject,
    id: Uuid,
    changes: Option<&Value>,
) -> ApiResult<Vec<String>> {
    match (subject, changes) {
        (Subject::Resource(_), None) => Ok(Vec::new()),
        (Subject::Resource(Kinds::One(Kind::Agent)), Some(changes)) => {
            parse::<AgentChanges>(changes)?.apply(change, id).await
        }
        (Subject::Resource(_), Some(_)) => Err(refuse("are not for assets; edit it, then submit")),
        (Subject::Role, Some(changes)) => change_role(change, id, changes).await,
        (Subject::Role, None) => Err(ApiError::missing("changes")),
        (Subject::Tenant, changes) => {
            let only = json!({ "require_approval_for_admins": false });
            if changes != Some(&only) {
                return Err(refuse(&format!("must be {only} for the tenant")));
            }
            let event = tenant::stop_reviewing_admins(change).await?;
            change.record(event);
            Ok(vec!["Stop requiring approval for admins.".into()])
        }
    }
}

async fn change_role(change: &mut Change, id: Uuid, changes: &Value) -> ApiResult<Vec<String>> {
    let before = RoleRef(id.to_string()).role(change).await?;
    if *changes == json!({ "delete": true }) {
        let event = roles::delete(change, &before).await?;
        change.record(event);
        let holders = before.agent_count;
        return Ok(vec![format!(
            "Delete the role; agents that hold it: {holders}."
        )]);
    }
    let (after, event) = parse::<RoleDraft>(changes)?.edit(change, &before).await?;
    change.record(event);
    let sentence = |difference| format!("Change {difference}.");
    Ok(differences(&before, &after)
        .into_iter()
        .map(sentence)
        .collect())
}

/// Puts ids in place of roles' names, which could pass to another role before the request is used.
pub async fn pin_roles(change: &mut Change, changes: &mut Value) -> ApiResult<()> {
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
            && let Some(id) = RoleRef(text.clone()).find(change).await?
        {
            *text = id.to_string();
        }
    }
    Ok(())
}

fn parse<T: Input>(changes: &Value) -> ApiResult<T> {
    nested(changes.clone()).map_err(|rule| refuse(&rule))
}

fn refuse(rule: &str) -> ApiError {
    ApiError::invalid("changes", rule)
}
