//! The arguments that go to the core, which must be those that the server will read.

use super::{Host, Step, ask};
use crate::fixture::call;

fn send(arguments: &str) -> Step {
    let mut host = Host::new(&[ask()], 1);
    host.body = call("echo", arguments);
    host.send()
}

#[test]
fn a_repeat_in_another_spelling_is_the_same_call_and_numbers_keep_their_digits() {
    let canonical = r#"{"a":[2,1,{"x":null,"y":"é/\n"}],"b":9007199254740993,"c":1.50}"#;
    let respelt = r#"{ "c": 1.50, "\u0062": 9007199254740993,
        "a": [2, 1, {"y": "\u00e9\/\u000a", "x": null}] }"#;
    for (arguments, expected) in [(canonical, canonical), (respelt, canonical), ("null", "{}")] {
        assert_eq!(send(arguments).question()["arguments"], expected);
    }
}

#[test]
fn arguments_that_an_approver_and_a_server_could_read_differently_are_not_held() {
    for arguments in [
        r#"{"a":1,"a":2}"#,
        r#"{"a":[{"to":1,"TO":2}]}"#,
        r#"{"__proto__":{"a":1}}"#,
        r#"{"a":"\ud800"}"#,
    ] {
        assert_eq!(send(arguments).name(), "ambiguous_key", "{arguments}");
    }
    send("[1]").assert_refused("needs_approval", "as a JSON object");
}

#[test]
fn a_header_may_not_contradict_any_argument_of_a_held_call() {
    let mut host = Host::new(&[ask()], 1);
    host.body = call("echo", r#"{"amount":900,"other":9000}"#);
    for (amount, expected) in [("900", "asks"), ("9000", "header_mismatch")] {
        let step = host.send_with(&[
            ("x-agent-key", b"key"),
            ("mcp-param-amount", amount.as_bytes()),
        ]);
        assert_eq!(step.name(), expected);
    }
}

#[test]
fn a_held_call_has_at_most_64_kib_of_arguments_in_a_request_of_256_kib() {
    let of_size = |bytes: usize| format!(r#"{{"a":"{}"}}"#, "b".repeat(bytes - 8));
    assert_eq!(
        send(&of_size(65_536)).question()["arguments"],
        of_size(65_536)
    );
    send(&of_size(65_537)).assert_refused("needs_approval", "64 KiB");

    let padded = |bytes: usize| " ".repeat(bytes - call("echo", "{}").len()) + "{}";
    assert_eq!(send(&padded(256 << 10)).name(), "asks");
    send(&padded((256 << 10) + 1)).assert_refused("needs_approval", "256 KiB");
}
