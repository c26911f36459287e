//! The access that an approval request would add and remove, as two columns.

use grantry_api::approvals::{Access, AccessDifference, AccessRule};
use grantry_api::grants::Action;

/// The gains or the losses.
pub struct Column<'a> {
    pub title: &'static str,
    /// Rules with this action are removed; the others are added.
    removed_action: Action,
    pub changed: &'a AccessDifference,
}

/// The gains, and the losses if there are any.
pub fn columns(access: &Access) -> Vec<Column<'_>> {
    let column = |title, removed_action, changed| Column {
        title,
        removed_action,
        changed,
    };
    let mut columns = vec![column("Gains", Action::Deny, &access.gains)];
    if !access.loses.patterns.is_empty() {
        columns.push(column("Loses, or is denied", Action::Allow, &access.loses));
    }
    columns
}

impl Column<'_> {
    pub fn removes(&self, rule: &AccessRule) -> bool {
        rule.action == self.removed_action
    }

    pub fn pattern_count(&self) -> usize {
        self.changed.patterns.len() + self.changed.more_patterns
    }

    pub fn tool_count(&self) -> usize {
        self.changed.tools.len() + self.changed.more_tools
    }
}
