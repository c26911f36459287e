//! What a host does next with a request. The guard does no I/O and shares no memory with other
//! workers, so it hands a request back when that needs a count or a person's approval.

use std::time::Duration;

use grantry_engine::{Limit, Rate, Throttled};
use serde::{Deserialize, Serialize};

use crate::{
    Pending, Permitted, Question,
    denial::Denial,
    hold::{Answer, Hold},
};

#[derive(Debug)]
#[must_use]
pub enum Next {
    Forward(Permitted),
    /// Count the call with the process's [`RateLimiter`](grantry_engine::RateLimiter).
    Count(Counting),
    /// Send a question to the core.
    Ask(Asking),
}

/// A request that waits for its limits to be counted.
#[derive(Debug)]
pub struct Counting {
    pub(crate) pending: Pending,
    pub limits: Vec<Limit>,
}

/// A request that waits for the core's answer.
#[derive(Debug)]
pub struct Asking {
    pub(crate) pending: Pending,
    pub question: Question,
}

impl Counting {
    /// Takes the limiter's result. Pass what it returns to the guard again.
    pub fn resume(mut self, result: Result<(), Throttled>) -> Pending {
        self.pending.progress.counted(result);
        self.pending
    }
}

impl Asking {
    /// Takes the core's status and body, or `None` for no reply. Pass what it returns to the guard
    /// again.
    pub fn resume(mut self, reply: Option<(u16, &[u8])>) -> Pending {
        self.pending.progress.answered(reply);
        self.pending
    }
}

pub(crate) enum Wait {
    Count(Vec<Limit>),
    Ask(Question),
}

/// What earlier passes over one request have done. The WIT carries it as a string.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The ids of the rules that the call has been counted against.
    counted: Vec<u128>,
    counting: Vec<u128>,
    /// A full limit's count and period, and the time until it has room.
    throttled: Option<(u32, u32, Duration)>,
    pub hold: Option<Box<Hold>>,
}

impl Progress {
    /// Starts to count against those limits that the call has not been counted against.
    pub fn not_counted(&mut self, mut limits: Vec<Limit>) -> Vec<Limit> {
        limits.retain(|limit| !self.counted.contains(&limit.rule.as_u128()));
        self.counting = limits.iter().map(|limit| limit.rule.as_u128()).collect();
        limits
    }

    pub fn counted(&mut self, result: Result<(), Throttled>) {
        match result {
            Ok(()) => self.counted.append(&mut self.counting),
            Err(Throttled { rate, retry_after }) => {
                self.throttled = Some((rate.count(), rate.period_seconds(), retry_after));
            }
        }
    }

    pub fn answered(&mut self, reply: Option<(u16, &[u8])>) {
        if let Some(hold) = &mut self.hold {
            hold.answer = Answer::read(reply);
        }
    }

    /// The denial that a limiter or a person has given, which stands whatever the rules now say.
    #[inline]
    pub fn denial(&self, tool: &str) -> Option<Box<Denial>> {
        if let Some((count, period, retry_after)) = self.throttled {
            return Some(Denial::throttled(
                tool,
                Rate::new(count, period),
                retry_after,
            ));
        }
        self.hold.as_ref()?.rejection(tool)
    }
}
