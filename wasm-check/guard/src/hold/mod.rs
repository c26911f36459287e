//! Holds a call that an `ASK` rule applies to, until a person decides or the wait ends.
//! docs/reference/held-calls.md has the protocol.

mod answer;
mod canonical;

use std::time::Duration;

use grantry_engine::{Call, CallReason, Release, Rule, Timestamp, Trust};
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

pub(crate) use self::answer::Answer;
use self::answer::HeldOutcome;
use crate::{AskWait, denial::Denial, millis};

const MAX_ARGUMENTS: usize = 64 << 10;
/// The largest request that is kept in memory while it waits.
const MAX_BODY: usize = 256 << 10;
/// The longest that the core keeps one question open, which is within proxies' usual timeouts.
const MAX_POLL: Duration = Duration::from_secs(20);
/// How long an answer may take beyond the wait that the question asks for.
const REPLY_ALLOWANCE: Duration = Duration::from_secs(5);
/// The shortest time between two questions that bring no decision.
const MIN_INTERVAL: Duration = Duration::from_millis(500);
/// The most open questions, in all and for one agent. Each takes a connection to the core, and a
/// flood of them must not crowd out the poll that brings a revocation.
const MAX_WAITING: usize = 256;
const MAX_WAITING_PER_AGENT: usize = 32;

/// A JSON POST request for the host to send to the core, with the edge token as its bearer token.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Question {
    /// How many addresses of the core to skip, from the one that the edge is polling.
    pub failovers: usize,
    pub body: Vec<u8>,
    /// How long to wait before sending it.
    pub pause: Duration,
    pub timeout: Duration,
}

impl Question {
    /// The path to POST to, relative to the core's base URL.
    pub const PATH: &str = "/held-calls";
}

/// One request's state while it is held.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Hold {
    pub nonce: u128,
    started_at: u64,
    asked_at: u64,
    /// The held call's id, once the core has given it.
    id: Option<String>,
    failovers: usize,
    /// Whether a question has gone out after the wait had ended, to use an approval.
    is_overtime: bool,
    pub answer: Answer,
}

pub(crate) struct HeldCall<'a> {
    pub agent: Uuid,
    pub call: &'a Call<'a>,
    pub rule: &'a Rule,
    pub body_size: usize,
}

pub(crate) enum HoldStep {
    Released,
    Ask(Question),
}

/// One guard's held calls.
pub(crate) struct Holder {
    next_nonce: u128,
    cores: usize,
    /// Each open question's nonce and agent, and the time at which it times out.
    waiting: Vec<(u128, Uuid, Timestamp)>,
}

impl Holder {
    pub fn new(random: u128, cores: usize) -> Self {
        Self {
            next_nonce: random,
            cores,
            waiting: Vec::new(),
        }
    }

    pub fn forget(&mut self, nonce: u128) {
        self.waiting.retain(|(other, ..)| *other != nonce);
    }

    pub fn step(
        &mut self,
        held: &HeldCall<'_>,
        state: &mut Option<Box<Hold>>,
        AskWait(limit): AskWait,
        trust: &Trust,
        now: Timestamp,
    ) -> Result<HoldStep, Box<Denial>> {
        let arguments = held.arguments()?;
        let is_first = state.is_none();
        let hold = state.get_or_insert_with(|| self.begin(now));
        // Absolute differences, so that a clock that is set back does not lengthen the wait.
        let since = |time: u64| Duration::from_millis(now.0.abs_diff(time));
        let left = limit.saturating_sub(since(hold.started_at));
        let mut pause = MIN_INTERVAL.saturating_sub(since(hold.asked_at));
        if let Answer::Held(answer) = &hold.answer {
            hold.id = Some(answer.id.clone());
        }
        let deny = |problem: &str| Err(held.denial(problem, hold.id.as_deref()));
        match &hold.answer {
            _ if is_first => pause = Duration::ZERO,
            Answer::Held(answer) if answer.outcome == HeldOutcome::Released => {
                let release = Release {
                    nonce: hold.nonce,
                    agent: held.agent,
                    tool: held.call.tool,
                    arguments: &arguments,
                };
                return match trust.has_released(&release, answer.signature.as_deref().unwrap_or(""))
                {
                    true => Ok(HoldStep::Released),
                    false => deny("the approval is not signed with the tenant's key"),
                };
            }
            Answer::Held(answer)
                if answer.outcome == HeldOutcome::Approved && !hold.is_overtime =>
            {
                (pause, hold.is_overtime) = (Duration::ZERO, left.is_zero());
            }
            Answer::Held(_) if left > pause => {}
            Answer::Held(_) => return deny("nobody has decided yet"),
            // Each address is tried once. After that, only a call that the core has is worth the wait.
            Answer::Unavailable
                if hold.failovers + 1 < self.cores
                    && since(hold.started_at) < limit + REPLY_ALLOWANCE =>
            {
                (pause, hold.failovers) = (Duration::ZERO, hold.failovers + 1);
            }
            Answer::Unavailable if hold.id.is_some() && left > pause => hold.failovers += 1,
            Answer::Unavailable => return deny("the core cannot be reached"),
            Answer::TooManyPending => return deny("this agent has too many calls pending"),
            Answer::Refused(status) => return deny(&format!("the core answered HTTP {status}")),
        }
        // Until the core has confirmed that it has the call, a failure ends the wait. So ask briefly.
        let longest = if hold.id.is_some() {
            MAX_POLL
        } else {
            MIN_INTERVAL
        };
        let wait = left.saturating_sub(pause).min(longest);
        let timeout = wait + REPLY_ALLOWANCE;
        let after = |duration| Timestamp(now.0.saturating_add(millis(duration).into()));
        if !self.admit(hold.nonce, held.agent, after(pause + timeout), now) {
            return deny("too many calls are waiting at this edge");
        }
        (hold.asked_at, hold.answer) = (after(pause).0, Answer::Unavailable);
        let body = json!({
            "agent_id": held.agent.to_string(),
            "tool": held.call.tool,
            "arguments": arguments,
            "subject": held.call.subject,
            "rule_id": held.rule.id.to_string(),
            "nonce": format!("{:032x}", hold.nonce),
            "wait_ms": millis(wait),
        });
        Ok(HoldStep::Ask(Question {
            failovers: hold.failovers,
            body: body.to_string().into_bytes(),
            pause,
            timeout,
        }))
    }

