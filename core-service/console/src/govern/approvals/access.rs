//! The access that an approval request would add and remove, as two columns.

use grantry_api::approvals::{Access, AccessDifference, AccessRule};
use grantry_api::rules::RuleAction;

/// The gains or the losses.
pub struct Column<'a> {
    pub title: &'static str,
    /// Whether the column's ALLOW rules are removed and its others added, or the reverse.
    removes_allow: bool,
    pub changed: &'a AccessDifference,
}

/// The gains, and the losses if there are any.
pub fn columns(access: &Access) -> Vec<Column<'_>> {
    let column = |title, removes_allow, changed| Column {
        title,
        removes_allow,
        changed,
    };
    let mut columns = vec![column("Gains", false, &access.gains)];
    if !access.loses.patterns.is_empty() {
        columns.push(column("Loses, or is denied", true, &access.loses));
    }
    columns
}

impl Column<'_> {
    pub fn removes(&self, rule: &AccessRule) -> bool {
        (rule.action == RuleAction::Allow) == self.removes_allow
    }

    pub fn pattern_count(&self) -> usize {
        self.changed.patterns.len() + self.changed.more_patterns
    }

    pub fn tool_count(&self) -> usize {
        self.changed.tools.len() + self.changed.more_tools
    }
}
