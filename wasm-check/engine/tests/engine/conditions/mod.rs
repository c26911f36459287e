//! The condition language, seen through a snapshot that holds one rule.

mod cel;
pub mod generate;
mod language;
mod limits;
pub mod model;
mod never_true;
mod syntax;
mod traps;

use grantry_engine::{Action, Arguments, Call, Format, PayloadBuilder, Snapshot, Switches, Truth};

use crate::fixture::{NOW, agent, rule};

const SUBJECT: &str = "ann";

/// A condition's value, with a fourth for a call that is refused as `ambiguous_key`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    False,
    Unknown,
    True,
    Ambiguous,
}

/// A condition of the agent `bot`, after it has been through the snapshot's encoding.
struct Loaded(Snapshot);

impl Loaded {
    fn new(condition: &str) -> Self {
        let mut payload = PayloadBuilder::in_format(Format::V2, &Switches::default());
        let rules = [rule("tool", Action::Allow, Some(condition))];
        payload.add_agent_with_rules(&agent("bot", &[], &[]), &rules);
        Self(Snapshot::from_payload(&payload.finish().unwrap(), 1, &[]).unwrap())
    }

    fn on(&self, json: &str) -> Outcome {
        let arguments = Arguments::parse(json).unwrap();
        let call = Call::new("tool").with_arguments(Some(&arguments));
        self.on_call(&call.with_subject(Some(SUBJECT)))
    }

    fn on_call(&self, call: &Call<'_>) -> Outcome {
        let bot = self.0.agent("bot").unwrap();
        let matched = self.0.matching_rules(&bot, call, NOW)[0];
        let allows = self.0.decide_call(Some(&bot), call, NOW).allows();
        assert_eq!(allows, matched.truth == Truth::True);
        match (matched.truth, matched.ambiguous_key) {
            (Truth::Unknown, Some(_)) => Outcome::Ambiguous,
            (Truth::Unknown, None) => Outcome::Unknown,
            (Truth::True, None) => Outcome::True,
            (Truth::False, None) => Outcome::False,
            other => panic!("an ambiguous key left a known value: {other:?}"),
        }
    }
}

/// Checks rows of a condition, arguments and the outcome, and reports every row that is wrong.
#[track_caller]
fn assert_rows(rows: &[(&str, impl AsRef<str>, Outcome)]) {
    let wrong = rows.iter().filter_map(|(condition, json, expected)| {
        let (json, loaded) = (json.as_ref(), Loaded::new(condition));
        let found = loaded.on(json);
        (found != *expected).then(|| format!("{condition} on {json}: {found:?}, not {expected:?}"))
    });
    assert_eq!(Vec::from_iter(wrong), Vec::<String>::new());
}

/// Checks that a condition has one outcome when `args.a` is each of these JSON values.
#[track_caller]
fn assert_values(condition: &str, expected: Outcome, values: &[impl AsRef<str>]) {
    let arguments = (values.iter()).map(|value| format!(r#"{{"a":{}}}"#, value.as_ref()));
    assert_rows(&Vec::from_iter(
        arguments.map(|json| (condition, json, expected)),
    ));
}

/// Like [`assert_values`], for strings.
#[track_caller]
fn assert_strings(condition: &str, expected: Outcome, strings: &[&str]) {
    let values = strings.iter().map(|s| serde_json::to_string(s).unwrap());
    assert_values(condition, expected, &Vec::from_iter(values));
}
