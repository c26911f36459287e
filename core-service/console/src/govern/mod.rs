//! The governance pages: approvals, held calls, sharing, servers, people, edges and the audit log.

mod approvals;
mod audit;
mod edges;
mod federations;
mod held_calls;
mod people;
mod secret;
mod servers;
mod sharing;
mod sync;

use crate::Pages;

pub fn pages() -> Pages {
    Pages::new()
        .merge(approvals::pages())
        .merge(audit::pages())
        .merge(edges::pages())
        .merge(federations::pages())
        .merge(held_calls::pages())
        .merge(people::pages())
        .merge(servers::pages())
        .merge(sharing::pages())
        .merge(sync::pages())
}
