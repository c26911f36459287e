//! Creating, editing and deleting agent roles.

use axum::extract::Path;
use grantry_api::JsonObject;
use grantry_api::approvals::Subject;
use grantry_api::grants::Action;
use grantry_api::roles::{self, NewRole, OneRole, RoleFields, RoleLists, RolePatch};
use grantry_api::rules::RuleAction;

use super::lists::{self, ALLOWED, DENIED, LABELS};
use super::{LIST, RoleTree, listed_action, role_url};
use crate::conflict::{Precondition, ensure_unchanged, list, optional, text};
use crate::error::{PageError, PageResult};
use crate::form::{Form, Parser};
use crate::notice;
use crate::policy::change::PolicyChange;
use crate::policy::rules::would_widen_condition;

/// The `changes` of an approval request to delete a role.
const DELETION: &str = r#"{"delete":true}"#;

/// The fields that the user edited, other than the name and the lists.
fn edited_fields(form: &Form, fields: &mut Parser) -> RoleFields {
    RoleFields {
        description: fields.edited_or_cleared("description"),
        lists: RoleLists::default(),
        min_trust_level: fields.edited("min_trust_level"),
        inherits_from: fields.edited_or_cleared("inherits_from"),
        is_active: form.edited("is_active").map(|text| text == "true"),
    }
}

pub async fn create(form: Form) -> PageResult {
    let role = form.parse(|fields| {
        let name = fields.required("name");
        let fields = RoleFields {
            lists: lists::all(&form, fields),
            ..edited_fields(&form, fields)
        };
        Some(NewRole {
            name: name?,
            fields,
            rules: None,
        })
    })?;
    let role = form.api.call(roles::create_role(&role)).await?.role;
    let message = format!("Created the role {}.", role.name);
    Ok(notice::redirect(&role_url(&role), message))
}

pub async fn edit(Path(id): Path<String>, form: Form) -> PageResult {
    let role = form.api.call(roles::show_role(&id)).await?.role;
    let patch = form.parse(|fields| {
        Some(RolePatch {
            name: fields.edited("name"),
            fields: edited_fields(&form, fields),
            add: lists::added(&form, fields),
            remove: lists::removed(&form, fields, &role),
            ..RolePatch::default()
        })
    })?;
    // Two users who each removed one of two labels would leave none, and the role would then apply
    // at every edge.
    let removes_label = (patch.remove.as_ref()).is_some_and(|lists| lists.scopes.is_some());
    let precondition = stored_role(&form, &id)
        .unchanged_if_edited("name", |it| text(&it.role.name))
        .unchanged_if_edited("description", |it| optional(&it.role.description))
        .unchanged_if_edited("min_trust_level", |it| text(it.role.min_trust_level))
        .unchanged_if_edited("inherits_from", |it| optional(&it.role.inherits_from))
        .unchanged_if_edited("is_active", |it| text(it.role.is_active))
        .unchanged_if(removes_label, LABELS, |it| list(&it.role.scopes));
    update(&form, &id, patch, precondition, "Saved.").await
}

/// Puts one tool's name on the role's allowed list, on its denied list, or on neither.
pub async fn set_pattern(Path(id): Path<String>, form: Form) -> PageResult {
    let role_id = form.api.call(roles::show_role(&id)).await?.role.role_id;
    let mut all = RoleTree::load(&form.api).await?;
    all.load_rules(&form.api, &[role_id]).await?;
    let role = all.get(role_id).ok_or_else(PageError::no_such_page)?;
    let (tool, name) = (form.text("tool_name"), &role.name);
    let (action, message) = match form.text("action") {
        "ALLOW" => (
            Some(Action::Allow),
            format!("Added {tool} to what {name} allows."),
        ),
        "DENY" => (
            Some(Action::Deny),
            format!("Added {tool} to what {name} denies."),
        ),
        "REMOVE" => (None, format!("Removed {tool} from {name}.")),
        _ => return Err(PageError::invalid("action: must be ALLOW, DENY or REMOVE.")),
    };
    let mut matching = all.rules_matching(role, tool).into_iter();
    if action == Some(Action::Allow) && matching.any(|(_, rule)| rule.action == RuleAction::Allow) {
        return Err(would_widen_condition(tool));
    }
    // A denial only removes access, so an outdated page may still make one.
    if action != Some(Action::Deny) {
        let stored = optional(&listed_action(role, tool));
        ensure_unchanged(&form, "cell", [("action", stored)])?;
    }
    // Remove only what was just compared, so that a concurrently added denial stays.
    let [(add_allowed, remove_allowed), (add_denied, remove_denied)] = [
        (Action::Allow, &role.allowed_action_types),
        (Action::Deny, &role.denied_action_types),
    ]
    .map(|(list_action, list)| {
        let is_listed = list.iter().any(|entry| entry == tool);
        match (is_listed, action == Some(list_action)) {
            (false, true) => (vec![tool], vec![]),
            (true, false) => (vec![], vec![tool]),
            _ => (vec![], vec![]),
        }
    });
    let patch = form.parse(|fields| {
        Some(RolePatch {
            add: lists::parse(fields, [add_allowed, add_denied, vec![]]),
            remove: lists::parse(fields, [remove_allowed, remove_denied, vec![]]),
            ..RolePatch::default()
        })
    })?;
    update(&form, &id, patch, stored_role(&form, &id), &message).await
}

async fn update<'f>(
    form: &'f Form,
    id: &str,
    patch: RolePatch,
    precondition: Precondition<'f, OneRole>,
    message: &str,
) -> PageResult {
    let changes = JsonObject::of(&patch);
    if changes.0 == JsonObject::default().0 {
        return Ok(form.redirect_back("Nothing was changed."));
    }
    PolicyChange::new(form, message)
        .or_request(Subject::Role, id, changes)
        .send_if(precondition, roles::update_role(id, &patch))
        .await
}

pub async fn delete(Path(id): Path<String>, form: Form) -> PageResult {
    let precondition = stored_role(&form, &id)
        .unchanged(ALLOWED, |it| list(&it.role.allowed_action_types))
        .unchanged(DENIED, |it| list(&it.role.denied_action_types))
        .unchanged("inherits_from", |it| optional(&it.role.inherits_from))
        .unchanged("rules_digest", |it| optional(&it.role.rules_digest))
        .unchanged("agent_count", |it| text(it.role.agent_count));
    PolicyChange::new(&form, "Deleted the role.")
        .or_request(Subject::Role, &id, JsonObject(DELETION.into()))
        .then_show(LIST)
        .send_if(precondition, roles::delete_role(&id))
        .await
}

fn stored_role<'f>(form: &'f Form, id: &str) -> Precondition<'f, OneRole> {
    Precondition::on(form, "role", roles::show_role(id))
}
