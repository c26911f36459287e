//! What the targets share: an edge at which `bot`, whose key is `key`, may call `echo` alone.

use std::{collections::BTreeMap, sync::LazyLock};

use grantry_engine::{
    Action, Agent, Condition, Edge, EdgeConfig, Effect, Format, Grant, Key, KeyHash, Payload,
    PayloadBuilder, Position, Rule, Signer, Snapshot, Switches, Timestamp,
};
use grantry_guard::{Config, Guard, Head, Permitted, Refusal};
use serde_json::value::RawValue;

pub const NOW: Timestamp = Timestamp(1_800_000_000_000);
pub const SEED: [u8; 32] = [7; 32];

pub static SIGNER: LazyLock<Signer> = LazyLock::new(|| Signer::new(Default::default(), &SEED));

pub static EDGE: LazyLock<Edge> = LazyLock::new(|| {
    let mut edge = empty_edge();
    publish(&mut edge, &[("echo", Effect::Allow)]);
    edge
});

pub fn empty_edge() -> Edge {
    Edge::new(EdgeConfig {
        trust: SIGNER.trust(),
        labels: vec!["prod".into()],
        max_staleness: None,
    })
}

pub fn at(revision: u64) -> Position {
    Position { epoch: 1, revision }
}

fn bot(grants: Vec<Grant>) -> Agent {
    Agent {
        id: Default::default(),
        name: "bot".parse().unwrap(),
        active: true,
        trust: 50,
        roles: Vec::new(),
        grants,
        keys: vec![Key {
            hash: KeyHash::of(b"key"),
            expires_at: None,
        }],
    }
}

/// A tenant in which `bot` may call `echo` when the condition is true.
pub fn payload_with(condition: &Condition) -> Payload {
    let rule = Rule {
        id: Default::default(),
        pattern: "echo".parse().unwrap(),
        action: Action::Allow,
        when: Some(condition.clone()),
        expires_at: None,
    };
    let mut payload = PayloadBuilder::in_format(Format::V2, &Switches::default());
    payload.add_agent_with_rules(&bot(Vec::new()), &[rule]);
    payload.finish().unwrap()
}

pub fn load_condition(condition: &Condition) -> Snapshot {
    Snapshot::from_payload(&payload_with(condition), 1, &[]).unwrap()
}

/// Gives `bot` these grants and no others: by a delta, if the edge has a snapshot.
pub fn publish(edge: &mut Edge, grants: &[(&str, Effect)]) {
    let grant = |&(pattern, effect): &(&str, Effect)| Grant {
        pattern: pattern.parse().unwrap(),
        effect,
        expires_at: None,
    };
    let mut payload = PayloadBuilder::new(&Switches::default());
    payload.add_agent(&bot(grants.iter().map(grant).collect()));
    let payload = payload.finish().unwrap();
    let message = match edge.revision() {
        0 => SIGNER.full(at(1), NOW, &payload),
        base => SIGNER.delta(base, at(base + 1), NOW, &payload),
    };
    edge.load(&message, NOW).unwrap();
}

pub fn guard() -> Guard {
    Guard::new(Config::default()).unwrap()
}

pub fn post(guard: &mut Guard, body: &[u8]) -> Result<Permitted, Refusal> {
    let head = Head {
        method: "POST",
        path: "/mcp",
        headers: &[("x-agent-key", b"key")],
        subject: None,
    };
    let pending = guard.check_head(&EDGE, &head, NOW)?;
    guard.check_body(&EDGE, pending, body, NOW)
}

/// The value at a path of keys, as `serde_json` reads it: the last of a repeated key wins.
pub fn member<'a>(json: &'a [u8], path: &[&str]) -> Option<&'a RawValue> {
    path.iter().try_fold(
        serde_json::from_slice(json).ok()?,
        |value: &RawValue, &key| {
            let members: BTreeMap<String, &RawValue> = serde_json::from_str(value.get()).ok()?;
            members.get(key).copied()
        },
    )
}

pub fn text(json: &[u8], path: &[&str]) -> Option<String> {
    serde_json::from_str(member(json, path)?.get()).ok()
}
