//! The data of the layout that every page shares, and the methods that templates call on it.

use std::collections::BTreeMap;

use grantry_api::auth::Me;
use url::form_urlencoded;

use crate::ROOT;
use crate::form::{Fields, RefusedForm};
use crate::notice::Notice;

const APPROVALS: &str = "/console/approvals";

/// Each section's path and name, and the scope without which it is left out of the menu.
const SECTIONS: [(&str, &str, &str); 11] = [
    (ROOT, "Overview", ""),
    ("/console/agents", "Agents", "agents-read"),
    ("/console/grid", "Access grid", "agents-read"),
    ("/console/roles", "Roles", "roles-read"),
    ("/console/check", "Check", "agents-read"),
    (APPROVALS, "Approvals", "approvals-read"),
    ("/console/held-calls", "Held calls", "agents-read"),
    ("/console/servers", "Servers", "servers-read"),
    ("/console/people", "People", "user-read"),
    ("/console/edges", "Edges", "edges-read"),
    ("/console/audit", "Audit log", "audit-read"),
];

pub struct Layout {
    pub title: String,
    pub me: Me,
    pub pending_approvals: i64,
    pub csrf_token: String,
    pub path: String,
    pub query: BTreeMap<String, String>,
    /// The path with its query.
    pub url: String,
    pub notice: Option<Notice>,
    pub refused: Option<RefusedForm>,
}

pub struct Section {
    pub path: &'static str,
    pub name: &'static str,
    pub is_current: bool,
    /// Whether to show the number of pending approval requests beside the name.
    pub shows_pending: bool,
}

impl Layout {
    pub fn menu(&self) -> Vec<Section> {
        let shown = SECTIONS
            .iter()
            .filter(|(_, _, scope)| scope.is_empty() || self.has_scope(scope));
        let section = |&(path, name, _)| Section {
            path,
            name,
            is_current: self.path == path || (path != ROOT && self.path.starts_with(path)),
            shows_pending: path == APPROVALS && self.pending_approvals > 0,
        };
        shown.map(section).collect()
    }

    /// Whether the user has an API scope. Used only to hide controls; the API enforces it.
    pub fn has_scope(&self, scope: &str) -> bool {
        self.me.scopes.iter().any(|held| held == scope)
    }

    pub fn param(&self, name: &str) -> &str {
        self.query.get(name).map_or("", String::as_str)
    }

    /// This page's URL, with one query parameter set.
    pub fn url_with(&self, name: &str, value: impl ToString) -> String {
        let mut query = self.query.clone();
        query.insert(name.into(), value.to_string());
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(query)
            .finish();
        format!("{}?{query}", self.path)
    }

    /// The submitted fields, if this page is being shown again because `form` was refused.
    pub fn submitted(&self, form: impl ToString) -> Option<&Fields> {
        let fields = &self.refused.as_ref()?.fields;
        (fields.text("_form") == form.to_string()).then_some(fields)
    }

    pub fn was_refused(&self, form: impl ToString) -> bool {
        self.submitted(form).is_some()
    }

    /// The value to put in a field: the user's input if `form` was just refused, or else `default`.
    pub fn input(&self, form: impl ToString, field: &str, default: impl ToString) -> String {
        match self.submitted(form) {
            Some(fields) => fields.raw(field).unwrap_or_default().into(),
            None => default.to_string(),
        }
    }
}
