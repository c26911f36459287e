use grantry_tests::{Upstream, each};
use serde_json::{Value, json};

use super::stand_in::{OFFICIAL, Registry, entry};
use super::{SYNC, federate, local_core, names, sync, total, why_skipped};

const URL: &str = "https://tools.example.org/mcp";
const HTTP: (&str, &str) = ("streamable-http", URL);

fn many(count: usize) -> Vec<Value> {
    let numbered = |n| entry(&format!("org.example/tool-{n}"), "active", &[HTTP]);
    (0..count).map(numbered).collect()
}

#[test]
fn usable_entries_are_imported_under_distinct_names_and_the_rest_are_skipped_with_a_reason() {
    let long = format!("org.example/{}", "x".repeat(150));
    let sse = ("sse", "https://tools.example.org/sse");
    let template = ("streamable-http", "https://{tenant}.example.org/mcp");
    let mut old = entry("io.github.ann/weather", "active", &[sse]);
    old["_meta"][OFFICIAL]["isLatest"] = false.into();
    let mut nul = entry("org.example/nul", "active", &[HTTP]);
    nul["server"]["description"] = "a\0b".into();
    let registry = Registry::start(vec![
        old,
        nul,
        entry("io.github.ann/weather", "active", &[sse, template, HTTP]),
        entry("io.github-ann/weather", "active", &[HTTP]),
        entry("io.github/ann.weather", "active", &[HTTP]),
        entry(&format!("{long}1"), "active", &[HTTP]),
        entry(&format!("{long}2"), "active", &[HTTP]),
        entry("org.example/sse", "active", &[sse]),
        entry("org.example/template", "active", &[template]),
        entry(
            "org.example/ftp",
            "active",
            &[("streamable-http", "ftp://example.org")],
        ),
        entry("org.example/aged", "deprecated", &[HTTP]),
        entry("org.example/removed", "deleted", &[HTTP]),
        entry("github", "active", &[HTTP]),
    ]);
    let core = local_core();
    federate(&core, "mcp-registry", &registry.url, None);

    let report = sync(&core);
    let created = each(&report["created"], "name");
    let expected = [
        "io:github:ann_weather",
        "io:github-ann_weather",
        "io:github_ann:weather",
    ];
    assert_eq!(created[..3], expected);
    assert_eq!(
        (created.len(), created[3].len(), created[4].len()),
        (5, 100, 100)
    );
    let weather = core.get("/servers/io:github:ann_weather").data(200);
    assert_eq!(
        (&weather["url"], &weather["enabled"]),
        (&json!(URL), &json!(true))
    );
    for (name, reason) in [
        ("org.example/nul", "NUL"),
        ("org.example/sse", "no streamable-http remote"),
        ("org.example/template", "template"),
        ("org.example/ftp", "http://"),
        ("org.example/aged", "deprecated"),
        ("github", "Its name"),
    ] {
        assert!(why_skipped(&report, name).contains(reason), "{name}");
    }
    assert_eq!(report["counts"]["skipped"], 6);

    registry.listing.lock().unwrap().entries[2]["_meta"][OFFICIAL]["status"] = "deleted".into();
    let report = sync(&core);
    assert_eq!(report["changed"], false);
    assert_eq!(names(&report, "gone"), ["io.github.ann/weather"]);
    assert_eq!(total(&core, "/servers"), 5);
}

#[test]
fn every_page_is_read_and_a_failure_on_a_later_one_changes_nothing() {
    let (core, registry) = (local_core(), Registry::start(many(2_050)));
    let ann = core.user("ann", "user");
    federate(&ann, "mcp-registry", &registry.url, None);
    registry.listing.lock().unwrap().fails_after_one_page = true;
    assert!(ann.post(SYNC, json!({})).error(502).contains("503"));
    assert_eq!(total(&core, "/servers"), 0);

    registry.listing.lock().unwrap().fails_after_one_page = false;
    let report = sync(&ann);
    assert_eq!(report["counts"]["created"], 2_050);
    assert_eq!(names(&report, "created").len(), 1_000);
    assert_eq!(total(&ann, "/servers"), 2_050);
    assert_eq!(sync(&ann)["counts"]["unchanged"], 2_050);
}

#[test]
fn a_search_in_the_url_narrows_every_page_and_another_federation_takes_nothing_over() {
    let (core, registry) = (local_core(), Registry::start(many(250)));
    let url = format!("{}?search=tool-1&limit=500", registry.url);
    let first = federate(&core, "mcp-registry", &url, None);
    assert_eq!(sync(&core)["counts"]["created"], 111);

    core.patch("/federations/partner", json!({ "name": "first" }))
        .expect(200);
    federate(&core, "mcp-registry", &registry.url, None);
    let report = sync(&core);
    assert_eq!(report["counts"]["created"], 139);
    assert!(why_skipped(&report, "org.example/tool-1").contains("in use"));
    let server = core.get("/servers/org:example_tool-1").data(200);
    assert_eq!(server["federation_id"], first);
}

#[test]
fn a_list_that_loops_or_is_no_list_is_refused() {
    let (core, source) = (local_core(), Upstream::start());
    federate(&core, "mcp-registry", &source.url, None);
    assert!(
        core.post(SYNC, json!({}))
            .error(502)
            .contains("cannot be read")
    );
    let page = json!({ "servers": many(1), "metadata": { "nextCursor": "again" } });
    source.answer(page.to_string().as_bytes());
    assert!(core.post(SYNC, json!({})).error(502).contains("repeats"));
    assert_eq!(total(&core, "/servers"), 0);
}

#[test]
fn an_entry_with_a_key_that_could_not_be_read_back_is_skipped() {
    let mut entries = many(2);
    entries[0]["$serde_json::private::RawValue"] = "[".into();
    let (core, registry) = (local_core(), Registry::start(entries));
    federate(&core, "mcp-registry", &registry.url, None);
    let report = sync(&core);
    assert_eq!(names(&report, "created"), ["org.example/tool-1"]);
    assert_eq!(report["counts"]["skipped"], 1);
}
