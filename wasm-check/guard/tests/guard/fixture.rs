//! A guard with a snapshot in which `bot`, whose key is `key`, may call `echo`.

use grantry_engine::{
    Agent, Edge, EdgeToken, Effect, Grant, Key, KeyHash, PayloadBuilder, Position, Signer,
    Switches, Timestamp,
};
use grantry_guard::{Config, Guard, Head, Pending, Permitted, Refusal};
use proptest::test_runner::{self, RngSeed, TestRunner};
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

fn signer() -> Signer {
    Signer::new(Uuid::from_u128(1), &[7; 32])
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
        let mut bot = Agent {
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
        };
        edit(&mut bot);
        let mut payload = PayloadBuilder::new(&Switches::default());
        payload.add_agent(&bot);
        let position = Position {
            epoch: 1,
            revision: self.edge.revision() + 1,
        };
        let message = signer().full(position, NOW, &payload.finish().unwrap());
        self.edge.load(&message, NOW).unwrap();
    }

    pub fn check_head(&mut self) -> Pending {
        let head = Head {
            method: "POST",
            path: "/mcp",
            subject: None,
            headers: &[("x-agent-key", b"key")],
        };
        self.guard.check_head(&self.edge, &head, NOW).unwrap()
    }

    pub fn post(&mut self, body: &[u8]) -> Result<Permitted, Refusal> {
        let pending = self.check_head();
        self.guard.check_body(&self.edge, pending, body, NOW)
    }
}
