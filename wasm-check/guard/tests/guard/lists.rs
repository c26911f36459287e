//! Differential tests of the tool list filter against `serde_json`, for any encoding and chunking.

use std::cell::RefCell;

use grantry_guard::{Config, ReplyFilter};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
};
use serde_json::{Value, json};

use crate::{
    fixture::{NOW, TestEdge, runner},
    generate::{Text, damaged, member, object, one_of, string, value},
};

const LIST: &[u8] = br#"{"jsonrpc":"2.0","id":1,"method":"tools/list"}"#;

fn list() -> Text {
    let name = string(one_of(&["echo", "get-env", "Echo"]));
    let tool = object(vec![
        member(&["name"], name),
        member(&["inputSchema"], value()),
    ]);
    let tools = vec(tool, 0..4).prop_map(|tools| format!("[{}]", tools.join(", ")));
    let result = object(vec![
        member(&["tools"], tools.boxed()),
        member(&["nextCursor", "_meta"], value()),
        member(&["ttlMs", "other"], one_of(&["60000"])),
    ]);
    object(vec![
        member(&["result"], result),
        member(&["id"], one_of(&["1"])),
    ])
}

/// What the list should become.
fn filtered(json: &[u8]) -> Option<Value> {
    let mut message: Value = serde_json::from_slice(json).ok()?;
    if let Some(Value::Array(tools)) = message.pointer_mut("/result/tools") {
        tools.retain(|tool| tool["name"] == "echo");
        if let Some(ttl) = message.pointer_mut("/result/ttlMs") {
            *ttl = json!(0);
        }
    }
    Some(message)
}

fn filter(rig: &mut TestEdge, content_type: &str) -> ReplyFilter {
    let mut filter = rig.post(LIST).unwrap().filter.unwrap();
    let _ = filter.open(200, &[("Content-Type", content_type.as_bytes())]);
    filter
}

fn filter_in_chunks(
    rig: &mut TestEdge,
    content_type: &str,
    body: &[u8],
    cuts: &[Index],
) -> Vec<u8> {
    let mut filter = filter(rig, content_type);
    let mut cuts: Vec<usize> = cuts.iter().map(|cut| cut.index(body.len() + 1)).collect();
    cuts.extend([0, body.len()]);
    cuts.sort_unstable();
    let chunks = cuts.windows(2).map(|ends| (&body[ends[0]..ends[1]], false));
    (chunks.chain([(&[][..], true)]))
        .flat_map(|(chunk, end)| filter.feed(&rig.guard, &rig.edge, chunk, end, NOW))
        .collect()
}

#[test]
fn a_json_list_is_filtered_as_serde_json_reads_it_or_withheld() {
    let rig = RefCell::new(TestEdge::new(Config::default()));
    let cases = (damaged(list()), vec(any::<Index>(), 0..6));
    let (agreed, withheld) = (RefCell::new(0), RefCell::new(0));
    let outcome = runner(2_000).run(&cases, |(body, cuts)| {
        let out = filter_in_chunks(&mut rig.borrow_mut(), "application/json", &body, &cuts);
        let (got, expected) = (serde_json::from_slice::<Value>(&out).ok(), filtered(&body));
        let reason = got
            .as_ref()
            .and_then(|got| got.pointer("/error/data/reason"));
        if reason.is_some_and(|reason| reason == "unreadable_reply") {
            *withheld.borrow_mut() += 1;
        } else if expected.is_some() {
            prop_assert_eq!(got, expected);
            *agreed.borrow_mut() += 1;
        } else {
            // Half a surrogate pair is within the grammar, though no `Value` can hold one.
            prop_assert!(serde_json::from_slice::<serde::de::IgnoredAny>(&body).is_ok());
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(agreed.take() > 1_000 && withheld.take() > 300);
}

#[test]
fn each_event_is_filtered_whatever_the_line_endings_and_chunk_boundaries() {
    let rig = RefCell::new(TestEdge::new(Config::default()));
    let style = (
        select(&["\n", "\r", "\r\n"][..]),
        select(&["data:", "data: "][..]),
    );
    let cases = (vec(list(), 1..3), style, vec(any::<Index>(), 0..40));
    let outcome = runner(500).run(&cases, |(lists, (ending, data), cuts)| {
        let event = |list: &String| {
            let lines = list
                .split(['\r', '\n'])
                .map(|line| format!("{data}{line}{ending}"));
            format!("id: 7{ending}{}{ending}", lines.collect::<String>())
        };
        let body = "\u{feff}".to_owned() + &lists.iter().map(event).collect::<String>();
        let out = filter_in_chunks(
            &mut rig.borrow_mut(),
            "text/event-stream",
            body.as_bytes(),
            &cuts,
        );

        let out = String::from_utf8(out)?;
        let events = out.split_terminator("\n\n").map(|event| {
            let data = event.strip_prefix("id: 7\ndata: ")?;
            serde_json::from_str::<Value>(&data.replace("\ndata: ", "\n")).ok()
        });
        let expected = lists.iter().map(|list| filtered(list.as_bytes()));
        prop_assert_eq!(events.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn each_list_in_a_stream_is_filtered_with_the_current_snapshot() {
    let mut rig = TestEdge::new(Config::default());
    let mut filter = filter(&mut rig, "text/event-stream");
    let mut next = |rig: &TestEdge| {
        let event = b"data: {\"id\":1,\"result\":{\"tools\":[{\"name\":\"echo\"}]}}\n\n";
        String::from_utf8(filter.feed(&rig.guard, &rig.edge, event, false, NOW)).unwrap()
    };
    assert!(next(&rig).contains("echo"));
    rig.publish(|bot| bot.grants.clear());
    assert!(next(&rig).contains("\"tools\":[]"));
    rig.publish(|bot| bot.keys.clear());
    assert!(next(&rig).contains("invalid_credential"));
}

#[test]
fn an_event_past_the_limit_becomes_an_error_and_the_stream_goes_on() {
    let huge = format!(
        "data: \"{}\"\ndata: x\n\ndata: next\n\n",
        "x".repeat(16 << 20)
    );
    let mut rig = TestEdge::new(Config::default());
    let out = String::from_utf8(filter_in_chunks(
        &mut rig,
        "text/event-stream",
        huge.as_bytes(),
        &[],
    ));
    let out = out.unwrap();
    let events: Vec<_> = out.split_terminator("\n\n").collect();
    assert!(events[0].contains("unreadable_reply") && events[0].len() < 400);
    assert_eq!(events[1..], ["data: next"]);
}
