//! Choosing the snapshot format.

use grantry_engine::{Format, Header, Kind};
use grantry_tests::{Core, Reply, Shell, at_once};
use reqwest::Method;
use serde_json::json;
use tempfile::TempDir;

#[track_caller]
fn fetch(core: &Core, query: &str) -> (Format, Header) {
    let message = core.get(&format!("/snapshot?{query}")).expect(200).bytes;
    let format = Format::of_message(&message).unwrap();
    (format, Header::peek(&message).unwrap())
}

#[test]
fn full_snapshots_deltas_and_heartbeats_come_in_the_newest_format_that_the_poll_names() {
    let core = Core::start();
    let before = fetch(&core, "").1.position;
    core.create_agent("bot");
    let current = fetch(&core, "").1.position;
    let choices = [
        ("", Format::V1),
        ("formats=1,2", Format::V2),
        ("formats=1", Format::V1),
        ("formats=2", Format::V2),
        ("formats=0,3,1,65538", Format::V1),
        ("formats=2,1,99999999999999999999", Format::V2),
    ];
    for (since, kind) in [
        (String::new(), Kind::Full),
        (format!("since={before}"), Kind::Delta),
        (format!("since={current}"), Kind::Heartbeat),
    ] {
        // At once, so that the polls share a cache and a batch.
        at_once(choices.len(), |n| {
            let (formats, expected) = choices[n];
            let (format, header) = fetch(&core, &format!("{formats}&{since}"));
            assert_eq!((format, header.kind), (expected, kind), "{formats}");
        });
    }
}

#[test]
fn a_poll_with_no_format_in_common_is_refused_and_registers_no_worker() {
    let core = Core::start();
    let refusal = |formats: &str| {
        let path = format!("/snapshot?worker=w&formats={formats}");
        core.get(&path).error(422)
    };
    assert!(refusal("3,4").contains("a format that this core writes (1,2)"));
    for malformed in ["two", "1,", "1;2", "-1"] {
        assert!(refusal(malformed).contains("such as 1,2"));
    }
    assert_eq!(core.get("/edges").data(200)["total"], 0);
}

#[test]
fn an_etag_matches_only_in_its_own_format() {
    let core = Core::start();
    let paths = ["/snapshot", "/snapshot?formats=2"];
    let tags = paths.map(|path| core.get(path).header("etag").to_owned());
    assert_eq!(tags[0], format!("W/\"{}\"", fetch(&core, "").1.position));
    let statuses = paths.map(|path| {
        let request = || core.request(Method::GET, path);
        (tags.each_ref()).map(|tag| Reply::to(request().header("if-none-match", tag)).status)
    });
    assert_eq!(statuses, [[304, 200], [200, 304]]);
}

#[test]
fn each_worker_is_listed_with_the_format_of_its_latest_poll() {
    let core = Core::start();
    let shell = Shell::admin(&core);
    fetch(&core, "worker=w&version=old");
    assert_eq!(core.get("/edges").data(200)["items"][0]["format"], 1);
    shell.shows("edge list", &["VERSION FORMAT", "old 1"]);
    fetch(&core, "worker=w&formats=1,2,3");
    assert_eq!(shell.json("edge list")[0]["format"], 2);
    let page = grantry_tests::Visitor::log_in(&core, &core.admin_token).page("/console/edges");
    assert!(page.contains(r#"<td data-label="Format">2</td>"#), "{page}");
}

#[test]
fn a_pull_gets_the_oldest_format_that_holds_every_rule_unless_one_is_chosen() {
    let (core, files) = (Core::start(), TempDir::new().unwrap());
    let shell = Shell::admin(&core).within(files.path());
    core.grant(&core.create_agent("bot"), "pay");
    let pull =
        |flags: &str| shell.json(&format!("snapshot pull -o s.bin {flags}"))["format"].take();
    assert_eq!([pull(""), pull("--format 2")], [1, 2]);
    assert_eq!(shell.json("snapshot inspect s.bin")["format"], 2);
    shell.fails("snapshot pull -o s.bin --format 3", "1 or 2");

    let ask = json!({ "tool_name": "pay", "action": "ASK" });
    let rule = core.post("/agents/bot/rules", ask.clone()).created("id");
    let reason = || shell.run("check bot pay --snapshot s.bin").exits(1).out;
    assert_eq!(pull(""), 2);
    assert!(reason().contains("needs_approval"));
    assert_eq!(pull("--format 1"), 1);
    assert!(reason().contains("denied_by_grant"));

    core.delete(&format!("/agents/bot/rules/{rule}"))
        .expect(200);
    assert_eq!(pull(""), 1);
    let role = core.create_role(json!({ "name": "careful" }));
    core.post(&format!("/enforce/roles/{role}/rules"), ask)
        .expect(201);
    assert_eq!(pull(""), 2);
}
