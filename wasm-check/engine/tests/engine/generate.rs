//! Random tenants over so few names that grants, roles and requests keep colliding.

use grantry_engine::{Agent, Effect, Grant, Key, KeyHash, Role, Switches, Timestamp, ToolPattern};
use proptest::{
    bool::weighted,
    collection::vec,
    option,
    prelude::*,
    sample::{Index, select, subsequence},
    test_runner::{Config, RngSeed, TestRunner},
};
use uuid::Uuid;

use crate::{fixture::after, model::Tenant};

const AGENTS: usize = 6;

pub fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(0x6772_616e),
        failure_persistence: None,
        ..Config::default()
    })
}

fn text(pieces: &'static [&'static str]) -> impl Strategy<Value = String> {
    vec(select(pieces), 1..4).prop_map(|pieces| pieces.concat())
}

fn pattern() -> impl Strategy<Value = ToolPattern> {
    text(&["crm.", "read", "Read", "a", "*", "*"]).prop_map(|text| text.parse().unwrap())
}

pub fn tool() -> impl Strategy<Value = String> {
    prop_oneof![
        20 => text(&["crm.", "read", "Read", "a"]),
        1 => text(&["crm.", "*", " ", "", "é", "\0"]),
        1 => (149..=151_usize).prop_map(|length| "a".repeat(length)),
    ]
}

pub fn labels() -> impl Strategy<Value = Vec<String>> {
    subsequence(vec!["prod".to_owned(), "eu".to_owned()], 0..=2)
}

pub fn time() -> impl Strategy<Value = Timestamp> {
    (0..4_u64).prop_map(after)
}

fn trust() -> impl Strategy<Value = u8> {
    select(&[0, 0, 49, 50, 51, 100][..])
}

/// Every key that a random agent may hold.
pub fn keys() -> impl Iterator<Item = String> {
    (0..AGENTS * 2).map(|n| format!("key-{}-{}", n / 2, n % 2))
}

fn agent_id(number: usize) -> Uuid {
    Uuid::from_u128(0xA000 + number as u128)
}

fn role_id(number: usize) -> Uuid {
    Uuid::from_u128(0xB000 + number as u128)
}

fn role(number: usize) -> impl Strategy<Value = Role> {
    let lists = (vec(pattern(), 0..4), option::weighted(0.25, pattern()));
    let scopes = option::weighted(0.4, labels());
    let parent = option::weighted(0.6, 1..6_usize);
    (weighted(0.85), parent, trust(), scopes, lists).prop_map(
        move |(active, parent, min_trust, scopes, (allowed, denied))| Role {
            id: role_id(number),
            name: format!("role {number}"),
            active,
            // Only an earlier role, and never across a multiple of 16: no cycle, no deep chain.
            parent: (parent.filter(|&back| back <= number % 16)).map(|back| role_id(number - back)),
            min_trust,
            scopes: scopes.unwrap_or_default(),
            allowed,
            denied: denied.into_iter().collect(),
        },
    )
}

fn grant() -> impl Strategy<Value = Grant> {
    let expiry = option::weighted(0.4, time());
    (pattern(), weighted(0.25), expiry).prop_map(|(pattern, denies, expires_at)| Grant {
        pattern,
        effect: if denies { Effect::Deny } else { Effect::Allow },
        expires_at,
    })
}

fn agent(number: usize, roles: usize) -> impl Strategy<Value = Agent> {
    let lists = (vec(any::<Index>(), 0..4), vec(grant(), 0..5));
    let keys = vec(option::of(time()), 0..3);
    (weighted(0.9), trust(), lists, keys).prop_map(move |(active, trust, (held, grants), keys)| {
        let key = |(index, expires_at)| Key {
            hash: KeyHash::of(format!("key-{number}-{index}").as_bytes()),
            expires_at,
        };
        Agent {
            id: agent_id(number),
            name: format!("agent-{number}").parse().unwrap(),
            active,
            trust,
            roles: held.iter().map(|i| role_id(i.index(roles))).collect(),
            grants,
            keys: keys.into_iter().enumerate().map(key).collect(),
        }
    })
}

pub fn tenant() -> impl Strategy<Value = Tenant> {
    // Past 64 roles, the engine's filter bits are shared.
    let role_count = prop_oneof![9 => 1..7_usize, 1 => Just(70)];
    role_count.prop_flat_map(|count| {
        let roles: Vec<_> = (0..count).map(role).collect();
        let agents = (0..AGENTS).map(|number| option::weighted(0.9, agent(number, count)));
        let switches = (weighted(0.03), option::weighted(0.15, Just("crm")));
        (roles, agents.collect::<Vec<_>>(), switches).prop_map(
            |(roles, agents, (halted, server))| Tenant {
                switches: Switches {
                    halted,
                    disabled_servers: server.into_iter().map(str::to_owned).collect(),
                },
                roles,
                agents: agents.into_iter().flatten().collect(),
            },
        )
    })
}

/// An agent by name or id, a tool and a time.
pub fn requests() -> impl Strategy<Value = Vec<(String, String, Timestamp)>> {
    let who = (0..AGENTS, any::<bool>()).prop_map(|(number, by_id)| match by_id {
        true => agent_id(number).to_string(),
        false => format!("agent-{number}"),
    });
    vec((who, tool(), time()), 60)
}
