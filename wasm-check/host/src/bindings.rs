//! The component's generated bindings, and conversions to and from the engine's types.

use std::time::Duration;

pub use exports::grantry::check::{calls, decisions, reports, sync, traffic};
use grantry_engine::{Counts, EdgeConfig, Kind, Position, Reason, Status};

wasmtime::component::bindgen!({ path: "../../wit", world: "check" });

impl From<EdgeConfig> for decisions::Config {
    fn from(config: EdgeConfig) -> Self {
        let millis = |limit: Duration| u64::try_from(limit.as_millis()).unwrap_or(u64::MAX);
        Self {
            tenant: config.trust.tenant.to_string(),
            public_key: config.trust.key.0.to_vec(),
            labels: config.labels,
            max_staleness_ms: config.max_staleness.map(millis),
        }
    }
}

impl From<decisions::MessageKind> for Kind {
    fn from(kind: decisions::MessageKind) -> Self {
        match kind {
            decisions::MessageKind::Full => Self::Full,
            decisions::MessageKind::Delta => Self::Delta,
            decisions::MessageKind::Heartbeat => Self::Heartbeat,
        }
    }
}

impl From<Kind> for decisions::MessageKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Full => Self::Full,
            Kind::Delta => Self::Delta,
            Kind::Heartbeat => Self::Heartbeat,
        }
    }
}

impl From<decisions::Reason> for Reason {
    fn from(reason: decisions::Reason) -> Self {
        use decisions::Reason as Wit;
        match reason {
            Wit::NoSnapshot => Self::NoSnapshot,
            Wit::StaleSnapshot => Self::StaleSnapshot,
            Wit::Halted => Self::Halted,
            Wit::UnknownAgent => Self::UnknownAgent,
            Wit::AgentNotActive => Self::AgentNotActive,
            Wit::InvalidToolName => Self::InvalidToolName,
            Wit::ServerDisabled => Self::ServerDisabled,
            Wit::DeniedByGrant => Self::DeniedByGrant,
            Wit::DeniedByRole => Self::DeniedByRole,
            Wit::AllowedByGrant => Self::AllowedByGrant,
            Wit::AllowedByRole => Self::AllowedByRole,
            Wit::TrustTooLow => Self::TrustTooLow,
            Wit::NoGrant => Self::NoGrant,
        }
    }
}

impl From<decisions::EdgeStatus> for Status {
    fn from(status: decisions::EdgeStatus) -> Self {
        Self {
            position: status.position.map(|position| Position {
                epoch: position.epoch,
                revision: position.revision,
            }),
            ready: status.ready,
            age: status.age_ms.map(Duration::from_millis),
            halted: status.halted,
            counts: Counts {
                agents: status.agents as usize,
                keys: status.keys as usize,
                roles: status.roles as usize,
                patterns: status.patterns as usize,
            },
            refused: status.refused,
        }
    }
}
