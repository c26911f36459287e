//! Differential tests of the guard's request parser against `serde_json`.

use std::{cell::RefCell, collections::BTreeMap};

use grantry_guard::Config;
use proptest::{collection::vec, prelude::*};
use serde_json::{Value, value::RawValue};

use crate::{
    fixture::{NOW, TestEdge, runner},
    generate::{Text, damaged, member, object, one_of, string, value},
};

const CALL: &str = r#"{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"echo"}}"#;

fn tool() -> Text {
    string(one_of(&["echo", "echo", "get-env", "echo ", "Echo"]))
}

fn method() -> Text {
    string(one_of(&[
        "tools/call",
        "tools/call",
        "tools/call",
        "ping",
        "Tools/call",
    ]))
}

/// A message, with up to `decoys` more members at each level that are, or resemble, ones it has.
fn message(decoys: usize) -> Text {
    let params = move || {
        let real = vec![member(&["name"], tool()), member(&["arguments"], value())];
        let extra = vec(
            member(&["name", "NAME", "name\0", "names"], tool()),
            0..=decoys,
        );
        object((real, extra).prop_map(|(real, extra)| [real, extra].concat()))
    };
    let real = vec![
        member(&["id"], one_of(&["1", "\"a\"", "-2.5"])),
        member(&["method"], method()),
        member(&["params"], params()),
        member(&["jsonrpc", "other"], value()),
    ];
    let decoy = prop_oneof![
        member(&["method", "Method", "methods"], method()),
        member(&["params", "paramſ", "param"], params()),
    ];
    object((real, vec(decoy, 0..=decoys)).prop_map(|(real, extra)| [real, extra].concat()))
}

/// The value at a path of keys. What is beside the path is only checked against the grammar.
fn at(json: &[u8], path: &[&str]) -> Option<Value> {
    let [key, rest @ ..] = path else {
        return serde_json::from_slice(json).ok();
    };
    let members: BTreeMap<String, &RawValue> = serde_json::from_slice(json).ok()?;
    at(members.get(*key)?.get().as_bytes(), rest)
}

#[test]
fn the_guard_reads_a_message_as_serde_json_does_or_refuses_it() {
    let rig = RefCell::new(TestEdge::new(Config::default()));
    let seen = RefCell::new(BTreeMap::<&str, usize>::new());
    let outcome = runner(6_000).run(
        &damaged(prop_oneof![message(0), message(1)].boxed()),
        |body| {
            let is_json = serde_json::from_slice::<&RawValue>(&body).is_ok();
            let (method, name) = (at(&body, &["method"]), at(&body, &["params", "name"]));
            let reason = match rig.borrow_mut().post(&body) {
                Ok(_) => {
                    prop_assert!(is_json);
                    let is_echo =
                        method == Some("tools/call".into()) && name == Some("echo".into());
                    prop_assert!(is_echo || method == Some("ping".into()));
                    "forwarded"
                }
                Err(refusal) => {
                    let reply = refusal.body.as_bytes();
                    prop_assert!(!(is_json && refusal.reason == "invalid_json"));
                    if refusal.reason == "no_grant" {
                        prop_assert!(is_json);
                        prop_assert_eq!(at(reply, &["error", "data", "tool"]), name);
                        let id = |json| at(json, &["id"]).unwrap_or_default();
                        prop_assert_eq!(id(reply), id(&body));
                    }
                    refusal.reason
                }
            };
            *seen.borrow_mut().entry(reason).or_default() += 1;
            Ok(())
        },
    );
    outcome.unwrap();
    let seen = seen.into_inner();
    for reason in ["forwarded", "no_grant", "invalid_json", "ambiguous_key"] {
        assert!(seen[reason] >= 300, "{seen:?}");
    }
}

#[test]
fn a_plain_message_is_never_refused_for_its_spelling() {
    let rig = RefCell::new(TestEdge::new(Config::default()));
    let outcome = runner(2_000).run(&message(0), |text| {
        let json: Value = serde_json::from_str(&text)?;
        let is_echo = json["method"] == "tools/call" && json["params"]["name"] == "echo";
        let forwarded = rig.borrow_mut().post(text.as_bytes()).is_ok();
        prop_assert_eq!(forwarded, is_echo || json["method"] == "ping");
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn a_revocation_stops_a_request_whose_body_was_still_arriving() {
    let mut rig = TestEdge::new(Config::default());
    let [first, second] = [rig.check_head(), rig.check_head()];
    rig.publish(|bot| bot.grants.clear());
    let refusal = rig.guard.check_body(&rig.edge, first, CALL.as_bytes(), NOW);
    assert_eq!(refusal.unwrap_err().reason, "no_grant");
    rig.publish(|bot| bot.keys.clear());
    let refusal = rig
        .guard
        .check_body(&rig.edge, second, CALL.as_bytes(), NOW);
    assert_eq!(refusal.unwrap_err().reason, "invalid_credential");
}

#[test]
fn nesting_is_read_to_128_levels_and_no_deeper() {
    let mut rig = TestEdge::new(Config::default());
    let mut nested = |levels: usize| {
        let arguments = format!(r#""a":{}{},"name""#, "[".repeat(levels), "]".repeat(levels));
        let refusal = rig
            .post(CALL.replace("\"name\"", &arguments).as_bytes())
            .err();
        refusal.map(|refusal| refusal.reason)
    };
    assert_eq!(nested(126), None);
    assert_eq!(nested(127), Some("nested_too_deep"));
    assert_eq!(nested(1_000_000), Some("nested_too_deep"));
}

#[test]
fn every_byte_is_parsed_the_same_at_any_offset_in_a_long_string() {
    let mut rig = TestEdge::new(Config::default());
    let (before, after) = CALL.split_once(r#""name""#).unwrap();
    for (byte, place) in (0..=u8::MAX).flat_map(|byte| (0..80).map(move |place| (byte, place))) {
        let mut text = [b'n'; 80];
        text[place] = byte;
        let body = [
            before.as_bytes(),
            br#""a":""#,
            &text,
            br#"","name""#,
            after.as_bytes(),
        ]
        .concat();
        let is_json = serde_json::from_slice::<Value>(&body).is_ok();
        assert_eq!(rig.post(&body).is_ok(), is_json, "{byte:#x} at {place}");
    }
}
