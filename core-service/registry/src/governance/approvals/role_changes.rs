//! Predicts what a role request's `changes` would do to policy decisions.

use grantry_api::input::Field;
use grantry_api::roles::RolePatch;
use serde_json::{Value, json};
use uuid::Uuid;

use super::access::RoleRules;
use crate::policy::roles;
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

    /// Applies the changes to `role`. Fails if they remove an entry that it does not have.
    pub fn preview(self, role: &mut RoleRules) -> ApiResult<()> {
        let before = [&role.allowed, &role.denied, &role.scopes].map(Clone::clone);
        let mut lists = roles::edited_lists(before, &self.patch)?;
        lists.iter_mut().for_each(|list| list.sort());
        [role.allowed, role.denied, role.scopes] = lists;
        let fields = self.patch.fields;
        role.min_trust_level = (fields.min_trust_level).map_or(role.min_trust_level, |it| it.0);
        role.parent_id = self.parent.unwrap_or(role.parent_id);
        role.is_active = fields.is_active.unwrap_or(role.is_active);
        Ok(())
    }
}
