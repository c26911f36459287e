//! The guard's side of a held call. The tests play the host and the core.

mod approvals;
mod arguments;
mod waiting;

use std::time::Duration;

use grantry_engine::{Action, RateLimiter, Release, Rule, Signer, Timestamp};
use grantry_guard::{Asking, Config, Next, Pending, Refusal};
use serde_json::{Value, json};

use crate::fixture::{NOW, TestEdge, call, error_of, rule, signer};

const HELD_ID: &str = "00000000-0000-4000-8000-00000000abcd";

fn ask() -> Rule {
    rule("echo", Action::Ask, None)
}

/// A host with a clock, which sends one call to `echo` again and again.
struct Host {
    rig: TestEdge,
    limiter: RateLimiter,
    body: String,
    now: Timestamp,
}

#[derive(Debug)]
enum Step {
    Forwarded,
    Refused(Refusal),
    Asks(Box<Asking>),
}

impl Host {
    fn new(rules: &[Rule], cores: usize) -> Self {
        let config = Config {
            max_staleness: "off".parse().unwrap(),
            ..Config::default()
        };
        let mut rig = TestEdge::with_rules(config, rules);
        rig.guard.enable_held_calls(7, cores);
        Self {
            rig,
            limiter: RateLimiter::new(),
            body: call("echo", r#"{"amount":900}"#),
            now: NOW,
        }
    }

    fn send(&mut self) -> Step {
        self.send_with(&[("x-agent-key", b"key")])
    }

    fn send_with(&mut self, headers: &[(&str, &[u8])]) -> Step {
        let mut pending = self.rig.check_head_of("/mcp", headers);
        pending.allow_holding();
        self.run(pending)
    }

    fn run(&mut self, pending: Pending) -> Step {
        let TestEdge { guard, edge } = &mut self.rig;
        match guard.check_call(edge, pending, self.body.as_bytes(), self.now) {
            Err(refusal) => Step::Refused(refusal),
            Ok(Next::Forward(_)) => Step::Forwarded,
            Ok(Next::Ask(asking)) => Step::Asks(asking.into()),
            Ok(Next::Count(counting)) => {
                let result = self.limiter.take(&counting.limits, self.now);
                self.run(counting.resume(result))
            }
        }
    }

    /// Gives the guard the core's status and body, or no reply.
    fn reply(&mut self, step: Step, reply: Option<(u16, &str)>) -> Step {
        let Step::Asks(asking) = step else {
            panic!("the guard asked nothing: {step:?}");
        };
        self.run(asking.resume(reply.map(|(status, body)| (status, body.as_bytes()))))
    }

    fn answer(&mut self, step: Step, outcome: &str, signature: Option<&str>) -> Step {
        let data = json!({ "id": HELD_ID, "outcome": outcome, "reason": "too much", "signature": signature });
        self.reply(step, Some((200, &json!({ "data": data }).to_string())))
    }

    fn release(&mut self, step: Step) -> Step {
        let signature = sign(&signer(), &step.question());
        self.answer(step, "released", Some(&signature))
    }

    fn pass(&mut self, time: Duration) {
        self.now.0 += time.as_millis() as u64;
    }
}

impl Step {
    #[track_caller]
    fn asking(&self) -> &Asking {
        match self {
            Self::Asks(asking) => asking,
            other => panic!("the guard asked nothing: {other:?}"),
        }
    }

    #[track_caller]
    fn question(&self) -> Value {
        serde_json::from_slice(&self.asking().question.body).unwrap()
    }

    /// `forwarded`, `asks`, or the reason for the refusal.
    fn name(&self) -> &'static str {
        match self {
            Self::Forwarded => "forwarded",
            Self::Asks(_) => "asks",
            Self::Refused(refusal) => refusal.reason,
        }
    }

    #[track_caller]
    fn assert_refused(&self, reason: &str, text: &str) {
        let Self::Refused(refusal) = self else {
            panic!("the call was not refused: {self:?}");
        };
        let message = error_of(refusal)["message"].to_string();
        assert!(
            refusal.reason == reason && message.contains(text),
            "{}",
            refusal.body
        );
    }
}

/// The signature that releases the call in a question.
fn sign(signer: &Signer, question: &Value) -> String {
    let field = |name: &str| question[name].as_str().unwrap();
    let signature = signer.release(&Release {
        nonce: u128::from_str_radix(field("nonce"), 16).unwrap(),
        agent: field("agent_id").parse().unwrap(),
        tool: field("tool"),
        arguments: field("arguments"),
    });
    signature.map(|byte| format!("{byte:02x}")).concat()
}
