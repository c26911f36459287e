use std::collections::BTreeSet;
use std::io;

use grantry_tests::{Core, Shell, each, free_port};
use serde_json::{Value, json};

#[test]
fn a_list_follows_pages_up_to_its_limit_and_says_when_there_are_more() {
    let core = Core::start();
    let agents: Vec<_> = (0..230)
        .map(|n| json!({ "name": format!("bot-{n}") }))
        .collect();
    core.post("/apply", json!({ "agents": agents })).expect(200);
    let sh = Shell::admin(&core);
    for (line, count, note) in [
        (
            "agent --json list",
            50,
            "Showing 50 of 230; raise --limit for more.\n",
        ),
        (
            "agent list --json -L 120",
            120,
            "Showing 120 of 230; raise --limit for more.\n",
        ),
        ("agent list --limit 230 --json", 230, ""),
    ] {
        let ran = sh.run(line).exits(0);
        let names = each(&serde_json::from_str(&ran.out).unwrap(), "name");
        assert_eq!((BTreeSet::from_iter(names).len(), &*ran.err), (count, note));
    }
    assert_eq!(sh.ok("agent list --limit 3").lines().count(), 4);
}

#[test]
fn other_peoples_text_cannot_steer_the_terminal() {
    let core = Core::start();
    let text = "a\u{1b}[2J\u{9b}b\r\nc\u{7f}\u{202e}é";
    core.post("/agents", json!({ "name": "bot", "description": text }))
        .expect(201);
    let sh = Shell::admin(&core);
    let clean = |text: &str| !text.contains(['\u{1b}', '\u{9b}', '\r', '\u{7f}', '\u{202e}']);
    for line in [
        "agent list",
        "agent show bot",
        "agent show bot --json",
        "audit --json",
    ] {
        assert!(clean(&sh.ok(line)), "{line}");
    }
    sh.shows("agent list", &[r"a\u{1b}[2J\u{9b}b\r\nc\u{7f}\u{202e}é"]);
    assert_eq!(sh.json("agent show bot")["description"], text);
    assert!(clean(&sh.fails(&format!("agent show '{text}'"), "error")));
}

#[test]
fn a_name_cannot_reach_another_route() {
    let core = Core::start();
    let (sh, _) = (Shell::admin(&core), core.create_agent("bot"));
    for name in ["bot?x", "bot#x", "x/../bot", "%62ot"] {
        sh.fails(&format!("agent delete '{name}'"), "404");
    }
    for name in ["", ".", ".."] {
        sh.fails(&format!("agent show '{name}'"), "a name cannot be");
    }
    core.get("/agents/bot").expect(200);
}

#[test]
fn a_closed_pipe_keeps_the_exit_status_and_says_nothing() {
    let core = Core::start();
    let (sh, _) = (Shell::admin(&core), core.create_agent("bot"));
    let out = tempfile::tempdir().unwrap();
    let fragment = format!("edge envoy --fragment --out {}", out.path().display());
    for (line, status) in [
        (fragment.as_str(), 0),
        ("agent list", 0),
        ("audit --json", 0),
        ("completions bash", 0),
        ("check bot pay", 1),
    ] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let output = sh.command(line).stdout(writer).output().unwrap();
        assert_eq!(
            (output.status.code(), output.stderr),
            (Some(status), vec![]),
            "{line}"
        );
    }
}

#[test]
fn every_error_exits_2_and_leaves_standard_output_empty() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    let unreachable = sh.set("GRANTRY_URL", &format!("http://127.0.0.1:{}", free_port()));
    for ran in [
        unreachable.run("check bot pay --json"),
        sh.set("GRANTRY_TOKEN", "wrong").run("check bot pay"),
        sh.run("agent show nobody --json"),
        sh.run("agent list --limit 0"),
        sh.run("check bot"),
    ] {
        assert_eq!(ran.exits(2).out, "");
    }
    assert_eq!(sh.json("agent create bot")["name"], "bot");
    assert_eq!(
        sh.json("agent delete bot"),
        Value::Object(Default::default())
    );
}
