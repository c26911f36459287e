//! Fuzzes the condition parser and the evaluator. The input is a condition, and after a NUL the
//! arguments.
#![no_main]

use grantry_engine::{Arguments, Call, Condition, Truth};
use grantry_fuzz::{NOW, load_condition, payload_with};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (text, json) = input.split_once('\0').unwrap_or((input, "{}"));
    let parsed = match Condition::parse(text) {
        Ok(parsed) => parsed,
        Err(error) => {
            assert!((1..=text.chars().count() + 1).contains(&error.position));
            assert!(error.message.starts_with("expected"));
            return;
        }
    };
    let arguments = Arguments::parse(json).ok();
    let call = Call::new("echo")
        .with_arguments(arguments.as_ref())
        .with_subject(Some("ann"));
    let (decoded, truth) = round_trip(&parsed, &call);
    assert_eq!(
        payload_with(&decoded).as_bytes(),
        payload_with(&parsed).as_bytes()
    );
    assert_eq!(decoded.argument_paths(), parsed.argument_paths());
    assert_eq!(decoded.is_never_true(), parsed.is_never_true());
    assert!(!(parsed.is_never_true() && truth == Truth::True));

    let reparsed = Condition::parse(decoded.as_str()).unwrap();
    assert_eq!(round_trip(&reparsed, &call).1, truth);
    // A tool list relies on this: arguments cannot reverse what is known without them.
    let (_, without) = round_trip(&decoded, &call.with_arguments(None));
    assert!(without == Truth::Unknown || truth != !without);
});

/// The condition as an edge decodes it, and its value for the call.
fn round_trip(condition: &Condition, call: &Call<'_>) -> (Condition, Truth) {
    let snapshot = load_condition(condition);
    let matched = snapshot.matching_rules(&snapshot.agent("bot").unwrap(), call, NOW)[0];
    (matched.rule.when.clone().unwrap(), matched.truth)
}
