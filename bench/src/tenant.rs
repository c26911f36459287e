//! The workload as the core would publish it.

use std::time::SystemTime;

use anyhow::{Context, Result};
use grantry_engine::{
    Action, Agent, Edge, EdgeConfig, EdgeToken, Effect, Format, Grant, Key, KeyHash, Payload,
    PayloadBuilder, Position, Reason, Role, Rule, Signer, Switches, Timestamp, ToolPattern, Trust,
};
use grantry_host::{Checker, Runtime};
use uuid::Uuid;

use crate::workload::{self, REFUND_TOOL, STRIDE, Workload, refund_condition};

pub const FIRST_REVISION: u64 = 1;

fn at(revision: u64) -> Position {
    Position { epoch: 1, revision }
}

pub struct Tenant {
    signer: Signer,
    payload: Payload,
}

/// An agent, and a tool that it may call only while it is given a grant for it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub agent: &'a workload::Agent,
    pub tool: &'a str,
}

impl<'a> Subject<'a> {
    /// Subjects from all over the workload, which `edge` holds.
    pub fn spread(workload: &'a Workload, edge: &Edge, count: usize) -> Result<Vec<Self>> {
        let (tools, now) = (&workload.tools, now());
        let subject = |n: usize| {
            let agent = workload.scattered(n);
            let (before, after) = tools.split_at(n * STRIDE % tools.len());
            let tool = (after.iter().chain(before))
                .find(|tool| edge.decide(&agent.name, tool, now).reason == Reason::NoGrant)
                .with_context(|| format!("{} lacks a grant for no tool", agent.name))?;
            Ok(Self { agent, tool })
        };
        (0..count).map(subject).collect()
    }
}

pub fn now() -> Timestamp {
    SystemTime::now().into()
}

impl Tenant {
    pub fn new(workload: &Workload) -> Result<Self> {
        Self::with_rules(workload, |_| Ok(Vec::new()))
    }

    /// Every agent also has a conditional ALLOW for refunds.
    pub fn with_refund_rules(workload: &Workload) -> Result<Self> {
        Self::with_rules(workload, |agent| {
            Ok(vec![Rule {
                id: Uuid::from_u64_pair(2, agent as u64),
                pattern: REFUND_TOOL.parse()?,
                action: Action::Allow,
                when: Some(refund_condition(agent, "args").parse()?),
                expires_at: None,
            }])
        })
    }

    /// `rules` gives an agent's rules other than its grants, from its index.
    fn with_rules(workload: &Workload, rules: impl Fn(usize) -> Result<Vec<Rule>>) -> Result<Self> {
        let mut payload = PayloadBuilder::in_format(Format::V2, &Switches::default());
        for (index, source) in workload.roles.iter().enumerate() {
            payload.add_role(&role(index, source)?);
        }
        for (index, source) in workload.agents.iter().enumerate() {
            payload.add_agent_with_rules(&agent(source)?, &rules(index)?);
        }
        Ok(Self {
            signer: Signer::new(Uuid::from_u128(1), &[7; 32]),
            payload: payload.finish()?,
        })
    }

    /// The signed snapshot.
    pub fn full(&self, now: Timestamp) -> Vec<u8> {
        self.full_at(FIRST_REVISION, now)
    }

    pub fn full_at(&self, revision: u64, now: Timestamp) -> Vec<u8> {
        self.signer.full(at(revision), now, &self.payload)
    }

    /// The signed delta from revision `base` to the next, after which the agent has its own grants
    /// and one for `extra`.
    pub fn delta(
        &self,
        base: u64,
        source: &workload::Agent,
        extra: Option<&str>,
        now: Timestamp,
    ) -> Result<Vec<u8>> {
        let mut agent = agent(source)?;
        if let Some(tool) = extra {
            agent.grants.push(Grant {
                pattern: tool.parse()?,
                effect: Effect::Allow,
                expires_at: None,
            });
        }
        let mut payload = PayloadBuilder::in_format(Format::V2, &Switches::default());
        payload.add_agent(&agent);
        Ok(self
            .signer
            .delta(base, at(base + 1), now, &payload.finish()?))
    }

    pub fn heartbeat(&self, revision: u64, now: Timestamp) -> Vec<u8> {
        self.signer.heartbeat_in(Format::V2, at(revision), now)
    }

    pub fn edge_token(&self) -> EdgeToken {
        let trust = self.signer.trust();
        EdgeToken {
            tenant: trust.tenant,
            key: trust.key,
            secret: [0; 32],
        }
    }

    /// The native engine, loaded at `now`.
    pub fn edge(&self, now: Timestamp) -> Result<Edge> {
        let mut edge = Edge::new(config(self.signer.trust()));
        edge.load(&self.full(now), now)?;
        Ok(edge)
    }

    /// The component under wasmtime, loaded at `now`.
    pub fn checker(&self, runtime: &Runtime, now: Timestamp) -> Result<Checker> {
        let mut checker = self.empty_checker(runtime)?;
        checker.load(&self.full(now), now)?;
        Ok(checker)
    }

    pub fn empty_checker(&self, runtime: &Runtime) -> Result<Checker> {
        Ok(Checker::new(runtime, config(self.signer.trust()))?)
    }
}

pub fn config(trust: Trust) -> EdgeConfig {
    EdgeConfig {
        trust,
        labels: Vec::new(),
        max_staleness: Some(EdgeConfig::DEFAULT_MAX_STALENESS),
    }
}

pub fn role_id(index: usize) -> Uuid {
    Uuid::from_u64_pair(1, index as u64)
}

fn role(index: usize, role: &workload::Role) -> Result<Role> {
    Ok(Role {
        id: role_id(index),
        name: role.name.clone(),
        active: true,
        parent: role.parent.map(role_id),
        min_trust: role.min_trust,
        scopes: Vec::new(),
        allowed: patterns(&role.allowed)?,
        denied: patterns(&role.denied)?,
    })
}

fn agent(agent: &workload::Agent) -> Result<Agent> {
    let mut grants = Vec::new();
    for (effect, texts) in [
        (Effect::Allow, &agent.allowed),
        (Effect::Deny, &agent.denied),
    ] {
        let grant = |pattern| Grant {
            pattern,
            effect,
            expires_at: None,
        };
        grants.extend(patterns(texts)?.into_iter().map(grant));
    }
    Ok(Agent {
        id: Uuid::from_u128(agent.id),
        name: agent.name.parse()?,
        active: true,
        trust: agent.trust,
        roles: agent.roles.iter().copied().map(role_id).collect(),
        grants,
        keys: vec![Key {
            hash: KeyHash::of(agent.key.as_bytes()),
            expires_at: None,
        }],
    })
}

fn patterns(texts: &[String]) -> Result<Vec<ToolPattern>> {
    texts.iter().map(|text| Ok(text.parse()?)).collect()
}
