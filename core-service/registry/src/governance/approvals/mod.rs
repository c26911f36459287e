//! The approval workflow: a request for one version of a resource, its review, and its deployment.

mod access;
mod agent_changes;
mod changes;
mod decide;
mod deploy;
mod diffs;
mod list;
mod model;
mod outbox;
mod query;
mod role_changes;
mod submit;
mod withdraw;

use grantry_api::approvals::{
    APPROVE, DEPLOY_AGENT, LIST_APPROVALS, REJECT, REQUEST_APPROVAL, SHOW_APPROVAL,
    SUMMARISE_APPROVALS, WITHDRAW,
};

pub use self::deploy::Approved;
pub use self::outbox::Outbox;
use crate::wire::Routes;

pub fn routes(outbox: Outbox) -> Routes {
    Routes::new()
        .route(REQUEST_APPROVAL, submit::request_approval)
        .route(LIST_APPROVALS, list::list_approvals)
        .route(SUMMARISE_APPROVALS, list::summarise_approvals)
        .route(SHOW_APPROVAL, list::show_approval)
        .route(APPROVE, decide::approve)
        .route(REJECT, decide::reject)
        .route(WITHDRAW, withdraw::withdraw)
        .route(DEPLOY_AGENT, deploy::deploy_agent)
        .extension(outbox)
}
