//! Predicts what a role request's `changes` would do to policy decisions.

use grantry_api::input::Field;
use grantry_api::roles::RolePatch;
use serde_json::{Value, json};
use uuid::Uuid;

use super::access::RoleRules;
use crate::policy::roles::{self, RoleView};
use crate::policy::rules::Review;
use crate::wire::ApiResult;

pub fn is_deletion(changes: &Value) -> bool {
    *changes == json!({ "delete": true })
}

pub struct RoleChanges {
    patch: RolePatch,
    parent: Option<Option<Uuid>>,
}

impl RoleChanges {
    /// `None` if the changes are invalid, or give the parent by anything but its id.
    pub fn parse(changes: Value) -> Option<Self> {
        let mut patch = RolePatch::default();
        match is_deletion(&changes) {
            // For the role's agents a deletion equals a deactivation, since only a role without
            // children can be deleted.
            true => patch.fields.is_active = Some(false),
            false => patch = RolePatch::parse(changes).ok()?,
        }
        let parent = match &patch.fields.inherits_from {
            Some(Some(id)) => Some(Some(id.parse().ok()?)),
            Some(None) => Some(None),
            None => None,
        };
        Some(Self { patch, parent })
    }

    pub fn parent(&self) -> Option<Uuid> {
        self.parent.flatten()
    }

    /// Applies the changes to `role`. Fails if they are invalid, or remove what it does not have.
    pub fn preview(self, role: &mut RoleRules) -> ApiResult<()> {
        let (patch, review) = (&self.patch, &mut Review::default());
        role.rules = roles::edited_rules(role.id, &role.rules, patch, RoleView::Narrowed, review)?;
        role.scopes = roles::edited_scopes(role.scopes.clone(), patch)?;
        role.scopes.sort();
        let fields = self.patch.fields;
        role.min_trust_level = (fields.min_trust_level).map_or(role.min_trust_level, |it| it.0);
        role.parent_id = self.parent.unwrap_or(role.parent_id);
        role.is_active = fields.is_active.unwrap_or(role.is_active);
        Ok(())
    }
}
