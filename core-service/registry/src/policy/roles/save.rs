//! Validates and stores a new or edited role.

use std::collections::HashSet;

use grantry_api::quoted;
use grantry_api::roles::{
    MAX_LABELS, MAX_PATTERNS, NewRole, Role, RoleFields, RoleLists, RolePatch,
};
use grantry_api::rules::{Rule, RuleAction};
use grantry_store::{Change, Event, differences};
use uuid::Uuid;

use super::inheritance;
use super::model::{RoleState, audit_event, settings_widen};
use super::patch::{List, RoleView, edited_rules, edited_scopes};
use super::reference::RoleRef;
use crate::policy::rules::{self, Edit, Review};
use crate::policy::settings;
use crate::wire::{ApiError, ApiResult};

/// A role that has been stored.
pub struct Saved {
    pub state: RoleState,
    /// `FIELD: OLD → NEW` for each setting and list that changed.
    pub differences: Vec<String>,
    /// The edits of rules that the two lists cannot hold.
    pub edits: Vec<Edit>,
    widens: bool,
}

pub async fn create(
    change: &mut Change,
    new: NewRole,
    review: &mut Review,
) -> ApiResult<(Saved, Event)> {
    let blank = Role {
        role_id: Uuid::new_v4(),
        ..Role::default()
    };
    let saved = save(change, &blank, &[], new.into(), RoleView::Exact, review).await?;
    // No agent has the role yet.
    let event = audit_event(&blank, "role_created").widens(false);
    let event = event.after(&saved.state);
    Ok((saved, event))
}

pub async fn edit(
    change: &mut Change,
    before: &Role,
    patch: RolePatch,
    view: RoleView,
    review: &mut Review,
) -> ApiResult<(Saved, Event)> {
    let held = rules::of_roles(change, &[before.role_id]).await?;
    let saved = save(change, before, &held, patch, view, review).await?;
    let event = audit_event(before, "role_updated")
        .widens(saved.widens)
        .before(&RoleState::new(before, &held))
        .after(&saved.state);
    Ok((saved, event))
}

/// Whether a patch only removes allowed patterns, and adds denied ones or rules other than ALLOW.
pub fn only_restricts(patch: &RolePatch) -> bool {
    let adds_denials = |add: &RoleLists| add.allowed_action_types.is_none() && add.scopes.is_none();
    let removes_allowed =
        |remove: &RoleLists| remove.denied_action_types.is_none() && remove.scopes.is_none();
    let RoleFields {
        description: None,
        lists:
            RoleLists {
                allowed_action_types: None,
                denied_action_types: None,
                scopes: None,
            },
        min_trust_level: None,
        inherits_from: None,
        is_active: None,
    } = patch.fields
    else {
        return false;
    };
    let mut added_rules = patch.add_rules.iter().flatten();
    patch.name.is_none()
        && patch.remove_rules.is_none()
        && added_rules.all(|rule| rule.action.unwrap_or_default() != RuleAction::Allow)
        && patch.add.as_ref().is_none_or(adds_denials)
        && patch.remove.as_ref().is_none_or(removes_allowed)
}

/// Stores `before`, whose rules are `held`, with the patch applied.
async fn save(
    change: &mut Change,
    before: &Role,
    held: &[Rule],
    patch: RolePatch,
    view: RoleView,
    review: &mut Review,
) -> ApiResult<Saved> {
    let old = before.clone();
    let mut wanted = edited_rules(old.role_id, held, &patch, view, review)?;
    let scopes = edited_scopes(old.scopes, &patch)?;
    check_names(change, held, &wanted, &patch, view).await?;
    let fields = patch.fields;
    let role = Role {
        name: patch.name.map_or(old.name, |name| name.0),
        description: (fields.description).map_or(old.description, |new| new.map(|text| text.0)),
        scopes,
        min_trust_level: (fields.min_trust_level).map_or(old.min_trust_level, |level| level.0),
        inherits_from: match fields.inherits_from {
            None => old.inherits_from,
            Some(None) => None,
            Some(Some(parent)) => {
                Some(inheritance::resolve_parent(change, old.role_id, &RoleRef(parent)).await?)
            }
        },
        is_active: fields.is_active.unwrap_or(old.is_active),
        ..old
    };
    validate(change, &role, wanted.len()).await?;
    store(change, &role).await?;
    let mut edits = rules::edits_between(held, &mut wanted);
    if wanted != held {
        rules::store_for_role(change, role.role_id, &edits, &wanted).await?;
    }
    let widens = settings_widen(&role, before) || edits.iter().any(Edit::widens);
    edits.retain(|edit| {
        !edit
            .before()
            .into_iter()
            .chain(edit.after())
            .all(Rule::is_listed)
    });
    let state = RoleState::new(&role, &wanted);
    Ok(Saved {
        differences: differences(&RoleState::new(before, held).role, &state.role),
        state,
        edits,
        widens,
    })
}

/// Applies the tenant's naming rule to the patterns that are new to the role.
async fn check_names(
    change: &mut Change,
    held: &[Rule],
    wanted: &[Rule],
    patch: &RolePatch,
    view: RoleView,
) -> ApiResult<()> {
    let naming = settings::Naming::read(change).await?;
    let known: HashSet<&str> = held.iter().map(|rule| rule.tool_name.as_str()).collect();
    let check = |field: &str, pattern: &str| match known.contains(pattern) {
        true => Ok(()),
        false => naming.check(field, pattern),
    };
    for (index, new) in patch.add_rules.iter().flatten().enumerate() {
        let field = format!("{}[{index}].tool_name", view.rules_field());
        check(&field, new.tool_name.as_str())?;
    }
    (wanted.iter()).try_for_each(|rule| check(List::of(rule).field(), &rule.tool_name))
}

async fn validate(change: &mut Change, role: &Role, rules: usize) -> ApiResult<()> {
    if rules > MAX_PATTERNS {
        let rule = format!(
            "a role has at most {MAX_PATTERNS} allowed and denied patterns and other rules, not \
             {rules}"
        );
        return Err(ApiError::invalid("allowed_action_types", rule));
    }
    if role.scopes.len() > MAX_LABELS {
        let rule = format!(
            "a role has at most {MAX_LABELS} edge labels, not {}",
            role.scopes.len()
        );
        return Err(ApiError::invalid("scopes", rule));
    }
    match RoleRef(role.name.clone()).find(change).await? {
        Some(other) if other != role.role_id => Err(ApiError::Conflict(format!(
            "A role named {} already exists; choose another name.",
            quoted(&role.name)
        ))),
        _ => Ok(()),
    }
}

async fn store(change: &mut Change, role: &Role) -> sqlx::Result<u64> {
    change
        .sql(
            "insert into roles (tenant_id, id, name, description, allowed, denied, scopes,
                 min_trust_level, parent_id, is_active)
             values ($1, $2, $3, $4, '{}', '{}', $5, $6, $7, $8)
             on conflict (tenant_id, id) do update set
                 name = $3, description = $4, scopes = $5, min_trust_level = $6, parent_id = $7,
                 is_active = $8, updated_at = clock_timestamp()",
        )
        .bind(role.role_id)
        .bind(&role.name)
        .bind(&role.description)
        .bind(&role.scopes)
        .bind(role.min_trust_level)
        .bind(role.inherits_from)
        .bind(role.is_active)
        .run()
        .await
}
