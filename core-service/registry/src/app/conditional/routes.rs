//! Maps each route to the resource whose ETag it returns and compares with `If-Match`.

use super::target::Target;

struct ResourceRoutes {
    target: Target,
    /// Routes whose `GET`, `PUT` and `PATCH` reply with the resource.
    own: &'static [&'static str],
    /// Other routes that write to the resource.
    actions: &'static [&'static str],
    /// The route that lists resources of this kind.
    list: Option<&'static str>,
}

const fn resource(
    target: Target,
    own: &'static [&'static str],
    actions: &'static [&'static str],
    list: Option<&'static str>,
) -> ResourceRoutes {
    ResourceRoutes {
        target,
        own,
        actions,
        list,
    }
}

#[rustfmt::skip]
const RESOURCES: &[ResourceRoutes] = &[
    resource(
        Target::Agent, &["/agents/{agent}"],
        &[
            "/agents/{agent}/permissions", "/agents/{agent}/rules", "/agents/{agent}/keys",
            "/agents/{agent}/deploy",
        ],
        Some("/agents"),
    ),
    resource(
        Target::Grant, &["/agents/{agent}/permissions/{id}"],
        &[],
        Some("/agents/{agent}/permissions"),
    ),
    resource(
        Target::AgentRule, &["/agents/{agent}/rules/{rule}"],
        &[],
        Some("/agents/{agent}/rules"),
    ),
    resource(Target::AgentKey, &["/agents/{agent}/keys/{id}"], &[], Some("/agents/{agent}/keys")),
    resource(
        Target::Role, &["/enforce/roles/{id}"],
        &["/enforce/roles/{id}/assign", "/enforce/roles/{id}/unassign", "/enforce/roles/{id}/rules"],
        Some("/enforce/roles"),
    ),
    resource(
        Target::RoleRule, &["/enforce/roles/{id}/rules/{rule}"],
        &[],
        Some("/enforce/roles/{id}/rules"),
    ),
    resource(Target::Policy { rules: false }, &["/export"], &["/apply"], None),
    resource(Target::Tenant, &["/tenant", "/tenant/halt"], &["/tenant/signing-key/rotate"], None),
    resource(Target::Webhook, &["/tenant/webhook"], &[], None),
    resource(Target::EdgeToken, &["/edges/tokens/{id}"], &[], Some("/edges/tokens")),
    resource(
        Target::Server, &["/servers/{id}"],
        &["/servers/{id}/toggle", "/servers/{id}/sync"],
        Some("/servers"),
    ),
    resource(
        Target::Federation, &["/federations/{id}"],
        &["/federations/{id}/sync"],
        Some("/federations"),
    ),
    resource(
        Target::Asset, &["/assets/{id}"],
        &["/assets/{id}/publish", "/assets/{id}/deploy"],
        Some("/assets"),
    ),
    resource(Target::Acl, &["/permissions/{type}/{id}"], &[], None),
    resource(Target::AclEntry, &["/rbac/permissions/{id}"], &[], Some("/rbac/permissions")),
    resource(Target::User, &["/users/{id}"], &[], Some("/users")),
    resource(Target::Team, &["/teams/{id}"], &["/teams/{id}/members"], Some("/teams")),
    resource(Target::Member, &["/teams/{id}/members/{user_id}"], &[], Some("/teams/{id}/members")),
    resource(
        Target::Group, &["/rbac/groups/{id}"],
        &["/rbac/groups/{id}/members", "/rbac/groups/{id}/members/{member_id}"],
        Some("/rbac/groups"),
    ),
    resource(
        Target::ServicePrincipal, &["/rbac/service-principals/{id}"],
        &["/rbac/service-principals/{id}/rotate-key"],
        Some("/rbac/service-principals"),
    ),
    resource(Target::KeyDefaults, &["/teams/{id}/key-defaults"], &[], None),
    resource(Target::VirtualKey, &["/rbac/keys/{id}"], &[], Some("/rbac/keys")),
];

/// The resource that a write to this route changes.
pub(super) fn target_of(route: &str) -> Option<Target> {
    let covers = |it: &&ResourceRoutes| it.own.contains(&route) || it.actions.contains(&route);
    RESOURCES.iter().find(covers).map(|it| it.target)
}

pub fn takes_if_match(route: &str) -> bool {
    target_of(route).is_some()
}

/// Whether a successful reply has an `ETag` header.
pub fn has_etag(method: &str, route: &str) -> bool {
    ["GET", "HEAD", "PUT", "PATCH"].contains(&method)
        && RESOURCES.iter().any(|it| it.own.contains(&route))
}

/// Whether a `GET` takes `?etags=true`.
pub fn lists_etags(route: &str) -> bool {
    RESOURCES.iter().any(|it| it.list == Some(route))
}
