use std::time::Duration;

use grantry_engine::{Edge, EdgeConfig, KeyHash, Kind, PublicKey, Reason, Timestamp, Trust};

use crate::{Component, EDGE, NOT_CONFIGURED, bindings::exports::grantry::check::decisions as wit};

impl wit::Guest for Component {
    fn configure(config: wit::Config) -> Result<(), String> {
        let tenant = config.tenant.parse();
        let key = config.public_key.try_into();
        EDGE.set(Some(Edge::new(EdgeConfig {
            trust: Trust {
                tenant: tenant.map_err(|_| "the tenant must be a UUID")?,
                key: PublicKey(key.map_err(|_| "the public key must be 32 bytes")?),
            },
            labels: config.labels,
            max_staleness: config.max_staleness_ms.map(Duration::from_millis),
        })));
        Ok(())
    }

    fn load(message: Vec<u8>, now: u64) -> Result<wit::MessageKind, String> {
        EDGE.with_borrow_mut(|edge| {
            let edge = edge.as_mut().ok_or(NOT_CONFIGURED)?;
            let kind = edge.load(&message, Timestamp(now));
            kind.map(Into::into).map_err(|error| error.to_string())
        })
    }

    fn decide(agent: String, tool: String, now: u64) -> wit::Decision {
        let decision = with_edge(|edge| {
            let decision = edge.decide(&agent, &tool, Timestamp(now));
            wit::Decision {
                allowed: decision.allows(),
                reason: decision.reason.into(),
                matched: decision.matched.map(str::to_owned),
                revision: decision.revision,
            }
        });
        decision.unwrap_or(wit::Decision {
            allowed: false,
            reason: wit::Reason::NoSnapshot,
            matched: None,
            revision: 0,
        })
    }

    fn check(agent: String, tool: String, now: u64) -> wit::Reason {
        let reason = with_edge(|edge| edge.decide(&agent, &tool, Timestamp(now)).reason);
        reason.unwrap_or(Reason::NoSnapshot).into()
    }

    fn authenticate(key: Vec<u8>, now: u64) -> Result<Option<wit::Agent>, wit::Reason> {
        let now = Timestamp(now);
        let owner = with_edge(|edge| {
            let owner = edge.current(now)?.key_owner(&KeyHash::of(&key), now);
            Ok(owner.map(|agent| wit::Agent {
                id: agent.id().to_string(),
                name: agent.name().to_owned(),
            }))
        });
        owner.unwrap_or(Err(wit::Reason::NoSnapshot))
    }

    fn status(now: u64) -> wit::EdgeStatus {
        let status = with_edge(|edge| edge.status(Timestamp(now))).unwrap_or_default();
        wit::EdgeStatus {
            ready: status.ready,
            position: status.position.map(|position| wit::Position {
                epoch: position.epoch,
                revision: position.revision,
            }),
            age_ms: status.age.map(|age| age.as_millis() as u64),
            halted: status.halted,
            agents: status.counts.agents as u32,
            keys: status.counts.keys as u32,
            roles: status.counts.roles as u32,
            patterns: status.counts.patterns as u32,
            refused: status.refused,
        }
    }
}

fn with_edge<T>(read: impl FnOnce(&Edge) -> T) -> Option<T> {
    EDGE.with_borrow(|edge| edge.as_ref().map(read))
}

impl From<Kind> for wit::MessageKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Full => Self::Full,
            Kind::Delta => Self::Delta,
            Kind::Heartbeat => Self::Heartbeat,
        }
    }
}

impl From<Reason> for wit::Reason {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::NoSnapshot => Self::NoSnapshot,
            Reason::StaleSnapshot => Self::StaleSnapshot,
            Reason::Halted => Self::Halted,
            Reason::UnknownAgent => Self::UnknownAgent,
            Reason::AgentNotActive => Self::AgentNotActive,
            Reason::InvalidToolName => Self::InvalidToolName,
            Reason::ServerDisabled => Self::ServerDisabled,
            Reason::DeniedByGrant => Self::DeniedByGrant,
            Reason::DeniedByRole => Self::DeniedByRole,
            Reason::AllowedByGrant => Self::AllowedByGrant,
            Reason::AllowedByRole => Self::AllowedByRole,
            Reason::TrustTooLow => Self::TrustTooLow,
            Reason::NoGrant => Self::NoGrant,
        }
    }
}
