//! Policy as code: agents, roles and grants as one document.

mod agents;
mod apply;
mod effects;
mod export;
mod plan;
mod reconciler;
mod roles;

use grantry_api::policy_files::{APPLY_POLICY, EXPORT_POLICY};

pub use self::export::read_policy;
use crate::wire::Routes;

pub fn routes() -> Routes {
    Routes::new()
        .route(APPLY_POLICY, apply::apply_policy)
        .route(EXPORT_POLICY, export::export_policy)
}
