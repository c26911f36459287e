//! What agents may do: the overview, agents, the grid, roles and checks.

mod agents;
mod answer;
mod check;
mod edit;
mod grid;
mod overview;
mod roles;

use axum::routing::{get, post};

use crate::{Pages, ROOT};

pub fn pages() -> Pages {
    Pages::new()
        .route(ROOT, get(overview::show))
        .route("/console/halt", post(overview::halt))
        .route("/console/grid", get(grid::show))
        .route("/console/check", get(check::show))
        .route("/console/request", post(edit::request_approval))
        .merge(agents::pages())
        .merge(roles::pages())
}

/// The attribute that marks the chosen `<option>`.
fn selected(option: impl ToString, chosen: impl ToString) -> &'static str {
    match option.to_string() == chosen.to_string() {
        true => " selected",
        false => "",
    }
}

/// Such as `1 agent` or `1,200 agents`.
fn counted(number: &i64, noun: &str) -> String {
    let ending = if *number == 1 { "" } else { "s" };
    format!("{} {noun}{ending}", crate::show::count(number))
}
