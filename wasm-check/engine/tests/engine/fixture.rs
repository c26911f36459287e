//! Short ways to write a tenant, sign it and load it.

use std::time::Duration;

use grantry_engine::{
    Action, Agent, Edge, EdgeConfig, Effect, Format, Grant, Key, KeyHash, Payload, PayloadBuilder,
    Position, Role, Rule, Signer, Switches, Timestamp, ToolPattern,
};
use uuid::Uuid;

use crate::model::Tenant;

pub const NOW: Timestamp = Timestamp(1_800_000_000_000);

pub fn after(millis: u64) -> Timestamp {
    Timestamp(NOW.0 + millis)
}

pub fn at(revision: u64) -> Position {
    Position { epoch: 1, revision }
}

pub fn signer() -> Signer {
    Signer::new(Uuid::from_u128(1), &[7; 32])
}

pub fn config(labels: &[&str]) -> EdgeConfig {
    EdgeConfig {
        trust: signer().trust(),
        labels: labels.iter().map(ToString::to_string).collect(),
        max_staleness: Some(Duration::from_secs(60)),
    }
}

fn id_of(name: &str) -> Uuid {
    Uuid::from_bytes(KeyHash::of(name.as_bytes()).0)
}

fn patterns(texts: &[&str]) -> Vec<ToolPattern> {
    texts.iter().map(|text| text.parse().unwrap()).collect()
}

/// An active agent, whose key is its name. A grant that starts with `!` denies.
pub fn agent(name: &str, grants: &[&str], roles: &[&str]) -> Agent {
    let grant = |text: &&str| Grant {
        pattern: text.trim_start_matches('!').parse().unwrap(),
        effect: match text.starts_with('!') {
            true => Effect::Deny,
            false => Effect::Allow,
        },
        expires_at: None,
    };
    Agent {
        id: id_of(name),
        name: name.parse().unwrap(),
        active: true,
        trust: 50,
        roles: roles.iter().map(|name| id_of(name)).collect(),
        grants: grants.iter().map(grant).collect(),
        keys: vec![Key {
            hash: KeyHash::of(name.as_bytes()),
            expires_at: None,
        }],
    }
}

pub fn role(name: &str, parent: Option<&str>, allowed: &[&str], denied: &[&str]) -> Role {
    Role {
        id: id_of(name),
        name: name.to_owned(),
        active: true,
        parent: parent.map(id_of),
        min_trust: 0,
        scopes: Vec::new(),
        allowed: patterns(allowed),
        denied: patterns(denied),
    }
}

pub fn rule(pattern: &str, action: Action, when: Option<&str>) -> Rule {
    Rule {
        id: id_of(&format!("{pattern} {action:?} {when:?}")),
        pattern: pattern.parse().unwrap(),
        action,
        when: when.map(|text| text.parse().unwrap_or_else(|e| panic!("{text}: {e}"))),
        expires_at: None,
    }
}

impl Tenant {
    pub fn of(roles: Vec<Role>, agents: Vec<Agent>) -> Self {
        Self {
            roles,
            agents,
            ..Self::default()
        }
    }

    pub fn payload(&self) -> Payload {
        self.changes_since(&Self::default())
    }

    pub fn changes_since(&self, old: &Self) -> Payload {
        let mut builder = PayloadBuilder::new(&self.switches);
        for role in self.roles.iter().filter(|role| !old.roles.contains(role)) {
            builder.add_role(role);
        }
        for agent in self
            .agents
            .iter()
            .filter(|agent| !old.agents.contains(agent))
        {
            builder.add_agent(agent);
        }
        self.remove_missing(old, &mut builder);
        builder.finish().unwrap()
    }

    /// Removes the roles and agents that only `old` has.
    pub fn remove_missing(&self, old: &Self, builder: &mut PayloadBuilder) {
        for role in old
            .roles
            .iter()
            .filter(|old| self.roles.iter().all(|r| r.id != old.id))
        {
            builder.remove_role(role.id);
        }
        for agent in old
            .agents
            .iter()
            .filter(|old| self.agents.iter().all(|a| a.id != old.id))
        {
            builder.remove_agent(agent.id);
        }
    }

    pub fn full(&self, revision: u64) -> Vec<u8> {
        signer().full(at(revision), NOW, &self.payload())
    }

    /// An edge that holds this tenant at revision 5.
    pub fn edge(&self, labels: &[&str]) -> Edge {
        let mut edge = Edge::new(config(labels));
        edge.load(&self.full(5), NOW).unwrap();
        edge
    }
}

/// `bot` may call `echo`, and through its role `crm.*`.
pub fn small_tenant() -> Tenant {
    Tenant::of(
        vec![role("sales", None, &["crm.*"], &["crm.delete"])],
        vec![agent("bot", &["echo"], &["sales"])],
    )
}

/// [`small_tenant`], where `bot` also has these rules.
pub fn payload_with_rules(format: Format, rules: &[Rule]) -> Payload {
    let tenant = small_tenant();
    let mut builder = PayloadBuilder::in_format(format, &Switches::default());
    builder.add_role(&tenant.roles[0]);
    builder.add_agent_with_rules(&tenant.agents[0], rules);
    builder.finish().unwrap()
}
