//! The fixture for rules on arguments: the agent `finance`, which may call `pay.refund`.

use grantry_tests::{Core, Edge, Reply, Upstream};
use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use super::deployment::Deployment;

pub struct Refunds {
    pub core: Core,
    pub upstream: Upstream,
    pub key: String,
    pub grant: String,
}

impl Refunds {
    /// Starts a core and an upstream, and adds one rule to the agent's grant.
    pub fn with_rule(rule: Value) -> Self {
        let (core, upstream) = (Core::start(), Upstream::start());
        core.create_agent("finance");
        let grant = core.grant("finance", "pay.refund");
        core.post("/agents/finance/rules", rule).expect(201);
        Self {
            key: core.agent_key("finance"),
            grant,
            core,
            upstream,
        }
    }

    /// Starts an edge, and waits until it has a snapshot.
    pub fn edge(&self, deployment: Deployment, flags: &[&str]) -> Edge {
        self.edge_of(&self.core.url, deployment, flags)
    }

    pub fn edge_of(&self, core_url: &str, deployment: Deployment, flags: &[&str]) -> Edge {
        let flags = [&["--server", "pay"], flags].concat();
        let edge = deployment.start(&self.core, core_url, &self.upstream.url, &flags);
        edge.wait_for_outcome(&self.key, "probe", "no_grant");
        edge
    }

    pub fn request(&self, edge: &Edge, arguments: &str) -> RequestBuilder {
        (edge.post(call("refund", arguments))).header("x-agent-key", &self.key)
    }

    pub fn refund(&self, edge: &Edge, arguments: &str) -> Reply {
        Reply::to(self.request(edge, arguments))
    }

    /// Asserts that the upstream has got exactly these refunds since the last time.
    #[track_caller]
    pub fn assert_forwarded(&self, arguments: &[&str]) {
        let seen = self.upstream.take().into_iter();
        let seen = Vec::from_iter(seen.map(|request| String::from_utf8(request.body).unwrap()));
        let calls = arguments.iter().map(|arguments| call("refund", arguments));
        assert_eq!(seen, Vec::from_iter(calls));
    }
}

/// A `tools/call` request, with the arguments spelt exactly as given.
pub fn call(tool: &str, arguments: &str) -> String {
    let params = format!(r#"{{"name":"{tool}","arguments":{arguments}}}"#);
    format!(r#"{{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{params}}}"#)
}

pub fn amount(amount: usize) -> String {
    json!({ "amount": amount }).to_string()
}
