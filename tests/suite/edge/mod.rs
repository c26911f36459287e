//! Agents' requests through real edges.

mod deployment;
mod envoy;
mod gateway;
mod held;
mod istio;
mod javascript;
mod jwt;
mod libraries;
mod monitor;
mod rates;
mod refunds;
mod released;
mod reports;
mod revocation;
mod rules;
mod stopping;
mod sync;
mod tarball;
mod typed_servers;

use grantry_tests::{Core, Edge, Host, Machine, Upstream};

/// The usual fixture: a core, an upstream, an edge with a snapshot, and the agent `bot`, which may
/// call `echo`.
pub struct Scene {
    pub core: Core,
    pub edge: Edge,
    pub upstream: Upstream,
    agent_id: String,
    pub key: String,
    pub echo_grant: String,
}

impl Scene {
    fn start(flags: &[&str]) -> Self {
        Self::on(Host::Envoy, flags)
    }

    pub fn on(host: Host, flags: &[&str]) -> Self {
        Self::with(Core::start(), Machine::default(), host, flags)
    }

    pub fn with(core: Core, machine: Machine, host: Host, flags: &[&str]) -> Self {
        let upstream = Upstream::start();
        let agent_id = core.create_agent("bot");
        let (key, echo_grant) = (core.agent_key("bot"), core.grant("bot", "echo"));
        let token = core.edge_token();
        let edge = Edge::start_on(machine, host, &core.url, &token, &upstream.url, flags);
        edge.wait_for_outcome(&key, "probe", "no_grant");
        Self {
            core,
            edge,
            upstream,
            agent_id,
            key,
            echo_grant,
        }
    }

    /// Waits for every worker to refuse, and then asserts that a refused call is not forwarded.
    #[track_caller]
    pub fn eventually_refuses(&self, tool: &str, reason: &str) {
        self.edge.wait_for_outcome(&self.key, tool, reason);
        self.upstream.take();
        assert_eq!(self.edge.outcome(&self.key, tool), reason);
        assert!(self.upstream.take().is_empty());
    }

    #[track_caller]
    pub fn eventually_forwards(&self, tool: &str) {
        self.edge.wait_for_outcome(&self.key, tool, "forwarded");
        assert!(!self.upstream.take().is_empty());
    }
}
