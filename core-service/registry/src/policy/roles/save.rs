//! Validates and stores a new or edited role.

use std::collections::HashSet;

use grantry_api::roles::{
    MAX_LABELS, MAX_PATTERNS, NewRole, Role, RoleFields, RoleLists, RolePatch,
};
use grantry_api::{Label, quoted};
use grantry_engine::ToolPattern;
use grantry_store::{Change, Event};
use uuid::Uuid;

use super::inheritance;
use super::model::{audit_event, could_widen};
use super::reference::RoleRef;
use crate::lists::edit_list;
use crate::policy::settings;
use crate::wire::{ApiError, ApiResult};

pub async fn create(change: &mut Change, new: NewRole) -> ApiResult<(Role, Event)> {
    let blank = Role {
        role_id: Uuid::new_v4(),
        ..Role::default()
    };
    let role = save(change, &blank, new.into()).await?;
    // No agent has the role yet.
    let created = audit_event(&role, "role_created")
        .widens(false)
        .after(&role);
    Ok((role, created))
}

pub async fn edit(
    change: &mut Change,
    before: &Role,
    patch: RolePatch,
) -> ApiResult<(Role, Event)> {
    let after = save(change, before, patch).await?;
    let updated = audit_event(&after, "role_updated").widens(could_widen(&after, before));
    let updated = updated.before(before).after(&after);
    Ok((after, updated))
}

/// Whether a patch only adds denied patterns and removes allowed ones.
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
    patch.name.is_none()
        && patch.add.as_ref().is_none_or(adds_denials)
        && patch.remove.as_ref().is_none_or(removes_allowed)
}

/// A role's allowed patterns, denied patterns and edge labels after `patch`, given those before.
pub fn edited_lists(before: [Vec<String>; 3], patch: &RolePatch) -> ApiResult<[Vec<String>; 3]> {
    const FIELDS: [&str; 3] = ["allowed_action_types", "denied_action_types", "scopes"];
    let [set, removed, added] = [
        Some(&patch.fields.lists),
        patch.remove.as_ref(),
        patch.add.as_ref(),
    ]
    .map(as_text);
    let mut lists = before;
    let edits = set.into_iter().zip(removed).zip(added);
    for ((list, field), ((set, removed), added)) in lists.iter_mut().zip(FIELDS).zip(edits) {
        let start = set.unwrap_or(std::mem::take(list));
        *list = edit_list(
            field,
            start,
            &removed.unwrap_or_default(),
            added.unwrap_or_default(),
        )?;
    }
    Ok(lists)
}

fn as_text(lists: Option<&RoleLists>) -> [Option<Vec<String>>; 3] {
    let Some(lists) = lists else {
        return Default::default();
    };
    let patterns = |list: &Vec<ToolPattern>| list.iter().map(ToolPattern::to_string).collect();
    let labels = |list: &Vec<Label>| list.iter().map(|label| label.0.clone()).collect();
    [
        lists.allowed_action_types.as_ref().map(patterns),
        lists.denied_action_types.as_ref().map(patterns),
        lists.scopes.as_ref().map(labels),
    ]
}

/// Stores `before` with the patch applied, and returns the result.
async fn save(change: &mut Change, before: &Role, patch: RolePatch) -> ApiResult<Role> {
    let old = before.clone();
    let lists = [
        old.allowed_action_types,
        old.denied_action_types,
        old.scopes,
    ];
    let [allowed_action_types, denied_action_types, scopes] = edited_lists(lists, &patch)?;
    let fields = patch.fields;
    let role = Role {
        name: patch.name.map_or(old.name, |name| name.0),
        description: (fields.description).map_or(old.description, |new| new.map(|text| text.0)),
        allowed_action_types,
        denied_action_types,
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
    validate(change, before, &role).await?;
    store(change, &role).await?;
    Ok(role)
}

async fn validate(change: &mut Change, before: &Role, role: &Role) -> ApiResult<()> {
    let count = role.patterns().count();
    if count > MAX_PATTERNS {
        let rule =
            format!("a role has at most {MAX_PATTERNS} allowed and denied patterns, not {count}");
        return Err(ApiError::invalid("allowed_action_types", rule));
    }
    if role.scopes.len() > MAX_LABELS {
        let rule = format!(
            "a role has at most {MAX_LABELS} edge labels, not {}",
            role.scopes.len()
        );
        return Err(ApiError::invalid("scopes", rule));
    }
    let naming = settings::Naming::read(change).await?;
    let known: HashSet<_> = before.patterns().collect();
    for (field, patterns) in [
        ("allowed_action_types", &role.allowed_action_types),
        ("denied_action_types", &role.denied_action_types),
    ] {
        let mut new = patterns.iter().filter(|pattern| !known.contains(pattern));
        new.try_for_each(|pattern| naming.check(field, pattern))?;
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
             values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
             on conflict (tenant_id, id) do update set
                 name = $3, description = $4, allowed = $5, denied = $6, scopes = $7,
                 min_trust_level = $8, parent_id = $9, is_active = $10,
                 updated_at = clock_timestamp()",
        )
        .bind(role.role_id)
        .bind(&role.name)
        .bind(&role.description)
        .bind(&role.allowed_action_types)
        .bind(&role.denied_action_types)
        .bind(&role.scopes)
        .bind(role.min_trust_level)
        .bind(role.inherits_from)
        .bind(role.is_active)
        .run()
        .await
}
