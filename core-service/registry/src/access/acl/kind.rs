//! How the core stores and protects each kind of resource.

use grantry_api::acl::Kind;

use crate::access::gate::Privilege;

pub(super) fn table(kind: Kind) -> &'static str {
    match kind {
        Kind::Agent => "agents",
        Kind::Server => "servers",
        Kind::Federation => "federations",
        _ => "assets",
    }
}

/// Whether a new resource of this kind is visible only to its owner.
pub(super) fn starts_private(kind: Kind) -> bool {
    matches!(kind, Kind::Server | Kind::Federation)
}

/// The privileges that bypass the ACL for every action on this kind of resource.
pub(super) fn privileges(kind: Kind) -> &'static [Privilege] {
    match kind {
        Kind::Agent => &[Privilege::Bypass, Privilege::GovernAgents],
        _ => &[Privilege::Bypass],
    }
}

/// The scope needed to change the ACL of this kind of resource.
pub(super) fn sharing_scope(kind: Kind) -> &'static str {
    match kind {
        Kind::Agent => "agents-share",
        Kind::Server => "servers-share",
        Kind::Federation => "federations-share",
        _ => "acl-write",
    }
}
