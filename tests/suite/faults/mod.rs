//! Real edges, while the things that they depend on fail. The loss of the core itself is in
//! `edge::sync`.

mod clocks;
pub mod failover;
mod keys;
mod postgres;
mod replicas;
mod restore;
mod urgent;

use grantry_tests::{Api, Delivery, Edge, Host, wait_until};

use crate::edge::Scene;

const SOON_STALE: [&str; 2] = ["--max-staleness", "3s"];

impl Scene {
    fn another_gateway(&self, core: &Api, token: &str) -> Edge {
        Edge::start(Host::Gateway, &core.url, token, &self.upstream.url, &[])
    }

    /// Revokes `echo` through this core, and asserts that all the workers confirm and enforce it.
    #[track_caller]
    fn assert_revoke_confirmed(&self, core: &Api, workers: u64) {
        core.await_workers(workers);
        let delivery = core.revoke_and_wait("bot", &self.echo_grant);
        assert_eq!(delivery, Delivery::to_all(workers));
        assert_eq!(self.edge.outcome(&self.key, "echo"), "no_grant");
    }

    #[track_caller]
    fn eventually_logs(&self, complaint: &str) {
        wait_until(complaint, || self.edge.log().contains(complaint));
    }
}
