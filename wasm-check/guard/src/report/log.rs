//! Decisions that wait to be reported. Recording one is on every request's path.

use std::collections::VecDeque;

use grantry_engine::{CallReason, Timestamp};
use uuid::Uuid;

use crate::Outcome;

const CAPACITY: usize = 10_000;
const MAX_TOOL_LENGTH: usize = 150;

pub(crate) struct Record<Tool> {
    pub time: Timestamp,
    pub agent: Option<Uuid>,
    pub tool: Option<Tool>,
    pub outcome: Outcome,
    pub reason: CallReason,
    pub revision: u64,
}

pub(crate) struct Log {
    /// Oldest first.
    pub records: VecDeque<Record<String>>,
    /// How many records were lost, since the start.
    pub dropped: u64,
}

impl Log {
    pub fn new() -> Self {
        Self {
            records: VecDeque::with_capacity(CAPACITY),
            dropped: 0,
        }
    }

    pub fn add(&mut self, record: Record<&str>) {
        if self.records.len() == CAPACITY {
            self.dropped += 1;
            return;
        }
        self.records.push_back(Record {
            time: record.time,
            agent: record.agent,
            tool: record.tool.map(printable),
            outcome: record.outcome,
            reason: record.reason,
            revision: record.revision,
        });
    }
}

/// Escapes and truncates a tool name, which the caller controls and may be megabytes of anything. A
/// valid name is unchanged.
fn printable(tool: &str) -> String {
    if tool.len() <= MAX_TOOL_LENGTH && tool.bytes().all(|byte| byte.is_ascii_graphic()) {
        return tool.to_owned();
    }
    let mut escaped = String::with_capacity(MAX_TOOL_LENGTH);
    escaped.extend(tool.escape_default().take(MAX_TOOL_LENGTH));
    escaped
}
