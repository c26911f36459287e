use std::time::Duration;

use grantry_engine::{EdgeConfig, Kind, PublicKey, Reason, Timestamp, Trust};

use crate::{Component, INSTANCE, bindings::exports::grantry::check::decisions as wit};

impl wit::Guest for Component {
    fn configure(config: wit::Config) -> Result<(), String> {
        let tenant = config.tenant.parse();
        let key = config.public_key.try_into();
        let config = EdgeConfig {
            trust: Trust {
                tenant: tenant.map_err(|_| "the tenant must be a UUID")?,
                key: PublicKey(key.map_err(|_| "the public key must be 32 bytes")?),
            },
            labels: config.labels,
            max_staleness: config.max_staleness_ms.map(Duration::from_millis),
        };
        INSTANCE.with_borrow_mut(|instance| instance.configure(config));
        Ok(())
    }

    fn load(message: Vec<u8>, now: u64) -> Result<wit::MessageKind, String> {
        let kind = INSTANCE.with_borrow_mut(|instance| instance.load(&message, Timestamp(now)));
        kind.map(Into::into).map_err(|error| error.to_string())
    }

    fn decide(agent: String, tool: String, now: u64) -> wit::Decision {
        INSTANCE.with_borrow(|instance| {
            let decision = instance.decide(&agent, &tool, Timestamp(now));
            wit::Decision {
                allowed: decision.allows(),
                reason: decision.reason.into(),
                matched: decision.matched.map(str::to_owned),
                revision: decision.revision,
            }
        })
    }

    fn check(agent: String, tool: String, now: u64) -> wit::Reason {
        INSTANCE
            .with_borrow(|instance| instance.decide(&agent, &tool, Timestamp(now)).reason.into())
    }

    fn authenticate(key: Vec<u8>, now: u64) -> Result<Option<wit::Agent>, wit::Reason> {
        INSTANCE.with_borrow(|instance| {
            let owner = instance.authenticate(&key, Timestamp(now))?;
            Ok(owner.map(|agent| wit::Agent {
                id: agent.id().to_string(),
                name: agent.name().to_owned(),
            }))
        })
    }

    fn status(now: u64) -> wit::EdgeStatus {
        let status = INSTANCE.with_borrow(|instance| instance.status(Timestamp(now)));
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
