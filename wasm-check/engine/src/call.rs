//! A call with its arguments, and the decision on it.

use std::fmt;

use uuid::Uuid;

use crate::{Action, Arguments, Condition, Limit, Reason, Rule, Truth};

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Call<'a> {
    pub tool: &'a str,
    /// With `None`, every condition on `args` is unknown.
    pub arguments: Option<&'a Arguments<'a>>,
    /// The value of `caller.subject`.
    pub subject: Option<&'a str>,
}

impl<'a> Call<'a> {
    pub fn new(tool: &'a str) -> Self {
        Self {
            tool,
            arguments: None,
            subject: None,
        }
    }

    #[must_use]
    pub fn with_arguments(self, arguments: Option<&'a Arguments<'a>>) -> Self {
        Self { arguments, ..self }
    }

    #[must_use]
    pub fn with_subject(self, subject: Option<&'a str>) -> Self {
        Self { subject, ..self }
    }
}

/// Why a call was allowed or refused. Later releases may add reasons, each of which is a refusal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CallReason {
    /// A reason that a decision without arguments can also have.
    Plain(Reason),
    /// An `Allow` matched the tool, and its condition was false or unknown.
    ConditionNotMet,
    /// Only an edge gives this, since a decision counts against no limit.
    RateLimited,
    NeedsApproval,
    /// Only an edge gives this.
    CallRejected,
    /// The arguments repeat a key that a rule reads, or spell it in another way.
    AmbiguousKey,
}

impl CallReason {
    pub const ALL: &[Self] = &[
        Self::Plain(Reason::NoSnapshot),
        Self::Plain(Reason::StaleSnapshot),
        Self::Plain(Reason::Halted),
        Self::Plain(Reason::UnknownAgent),
        Self::Plain(Reason::AgentNotActive),
        Self::Plain(Reason::InvalidToolName),
        Self::Plain(Reason::ServerDisabled),
        Self::AmbiguousKey,
        Self::Plain(Reason::DeniedByGrant),
        Self::Plain(Reason::DeniedByRole),
        Self::Plain(Reason::AllowedByGrant),
        Self::Plain(Reason::AllowedByRole),
        Self::Plain(Reason::TrustTooLow),
        Self::ConditionNotMet,
        Self::Plain(Reason::NoGrant),
        Self::RateLimited,
        Self::NeedsApproval,
        Self::CallRejected,
    ];

    #[inline]
    pub fn allows(self) -> bool {
        matches!(self, Self::Plain(reason) if reason.allows())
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
            Self::Plain(reason) => (reason.as_str(), reason.explanation()),
            Self::ConditionNotMet => (
                "condition_not_met",
                "the call does not meet the condition of the rule that allows it",
            ),
            Self::RateLimited => ("rate_limited", "the agent has reached a rate limit"),
            Self::NeedsApproval => ("needs_approval", "a person must approve the call"),
            Self::CallRejected => ("call_rejected", "a person rejected the call"),
            Self::AmbiguousKey => (
                "ambiguous_key",
                "servers could read one of its arguments in two ways",
            ),
        }
    }
}

impl From<Reason> for CallReason {
    fn from(reason: Reason) -> Self {
        Self::Plain(reason)
    }
}

impl fmt::Display for CallReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A rule whose pattern matches a call. Plain rules are never reported this way, except a role's
/// that expire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MatchedRule<'a> {
    pub rule: &'a Rule,
    /// The role that has the rule; `None` for the agent's own.
    pub role: Option<&'a str>,
    /// The value of its condition; true if it has none.
    pub truth: Truth,
    /// A key that the condition reads, and that servers could read in two ways.
    pub ambiguous_key: Option<&'a str>,
    /// Whether the role needs more trust than the agent has. That limits only an `Allow`.
    pub trust_too_low: bool,
    /// Kept here because reading the rule's pattern would cost a cache miss.
    pub(crate) is_wildcard: bool,
}

impl MatchedRule<'_> {
    /// Whether the rule's condition lets its action apply.
    pub fn applies(&self) -> bool {
        match self.rule.action {
            Action::Allow => self.truth == Truth::True,
            _ => self.truth != Truth::False,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
#[non_exhaustive]
pub struct CallDecision<'a> {
    /// `NeedsApproval` for a call that is otherwise allowed and that an `Ask` applies to.
    pub reason: CallReason,
    /// The reason before `Limit` and `Ask` rules are considered.
    pub access: CallReason,
    /// The pattern of the agent's rule, or the name of the role, that gave `reason`.
    pub matched: Option<&'a str>,
    /// The rule that gave `reason`, unless it is plain.
    pub rule: Option<MatchedRule<'a>>,
    /// The `Limit` rules that apply. To enforce them, pass [`Self::limits_for`] to a
    /// [`RateLimiter`](crate::RateLimiter).
    pub limits: Vec<MatchedRule<'a>>,
    /// An `Ask` rule that applies.
    pub ask: Option<MatchedRule<'a>>,
    /// The snapshot revision that the decision was made at; 0 with no snapshot.
    pub revision: u64,
}

impl<'a> CallDecision<'a> {
    /// A decision in which only plain rules took part.
    #[inline]
    pub fn plain(reason: Reason, matched: Option<&'a str>, revision: u64) -> Self {
        Self {
            reason: reason.into(),
            access: reason.into(),
            matched,
            rule: None,
            limits: Vec::new(),
            ask: None,
            revision,
        }
    }

    /// Whether the call is allowed, provided that its [`Self::limits`] have room.
    #[inline]
    pub fn allows(&self) -> bool {
        self.reason.allows()
    }

    pub fn limits_for(&self, agent: Uuid) -> Vec<Limit> {
        let limit = |matched: &MatchedRule<'_>| match matched.rule.action {
            Action::Limit(rate) => Some(Limit {
                agent,
                rule: matched.rule.id,
                rate,
            }),
            _ => None,
        };
        self.limits.iter().filter_map(limit).collect()
    }

    /// The condition of the rule that gave the reason.
    pub fn condition(&self) -> Option<&'a Condition> {
        self.rule?.rule.when.as_ref()
    }

    /// The cause as a clause, to follow "because". It names the condition and its arguments, and
    /// never a value from the call.
    pub fn explanation(&self) -> String {
        let cause = self.reason.explanation();
        let Some((rule, condition)) = self.rule.zip(self.condition()) else {
            return cause.to_owned();
        };
        let clause = match (self.reason, rule.ambiguous_key) {
            (_, Some(key)) => {
                return format!("servers could read the argument '{key}' in two ways");
            }
            (CallReason::ConditionNotMet, _) => format!("it is allowed only when `{condition}`"),
            (CallReason::Plain(Reason::TrustTooLow), _) => return cause.to_owned(),
            _ => format!("{cause} when `{condition}`"),
        };
        let paths: Vec<_> = (condition.argument_paths().iter().map(|p| p.join("."))).collect();
        match rule.truth {
            Truth::Unknown if paths.is_empty() => {
                format!("{clause}, which is unknown for this call")
            }
            Truth::Unknown => format!(
                "{clause}, which is unknown for this call: '{}' is missing, null, of another type \
                 or not in a plain form",
                paths.join("' or '")
            ),
            _ => clause,
        }
    }
}
