//! The matched route, and its fixed properties, which `scopes.yml` cannot change.

use std::fmt;

use anyhow::Context;
use axum::extract::{MatchedPath, Request};

use crate::wire::PREFIXES;

/// Path prefixes whose handlers check the ACL of every resource that they read or change.
const PER_RESOURCE_PREFIXES: [&str; 8] = [
    "/agents",
    "/apply",
    "/assets",
    "/federations",
    "/held-calls",
    "/permissions",
    "/rbac/permissions",
    "/servers",
];

/// Path prefixes whose handlers check the ACL on reads only.
const PER_RESOURCE_READ_PREFIXES: [&str; 6] = [
    "/decisions",
    "/enforce/roles",
    "/export",
    "/rbac/approvals",
    "/registry",
    "/tenant",
];

/// Other routes whose handlers check the ACL.
const PER_RESOURCE_ROUTES: [&str; 4] = [
    "/enforce/roles/{id}/assign",
    "/enforce/roles/{id}/unassign",
    "/rbac/approvals",
    "/rbac/approvals/{id}/withdraw",
];

#[derive(Clone, Copy)]
pub struct Route<'r> {
    pub method: &'r str,
    /// The router's template, such as `/agents/{agent}`.
    pub path: &'r str,
}

impl<'r> Route<'r> {
    pub fn of(request: &'r Request) -> anyhow::Result<Self> {
        let matched = request.extensions().get::<MatchedPath>();
        Ok(Self {
            method: match request.method().as_str() {
                "HEAD" => "GET",
                method => method,
            },
            path: without_prefix(matched.context("no route matched")?.as_str()),
        })
    }

    pub fn is_read(self) -> bool {
        self.method == "GET"
    }

    pub fn is_for_edges(self) -> bool {
        matches!(
            (self.method, self.path),
            ("GET", "/snapshot") | ("POST", "/decisions" | "/edges/stop")
        ) || self.is_only_for_edges()
    }

    /// Whether no operator may use the route. An approver who could hold a call could also use up
    /// another call's approval.
    pub fn is_only_for_edges(self) -> bool {
        (self.method, self.path) == ("POST", "/held-calls")
    }

    pub fn is_check(self) -> bool {
        ["/check", "/enforce/intercept"].contains(&self.path)
    }

    pub fn is_about_the_caller(self) -> bool {
        self.is_under("/auth")
    }

    /// Whether the route checks access per resource. Any other route is tenant-wide, so neither a
    /// team role nor a principal restricted by `allowed_assets` may use it.
    pub fn is_per_resource(self) -> bool {
        let under = |prefixes: &[&str]| prefixes.iter().any(|prefix| self.is_under(prefix));
        under(&PER_RESOURCE_PREFIXES)
            || (self.is_read() && under(&PER_RESOURCE_READ_PREFIXES))
            || PER_RESOURCE_ROUTES.contains(&self.path)
            || self.is_check()
    }

    fn is_under(self, prefix: &str) -> bool {
        let rest = self.path.strip_prefix(prefix);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}

impl fmt::Display for Route<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.method, self.path)
    }
}

/// Strips a version prefix, such as `/api/v1`, from a route.
pub fn without_prefix(route: &str) -> &str {
    let rest = |prefix| {
        route
            .strip_prefix(prefix)
            .filter(|rest| rest.starts_with('/'))
    };
    PREFIXES.into_iter().find_map(rest).unwrap_or(route)
}
