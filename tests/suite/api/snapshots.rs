use std::thread;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use grantry_engine::{Header, KeyHash, Kind, Timestamp};
use grantry_tests::{Core, Reply};
use reqwest::Method;
use rustix::process::Signal;
use serde_json::json;

use super::reader::{Reader, at};

/// Runs `act` while a long poll waits, and returns what the poll then gets.
fn poll_around(core: &Core, reader: &mut Reader, act: impl FnOnce()) -> Kind {
    let mut pacing = Reader::of(core);
    thread::scope(|scope| {
        let started = Instant::now();
        let polling = scope.spawn(|| reader.poll(60));
        assert_eq!(pacing.poll(1), Kind::Heartbeat);
        act();
        let kind = polling.join().unwrap();
        assert!(
            started.elapsed() < Duration::from_secs(60),
            "nothing woke the poll"
        );
        kind
    })
}

#[test]
fn a_snapshot_decides_as_check_does_and_carries_expiry() {
    let core = Core::start();
    core.grant(&core.create_agent("bot"), "crm.*");
    let end: DateTime<Utc> = "2999-01-01T00:00:00Z".parse().unwrap();
    let deny = json!({ "tool_name": "crm.delete", "action": "DENY", "expires_at": end });
    core.post("/agents/bot/permissions", deny).expect(201);

    let reader = Reader::of(&core);
    for (tool, reason) in [
        ("crm.read", "allowed_by_grant"),
        ("crm.delete", "denied_by_grant"),
        ("echo", "no_grant"),
    ] {
        assert_eq!([reader.reason(tool), &core.check("bot", tool)], [reason; 2]);
    }
    let allowed_at = |time| {
        reader
            .edge
            .decide("bot", "crm.delete", time)
            .reason
            .allows()
    };
    assert!(!allowed_at(Timestamp(at(end).0 - 1)) && allowed_at(at(end)));
}

#[test]
fn a_key_identifies_its_agent_at_an_edge_until_it_is_revoked_or_expires() {
    let core = Core::start();
    core.create_agent("bot");
    let end: DateTime<Utc> = "2999-01-01T00:00:00Z".parse().unwrap();
    let old = core.post("/agents/bot/keys", json!({})).data(201);
    let old_key = old["key"].as_str().unwrap();
    let new_key = core
        .post("/agents/bot/keys", json!({ "expires_at": end }))
        .created("key");
    let mut reader = Reader::of(&core);
    let knows = |reader: &Reader, key: &str, time| {
        let snapshot = reader.edge.current(at(time)).unwrap();
        snapshot
            .key_owner(&KeyHash::of(key.as_bytes()), at(time))
            .is_some()
    };
    assert!(knows(&reader, old_key, Utc::now()));

    core.delete(&format!("/agents/bot/keys/{}", old["id"].as_str().unwrap()))
        .expect(200);
    reader.poll(0);
    assert!(!knows(&reader, old_key, Utc::now()));
    assert!(knows(&reader, &new_key, Utc::now()));
    assert!(!knows(&reader, &new_key, end));
}

#[test]
fn the_etag_holds_until_the_revision_moves() {
    let core = Core::start();
    let tag = core.get("/snapshot").expect(200).headers["etag"].clone();
    let again = || {
        Reply::to(
            core.request(Method::GET, "/snapshot")
                .header("if-none-match", &tag),
        )
    };
    assert!(again().expect(304).bytes.is_empty());
    core.create_agent("bot");
    assert_ne!(again().expect(200).headers["etag"], tag);
}

#[test]
fn a_long_poll_ends_with_a_fresh_heartbeat_or_at_once_for_another_position() {
    let core = Core::start();
    let mut reader = Reader::of(&core);
    assert_eq!(reader.poll(0), Kind::Heartbeat);
    let asked = at(Utc::now());
    let heartbeat = Header::peek(&core.get("/snapshot?since=1.1&wait=1").bytes).unwrap();
    assert_eq!(heartbeat.kind, Kind::Heartbeat);
    assert!(heartbeat.issued_at.0 >= asked.0 + 1000);
    for (since, kind) in [("1.0", Kind::Delta), ("0.7", Kind::Full)] {
        assert_eq!(
            reader.load(&format!("/snapshot?since={since}&wait=9999")),
            kind
        );
    }
    for ahead in ["1.99", "2.1"] {
        let refusal = core.get(&format!("/snapshot?since={ahead}&wait=9999"));
        assert!(refusal.error(409).contains("new-epoch"));
    }
}

#[test]
fn a_revoke_wakes_a_long_poll_and_so_does_a_change_with_no_notification() {
    let core = Core::start();
    let grant = core.grant(&core.create_agent("bot"), "echo");
    let mut reader = Reader::of(&core);
    assert_eq!(reader.reason("echo"), "allowed_by_grant");

    assert_eq!(
        poll_around(&core, &mut reader, || core.revoke("bot", &grant)),
        Kind::Delta
    );
    assert_eq!(reader.reason("echo"), "no_grant");

    let silent = "update tenants set halted = true, revision = revision + 1";
    assert_eq!(
        poll_around(&core, &mut reader, || core.database().execute(silent)),
        Kind::Delta
    );
    assert_eq!(reader.reason("echo"), "halted");
}

#[test]
fn more_edges_can_wait_than_the_core_has_connections() {
    let core = Core::start();
    let readers: Vec<_> = (0..40).map(|_| Reader::of(&core)).collect();
    thread::scope(|scope| {
        for mut reader in readers {
            scope.spawn(move || {
                assert_eq!(reader.poll(60), Kind::Delta);
                assert_eq!(reader.reason("echo"), "no_grant");
            });
        }
        assert_eq!(Reader::of(&core).poll(1), Kind::Heartbeat);
        core.create_agent("bot");
    });
}

#[test]
fn stopping_the_core_ends_long_polls_with_a_heartbeat() {
    let mut core = Core::start();
    let (mut waiting, mut pacing) = (Reader::of(&core), Reader::of(&core));
    thread::scope(|scope| {
        let polling = scope.spawn(|| waiting.poll(60));
        pacing.poll(1);
        assert!(core.stop(Signal::TERM).success());
        assert_eq!(polling.join().unwrap(), Kind::Heartbeat);
    });
}

#[test]
fn without_its_database_the_core_signs_nothing_and_then_recovers() {
    let core = Core::start();
    let mut reader = Reader::of(&core);
    thread::scope(|scope| {
        let polling = scope.spawn(|| core.get("/snapshot?since=1.1&wait=5"));
        reader.poll(1);
        core.database().refuse_connections();
        polling.join().unwrap().error(503);
    });
    core.get("/snapshot").error(503);
    core.post("/agents", json!({ "name": "bot" })).error(503);
    core.get("/health").expect(200);

    core.database().allow_connections();
    core.create_agent("bot");
    assert_eq!(reader.poll(60), Kind::Delta);
}
