//! What agents may do: the overview, agents, the grid, roles and checks.

mod agents;
mod change;
mod check;
mod decision;
mod grid;
mod overview;
mod roles;
mod rules;

use axum::routing::{get, post};

pub use self::agents::agent_url;
use crate::{Pages, ROOT};

pub fn pages() -> Pages {
    Pages::new()
        .route(ROOT, get(overview::show))
        .route("/console/halt", post(overview::halt))
        .route("/console/grid", get(grid::show))
        .route("/console/check", get(check::show))
        .route("/console/request", post(change::request_approval))
        .merge(agents::pages())
        .merge(roles::pages())
}
