//! A source that has no end, or is too large, under a cap on memory.

use std::sync::atomic::{AtomicUsize, Ordering};

use axum::response::IntoResponse;
use serde_json::json;

use super::stand_in::entry;
use super::{SYNC, federate, local_core, names, sync, total};
use crate::outside::scripted::Scripted;

const MIB: usize = 1 << 20;

fn listed(name: &str, description: &str) -> String {
    let remote = ("streamable-http", "https://tools.example.org/mcp");
    let mut entry = entry(name, "active", &[remote]);
    entry["server"]["description"] = description.into();
    entry.to_string()
}

#[test]
fn a_source_over_any_limit_is_refused_and_nothing_is_imported() {
    let (core, source) = (local_core(), Scripted::start());
    federate(&core, "mcp-registry", &source.url, None);
    core.process.cap_memory(128);
    let wordy = listed("org.example/wordy", &"x".repeat(4_000));
    for (entries, padding, limit) in [
        (String::new(), 0, "2000 pages"),
        ("0,".repeat(4_000_000) + "0", 0, "100000 entries"),
        (String::new(), 7 * MIB, "512 MiB of replies"),
        (vec![wordy; 1_000].join(","), 0, "32 MiB to bring in"),
        (String::new(), 9 * MIB, "limit of 8 MiB"),
    ] {
        let (pages, padding) = (AtomicUsize::new(0), "x".repeat(padding));
        source.on_any(move |_| {
            let next = json!({ "nextCursor": pages.fetch_add(1, Ordering::Relaxed).to_string() });
            format!(r#"{{"servers":[{entries}],"padding":"{padding}","metadata":{next}}}"#)
                .into_response()
        });
        let refusal = core.post(SYNC, json!({})).error(502);
        assert!(refusal.contains(limit), "{refusal}");
    }
    assert_eq!(total(&core, "/servers"), 0);
}

#[test]
fn an_entry_of_millions_of_values_is_skipped_without_being_deserialized() {
    let (core, source) = (local_core(), Scripted::start());
    federate(&core, "mcp-registry", &source.url, None);
    core.process.cap_memory(256);
    let (crowded, plain) = (
        "[[[0]]],".repeat(1_000_000),
        listed("org.example/plain", ""),
    );
    source.on_any(move |_| format!(r#"{{"servers":[[{crowded}0],{plain}]}}"#).into_response());
    let report = sync(&core);
    assert_eq!(names(&report, "created"), ["org.example/plain"]);
    assert_eq!(report["counts"]["skipped"], 1);
}
