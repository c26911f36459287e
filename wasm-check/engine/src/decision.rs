use std::fmt;

/// The rule that determined a decision. The variants are in the order in which the rules are tried,
/// so of two that apply, the lesser wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reason {
    NoSnapshot,
    StaleSnapshot,
    Halted,
    UnknownAgent,
    AgentNotActive,
    InvalidToolName,
    ServerDisabled,
    DeniedByGrant,
    DeniedByRole,
    AllowedByGrant,
    AllowedByRole,
    TrustTooLow,
    NoGrant,
}

impl Reason {
    pub const ALL: [Self; 13] = [
        Self::NoSnapshot,
        Self::StaleSnapshot,
        Self::Halted,
        Self::UnknownAgent,
        Self::AgentNotActive,
        Self::InvalidToolName,
        Self::ServerDisabled,
        Self::DeniedByGrant,
        Self::DeniedByRole,
        Self::AllowedByGrant,
        Self::AllowedByRole,
        Self::TrustTooLow,
        Self::NoGrant,
    ];

    pub fn allows(self) -> bool {
        matches!(self, Self::AllowedByGrant | Self::AllowedByRole)
    }

    /// The name used in replies, headers and metrics.
    pub fn as_str(self) -> &'static str {
        self.name_and_explanation().0
    }

    /// The cause as a clause, to follow "because".
    pub fn explanation(self) -> &'static str {
        self.name_and_explanation().1
    }

    fn name_and_explanation(self) -> (&'static str, &'static str) {
        match self {
            Self::NoSnapshot => ("no_snapshot", "the edge has no verified snapshot yet"),
            Self::StaleSnapshot => (
                "stale_snapshot",
                "the edge has not heard from the core for too long",
            ),
            Self::Halted => ("halted", "the tenant's kill switch is on"),
            Self::UnknownAgent => ("unknown_agent", "the agent is unknown or deleted"),
            Self::AgentNotActive => ("agent_not_active", "the agent is not active"),
            Self::InvalidToolName => (
                "invalid_tool_name",
                "a tool name is 1 to 150 characters of A-Z a-z 0-9 _ . : -",
            ),
            Self::ServerDisabled => ("server_disabled", "the tool's server is toggled off"),
            Self::DeniedByGrant => ("denied_by_grant", "a grant denies it"),
            Self::DeniedByRole => ("denied_by_role", "a role denies it"),
            Self::AllowedByGrant => ("allowed_by_grant", "a grant allows it"),
            Self::AllowedByRole => ("allowed_by_role", "a role allows it"),
            Self::TrustTooLow => (
                "trust_too_low",
                "the role that allows it needs more trust than the agent has",
            ),
            Self::NoGrant => ("no_grant", "no grant or role allows it"),
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Decision<'a> {
    pub reason: Reason,
    /// The grant's pattern, or the name of the role that lists the matching pattern. In a tie, an
    /// exact grant beats a wildcard, and then the first in byte order wins.
    pub matched: Option<&'a str>,
    /// The snapshot revision that the decision was made at; 0 with no snapshot.
    pub revision: u64,
}

impl Decision<'_> {
    pub fn allows(&self) -> bool {
        self.reason.allows()
    }
}
