//! An edge's snapshot, and the rules for which messages may change it.

use std::{cmp::Ordering, time::Duration};

use crate::{
    Call, CallDecision, Counts, Decision, Format, Header, Kind, MessageError, PayloadError,
    Position, Reason, Snapshot, Timestamp, Trust, message::Verified, payload::Content,
    time::millis,
};

/// How far the core's clock may run ahead of the edge's. Past this, a message's age is unknowable.
const MAX_CLOCK_SKEW: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EdgeConfig {
    pub trust: Trust,
    /// The edge's labels, which a role's scopes are matched against.
    pub labels: Vec<String>,
    /// How long the edge keeps deciding without a message from the core. `None` means no limit.
    pub max_staleness: Option<Duration>,
}

impl EdgeConfig {
    pub const DEFAULT_MAX_STALENESS: Duration = Duration::from_secs(60);
}

/// Verifies the core's messages and decides from the newest.
pub struct Edge {
    config: EdgeConfig,
    snapshot: Option<Snapshot>,
    /// The highest position loaded. It outlives a dropped snapshot, to prevent a rollback.
    position: Position,
    /// The latest time of issue seen, by the core's clock.
    issued_at: Timestamp,
    /// When the snapshot was last known to be current, by the edge's clock.
    confirmed_at: Timestamp,
    /// The oldest format among the messages that the snapshot is made of.
    held_format: Format,
    /// The format of the last message, which is the newest that both the core and the edge know.
    offered_format: Format,
    max_age_millis: u64,
    refused: u64,
}