    fn begin(&mut self, now: Timestamp) -> Box<Hold> {
        self.next_nonce = self.next_nonce.wrapping_add(1);
        Box::new(Hold {
            nonce: self.next_nonce,
            started_at: now.0,
            asked_at: now.0,
            id: None,
            failovers: 0,
            is_overtime: false,
            answer: Answer::Unavailable,
        })
    }

    /// Notes an open question, unless there are too many. One whose client has gone times out.
    fn admit(&mut self, nonce: u128, agent: Uuid, until: Timestamp, now: Timestamp) -> bool {
        let longest = MIN_INTERVAL + MAX_POLL + REPLY_ALLOWANCE;
        (self.waiting).retain(|&(_, _, until)| now < until && until.since(now) <= longest);
        let own = self.waiting.iter().filter(|(_, other, _)| *other == agent);
        let has_room = self.waiting.len() < MAX_WAITING && own.count() < MAX_WAITING_PER_AGENT;
        self.waiting
            .extend(has_room.then_some((nonce, agent, until)));
        has_room
    }
}

impl Hold {
    pub fn rejection(&self, tool: &str) -> Option<Box<Denial>> {
        let Answer::Held(held) = &self.answer else {
            return None;
        };
        (held.outcome == HeldOutcome::Rejected).then(|| {
            let mut denial = Denial::new(CallReason::CallRejected, Some(tool));
            denial
                .cause
                .extend(held.reason.iter().map(|reason| format!(" ({reason:?})")));
            denial.held_call = Some(held.id.clone());
            denial
        })
    }
}

impl HeldCall<'_> {
    /// The arguments as the approver will see them.
    fn arguments(&self) -> Result<String, Box<Denial>> {
        let refuse = |problem: &str, advice: &str| {
            let mut denial = self.denial(problem, None);
            denial.advice = advice.to_owned();
            denial
        };
        let too_large = || {
            let problem = "its arguments are over 64 KiB, or the request is over 256 KiB";
            refuse(problem, "Send smaller arguments.")
        };
        if self.body_size > MAX_BODY {
            return Err(too_large());
        }
        let arguments = self
            .call
            .arguments
            .filter(|arguments| arguments.is_object());
        let arguments = arguments.ok_or_else(|| {
            refuse(
                "it has no arguments that can be shown",
                "Send the arguments as a JSON object.",
            )
        })?;
        let mut text = String::new();
        canonical::write_object(&mut arguments.members(), &mut text)
            .map_err(|_| Denial::new(CallReason::AmbiguousKey, Some(self.call.tool)))?;
        (text.len() <= MAX_ARGUMENTS)
            .then_some(text)
            .ok_or_else(too_large)
    }

    pub fn denial(&self, problem: &str, id: Option<&str>) -> Box<Denial> {
        let mut denial = Denial::new(CallReason::NeedsApproval, Some(self.call.tool));
        denial.condition = self.rule.when.as_ref().map(ToString::to_string);
        denial.cause.extend(
            denial
                .condition
                .iter()
                .map(|when| format!(" when `{when}`")),
        );
        denial.cause.extend([", and ", problem]);
        denial.advice = match id {
            Some(id) => {
                format!("It is held as {id}. Repeat the same call later, with the same arguments.")
            }
            None => "Repeat the same call later, or tell the user.".to_owned(),
        };
        denial.held_call = id.map(str::to_owned);
        denial
    }
}
