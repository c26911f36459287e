//! The decision log: the decisions that edges report, and the searches, summaries and grant
//! suggestions built on them.

mod profile;
mod report;
mod retention;
mod search;
mod suggestions;
mod summary;

use grantry_api::decisions::{
    REPORT_DECISIONS, SEARCH_DECISIONS, SHOW_PROFILE, SUGGEST_GRANTS, SUMMARISE_DECISIONS,
};

pub use self::retention::Retention;
use crate::wire::Routes;

pub fn routes(retention: Retention) -> Routes {
    Routes::new()
        .route(REPORT_DECISIONS, report::report_decisions)
        .route(SEARCH_DECISIONS, search::search_decisions)
        .route(SUMMARISE_DECISIONS, summary::summarise_decisions)
        .route(SHOW_PROFILE, profile::show_profile)
        .route(SUGGEST_GRANTS, suggestions::suggest_grants)
        .extension(retention)
}