/// Why a message was refused. The edge keeps what it has, except after `Diverged`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LoadError {
    #[error(transparent)]
    Message(#[from] MessageError),
    #[error(transparent)]
    Payload(#[from] PayloadError),
    #[error("the message is at {offered}, older than the edge's {held}")]
    Older { offered: Position, held: Position },
    #[error("the message at {0} needs a base snapshot that the edge does not have")]
    Gap(Position),
    #[error("the message is dated {0} s ahead of the edge's clock; synchronise the clocks")]
    FromTheFuture(u64),
    #[error("a delta cannot be applied to the snapshot, so the snapshot was dropped: {0}")]
    Diverged(PayloadError),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// `None` with no snapshot.
    pub position: Option<Position>,
    /// Whether the edge can decide: it has a snapshot, and that is not stale.
    pub ready: bool,
    /// The time since the core last confirmed that the snapshot is current.
    pub age: Option<Duration>,
    pub halted: bool,
    pub counts: Counts,
    /// How many messages were refused.
    pub refused: u64,
}

impl Edge {
    pub fn new(config: EdgeConfig) -> Self {
        Self {
            max_age_millis: config.max_staleness.map_or(u64::MAX, millis),
            config,
            snapshot: None,
            position: Position::default(),
            issued_at: Timestamp::default(),
            confirmed_at: Timestamp::default(),
            held_format: Format::V1,
            offered_format: Format::V1,
            refused: 0,
        }
    }

    /// The edge's configuration. Its trusted key follows key rotations.
    pub fn config(&self) -> &EdgeConfig {
        &self.config
    }

    /// The position of the snapshot that the edge holds.
    pub fn position(&self) -> Option<Position> {
        self.snapshot.is_some().then_some(self.position)
    }

    /// The revision of the snapshot that the edge holds, or 0.
    pub fn revision(&self) -> u64 {
        self.snapshot.as_ref().map_or(0, Snapshot::revision)
    }

    /// The snapshot, unless it is missing or stale.
    #[inline]
    pub fn current(&self, now: Timestamp) -> Result<&Snapshot, Reason> {
        let snapshot = self.snapshot.as_ref().ok_or(Reason::NoSnapshot)?;
        // Absolute difference: a clock that is set back must not keep a snapshot fresh.
        if now.0.abs_diff(self.confirmed_at.0) > self.max_age_millis {
            return Err(Reason::StaleSnapshot);
        }
        Ok(snapshot)
    }

    /// May the agent with this id or name call this tool? Rules that are not plain are
    /// [narrowed](crate::Rule::narrowed).
    #[inline]
    pub fn decide(&self, id_or_name: &str, tool: &str, now: Timestamp) -> Decision<'_> {
        match self.current(now) {
            Ok(snapshot) => snapshot.decide(id_or_name, tool, now),
            Err(reason) => Decision {
                reason,
                matched: None,
                revision: self.revision(),
            },
        }
    }

    /// May the agent with this id or name make this call? Counts against no limit.
    #[inline]
    pub fn decide_call(
        &self,
        id_or_name: &str,
        call: &Call<'_>,
        now: Timestamp,
    ) -> CallDecision<'_> {
        match self.current(now) {
            Ok(snapshot) => snapshot.decide_call(snapshot.agent(id_or_name).as_ref(), call, now),
            Err(reason) => CallDecision::plain(reason, None, self.revision()),
        }
    }

    /// Whether the snapshot may hold narrowed rules, which a full one would replace with the real
    /// rules.
    pub(crate) fn can_upgrade_format(&self) -> bool {
        self.held_format < self.offered_format
    }

    pub fn status(&self, now: Timestamp) -> Status {
        let snapshot = self.snapshot.as_ref();
        Status {
            position: self.position(),
            ready: self.current(now).is_ok(),
            age: snapshot.map(|_| now.since(self.confirmed_at)),
            halted: snapshot.is_some_and(Snapshot::halted),
            counts: snapshot.map(Snapshot::counts).unwrap_or_default(),
            refused: self.refused,
        }
    }

    /// Denies everything until a full snapshot is loaded again.
    pub fn drop_snapshot(&mut self) {
        self.snapshot = None;
    }

    /// Verifies a message from the core and applies it atomically.
    pub fn load(&mut self, message: &[u8], now: Timestamp) -> Result<Kind, LoadError> {
        self.try_load(message, now)
            .inspect_err(|_| self.refused += 1)
    }

    fn try_load(&mut self, message: &[u8], now: Timestamp) -> Result<Kind, LoadError> {
        let Verified {
            format,
            header,
            payload,
        } = self.config.trust.verify(message)?;
        let skew = header.issued_at.since(now);
        if self.config.max_staleness.is_some() && skew > MAX_CLOCK_SKEW {
            return Err(LoadError::FromTheFuture(skew.as_secs()));
        }
        match header.position.cmp(&self.position) {
            Ordering::Less => {
                return Err(LoadError::Older {
                    offered: header.position,
                    held: self.position,
                });
            }
            // A full snapshot is still loaded: a restored database can reuse a position.
            Ordering::Equal if self.snapshot.is_some() && header.kind != Kind::Full => {}
            _ => self.advance(format, &header, payload)?,
        }
        self.offered_format = format;
        self.config.trust = header.signer;
        // A replayed message does not make the snapshot fresher.
        if header.issued_at > self.issued_at {
            self.issued_at = header.issued_at;
            self.confirmed_at = header.issued_at.min(now);
        }
        Ok(header.kind)
    }

    fn advance(
        &mut self,
        format: Format,
        header: &Header,
        payload: &[u8],
    ) -> Result<(), LoadError> {
        let (revision, labels) = (header.position.revision, &self.config.labels);
        // A delta holds current states, not edits, so it applies to any revision from its base on.
        let follows =
            header.position.epoch == self.position.epoch && header.base <= self.position.revision;
        match (header.kind, &mut self.snapshot) {
            (Kind::Full, _) => {
                self.snapshot = Some(Snapshot::read(format, payload, revision, labels)?);
                self.held_format = format;
            }
            (Kind::Delta, Some(snapshot)) if follows => {
                let content = Content::read(format, payload)?;
                content.for_each_agent(|_| Ok(()))?;
                self.held_format = self.held_format.min(format);
                if let Err(error) = snapshot.apply(content, revision, labels) {
                    self.snapshot = None;
                    return Err(LoadError::Diverged(error));
                }
            }
            _ => return Err(LoadError::Gap(header.position)),
        }
        self.position = header.position;
        Ok(())
    }
}
