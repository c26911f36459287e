//! Fuzzes the reply filter with a `tools/list` reply, as JSON and as server-sent events. The output
//! must not depend on chunk boundaries, and must list no tool but `echo`.
#![no_main]

/// The core's own reader of events, which here plays the client.
#[path = "../../core-service/registry/src/policy/servers/mcp/events.rs"]
mod client;

use grantry_fuzz::{EDGE, NOW, guard, member, post, text};
use serde_json::value::RawValue;

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let size = 1 + body.len() % 7;
    for kind in ["application/json", "text/event-stream"] {
        let out = filtered(kind, body.chunks(size));
        assert_eq!(
            out,
            filtered(kind, [body].into_iter()),
            "the chunks changed the outcome"
        );
        assert_lists_only_echo(&out);
        if kind == "text/event-stream" {
            events(&out).for_each(|data| assert_lists_only_echo(&data));
        }
    }
    assert!(events(body).all(|data| data.len() <= body.len()));
});

fn filtered<'a>(kind: &str, chunks: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut guard = guard();
    let permitted = post(&mut guard, br#"{"id":1,"method":"tools/list"}"#);
    let mut filter = permitted.unwrap().filter.unwrap();
    let _ = filter.open(200, &[("content-type", kind.as_bytes())]);
    let mut out =
        Vec::from_iter(chunks.flat_map(|chunk| filter.feed(&guard, &EDGE, chunk, false, NOW)));
    out.extend(filter.feed(&guard, &EDGE, &[], true, NOW));
    out
}

/// An unfinished event is read too, as some clients do.
fn events(stream: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut reader = client::Events::default();
    (stream.iter().chain(b"\n\n")).filter_map(move |&byte| reader.push(byte))
}

fn assert_lists_only_echo(json: &[u8]) {
    let items = |json| serde_json::from_slice::<Vec<&RawValue>>(json).unwrap_or_default();
    let messages = items(json)
        .into_iter()
        .map(|message| message.get().as_bytes());
    for list in messages
        .chain([json])
        .filter_map(|json| member(json, &["result", "tools"]))
    {
        for tool in items(list.get().as_bytes()) {
            assert_eq!(
                text(tool.get().as_bytes(), &["name"]).as_deref(),
                Some("echo")
            );
        }
    }
}
