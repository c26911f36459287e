//! Agents' requests through real edges.

mod envoy;
mod gateway;
mod javascript;
mod jwt;
mod monitor;
mod reports;
mod rules;
mod sync;
mod tarball;

use grantry_tests::{Core, Edge, Host, Upstream};

/// The agent `bot`, which may call `echo`, and an edge that knows it.
struct Scene {
    core: Core,
    edge: Edge,
    upstream: Upstream,
    agent_id: String,
    key: String,
    echo_grant: String,
}

impl Scene {
    fn start(flags: &[&str]) -> Self {
        Self::on(Host::Envoy, flags)
    }

    fn on(host: Host, flags: &[&str]) -> Self {
        let (core, upstream) = (Core::start(), Upstream::start());
        let agent_id = core.create_agent("bot");
        let (key, echo_grant) = (core.agent_key("bot"), core.grant("bot", "echo"));
        let edge = Edge::start(host, &core.url, &core.edge_token(), &upstream.url, flags);
        edge.settle(&key, "probe", "no_grant");
        Self {
            core,
            edge,
            upstream,
            agent_id,
            key,
            echo_grant,
        }
    }

    /// Waits for every worker to refuse, and then shows that a refused call goes nowhere.
    #[track_caller]
    fn comes_to_refuse(&self, tool: &str, reason: &str) {
        self.edge.settle(&self.key, tool, reason);
        self.upstream.take();
        assert_eq!(self.edge.outcome(&self.key, tool), reason);
        assert!(self.upstream.take().is_empty());
    }

    #[track_caller]
    fn comes_to_forward(&self, tool: &str) {
        self.edge.settle(&self.key, tool, "forwarded");
        assert!(!self.upstream.take().is_empty());
    }
}
