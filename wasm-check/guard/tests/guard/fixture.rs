//! A guard with a snapshot in which `bot`, whose key is `key`, may call `echo`.

use grantry_engine::{
    Action, Agent, Edge, EdgeToken, Effect, Format, Grant, Key, KeyHash, PayloadBuilder, Position,
    Rule, Signer, Switches, Timestamp,
};
use grantry_guard::{Config, Guard, Head, Pending, Permitted, Refusal};
use proptest::test_runner::{self, RngSeed, TestRunner};
use serde_json::Value;
use uuid::Uuid;

pub const NOW: Timestamp = Timestamp(1_800_000_000_000);

pub fn runner(cases: u32) -> TestRunner {
    TestRunner::new(test_runner::Config {
        cases,
        rng_seed: RngSeed::Fixed(0x6775_6172),
        failure_persistence: None,
        ..test_runner::Config::default()
    })
}

pub fn signer() -> Signer {
    Signer::new(Uuid::from_u128(1), &[7; 32])
}

pub fn bot() -> Agent {
    Agent {
        id: Uuid::from_u128(2),
        name: "bot".parse().unwrap(),
        active: true,
        trust: 50,
        roles: Vec::new(),
        grants: vec![Grant {
            pattern: "echo".parse().unwrap(),
            effect: Effect::Allow,
            expires_at: None,
        }],
        keys: vec![Key {
            hash: KeyHash::of(b"key"),
            expires_at: None,
        }],
    }
}

pub fn rule(pattern: &str, action: Action, when: Option<&str>) -> Rule {
    let identity = KeyHash::of(format!("{pattern} {action:?} {when:?}").as_bytes());
    Rule {
        id: Uuid::from_bytes(identity.0),
        pattern: pattern.parse().unwrap(),
        action,
        when: when.map(|text| text.parse().unwrap()),
        expires_at: None,
    }
}

pub fn limit(pattern: &str, rate: &str) -> Rule {
    rule(pattern, Action::Limit(rate.parse().unwrap()), None)
}

pub fn request(method: &str, params: &str) -> String {
    format!(r#"{{"jsonrpc":"2.0","id":1,"method":"{method}","params":{params}}}"#)
}

pub fn call(tool: &str, arguments: &str) -> String {
    request(
        "tools/call",
        &format!(r#"{{"name":"{tool}","arguments":{arguments}}}"#),
    )
}

/// The JSON-RPC error in a refusal.
pub fn error_of(refusal: &Refusal) -> Value {
    serde_json::from_str::<Value>(&refusal.body).unwrap()["error"].take()
}

pub struct TestEdge {
    pub guard: Guard,
    pub edge: Edge,
}

impl TestEdge {
    pub fn new(config: Config) -> Self {
        let trust = signer().trust();
        let token = EdgeToken {
            tenant: trust.tenant,
            key: trust.key,
            secret: [0; 32],
        };
        let config = Config {
            edge_token: token.encode(),
            ..config
        };
        let mut rig = Self {
            edge: Edge::new(config.edge().unwrap()),
            guard: Guard::new(config).unwrap(),
        };
        rig.publish(|_| {});
        rig
    }

    /// Loads the next revision, which has the original `bot` with `edit` applied.
    pub fn publish(&mut self, edit: impl FnOnce(&mut Agent)) {
        let mut bot = bot();
        edit(&mut bot);
        let mut payload = PayloadBuilder::new(&Switches::default());
        payload.add_agent(&bot);
        self.load(payload);
    }

    pub fn with_rules(config: Config, rules: &[Rule]) -> Self {
        let mut rig = Self::new(config);
        rig.publish_rules(&[bot()], rules);
        rig
    }

    /// Loads the next revision, in which each of these agents has these rules.
    pub fn publish_rules(&mut self, agents: &[Agent], rules: &[Rule]) {
        let mut payload = PayloadBuilder::in_format(Format::V2, &Switches::default());
        for agent in agents {
            payload.add_agent_with_rules(agent, rules);
        }
        self.load(payload);
    }

    fn load(&mut self, payload: PayloadBuilder) {
        let position = Position {
            epoch: 1,
            revision: self.edge.revision() + 1,
        };
        let message = signer().full(position, NOW, &payload.finish().unwrap());
        self.edge.load(&message, NOW).unwrap();
    }

    pub fn check_head(&mut self) -> Pending {
        self.check_head_of("/mcp", &[("x-agent-key", b"key")])
    }

    pub fn check_head_of(&mut self, path: &str, headers: &[(&str, &[u8])]) -> Pending {
        let head = Head {
            method: "POST",
            path,
            subject: None,
            headers,
        };
        self.guard.check_head(&self.edge, &head, NOW).unwrap()
    }

    pub fn post(&mut self, body: &[u8]) -> Result<Permitted, Refusal> {
        let pending = self.check_head();
        self.guard.check_body(&self.edge, pending, body, NOW)
    }
}
