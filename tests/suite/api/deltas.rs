//! What the core sends an edge that is behind.

use chrono::Utc;
use grantry_engine::{EdgeToken, Header, KeyHash, Kind};
use grantry_tests::{Core, FIRST_TENANT};
use serde_json::json;

use super::reader::{Reader, at};

/// A snapshot's observable behaviour, for the names that these tests use.
fn observed(reader: &Reader, key: &str) -> String {
    let (edge, now) = (&reader.edge, at(Utc::now()));
    let decide =
        |agent| ["echo", "crm.read", "crm.delete"].map(|tool| edge.decide(agent, tool, now));
    let snapshot = edge.current(now).unwrap();
    let owner = snapshot.key_owner(&KeyHash::of(key.as_bytes()), now);
    let (owner, counts) = (owner.map(|agent| agent.id()), snapshot.counts());
    format!("{:?} {owner:?} {counts:?}", ["bot", "other"].map(decide))
}

#[test]
fn after_every_kind_of_write_a_delta_leads_to_what_the_full_snapshot_holds() {
    let core = Core::start();
    core.create_agent("bot");
    let key = core.agent_key("bot");
    let (mut stepping, mut jumping) = (Reader::of(&core), Reader::of(&core));
    let mut follow = || {
        let before = observed(&stepping, &key);
        assert_eq!(stepping.poll(0), Kind::Delta);
        assert_eq!(
            observed(&stepping, &key),
            observed(&Reader::of(&core), &key)
        );
        assert_ne!(observed(&stepping, &key), before);
    };

    let grant = core.grant("bot", "echo");
    follow();
    let path = format!("/agents/bot/permissions/{grant}");
    core.patch(&path, json!({ "action": "DENY" })).expect(200);
    follow();
    core.revoke("bot", &grant);
    follow();
    core.create_role(json!({ "name": "base", "denied_action_types": ["*.delete"] }));
    core.create_role(json!({ "name": "crm", "allowed_action_types": ["crm.*"] }));
    core.create_agent("other");
    follow();
    for agent in ["bot", "other"] {
        core.assign("crm", agent).expect(200);
        follow();
    }
    for edit in [
        json!({ "inherits_from": "base" }),
        json!({ "min_trust_level": 60 }),
        json!({ "name": "sales" }),
    ] {
        core.update_role("crm", edit).expect(200);
        follow();
    }
    for edit in [
        json!({ "trust_level": 60 }),
        json!({ "status": "SUSPENDED" }),
    ] {
        core.patch("/agents/other", edit).expect(200);
        follow();
    }
    for halted in [true, false] {
        core.put("/tenant/halt", json!({ "halted": halted }))
            .expect(200);
        follow();
    }
    core.delete("/enforce/roles/sales").expect(200);
    core.delete("/enforce/roles/base").expect(200);
    follow();
    core.delete("/agents/bot").expect(200);
    core.grant(&core.create_agent("bot"), "crm.*");
    follow();

    assert_eq!(jumping.poll(0), Kind::Delta);
    assert_eq!(observed(&jumping, &key), observed(&stepping, &key));
}

#[test]
fn a_deltas_size_follows_the_change_and_a_very_old_position_gets_everything() {
    let core = Core::start();
    core.create_agent("bot");
    core.create_role(json!({ "name": "all" }));
    core.database().execute(
        "insert into agents (tenant_id, name, risk_level, trust_level, metadata, status)
         select id, 'bot-' || n, 'low', 50, '{}', 'ACTIVE' from tenants, generate_series(1, 2000) n;
         insert into role_assignments select r.tenant_id, a.id, r.id from roles r, agents a",
    );
    let mut reader = Reader::of(&core);
    let mut delta_size = || {
        let path = format!("/snapshot?since={}", reader.edge.position().unwrap());
        assert_eq!(reader.load(&path), Kind::Delta);
        core.get(&path).bytes.len()
    };
    core.grant("bot", "echo");
    assert!(delta_size() < 250);
    core.update_role("all", json!({ "allowed_action_types": ["crm.*"] }))
        .expect(200);
    assert!(delta_size() < 250);
    assert!(
        reader
            .edge
            .decide("bot-2000", "crm.read", at(Utc::now()))
            .allows()
    );

    core.database()
        .execute("update tenants set revision = revision + 10001");
    assert_eq!(reader.poll(0), Kind::Full);
}

#[test]
fn edges_follow_key_rotations_with_the_token_that_they_have() {
    let core = Core::start();
    core.grant(&core.create_agent("bot"), "echo");
    let (mut running, mut asleep) = (Reader::of(&core), Reader::of(&core));
    let (other, other_key) = {
        let other = core.other_tenant();
        let key = other.edge_token().parse::<EdgeToken>().unwrap().key;
        (other, key)
    };
    for _ in 0..2 {
        let old = core.get("/snapshot").bytes;
        let rotated = core.post("/tenant/signing-key/rotate", json!({})).data(200);
        assert_eq!(running.poll(0), Kind::Delta);
        assert_eq!(
            rotated["public_key"],
            running.edge.config().trust.key.to_string()
        );
        let refusal = running.edge.load(&old, at(Utc::now())).unwrap_err();
        assert!(refusal.to_string().contains("another key"));
    }
    assert_eq!(asleep.load("/snapshot"), Kind::Full);
    for reader in [&running, &asleep, &Reader::of(&core)] {
        assert_eq!(reader.reason("echo"), "allowed_by_grant");
        assert_eq!(reader.edge.config().trust, running.edge.config().trust);
    }
    assert_eq!(core.get("/audit/verify").data(200)["valid"], true);
    assert_eq!(
        Header::peek(&other.get("/snapshot").bytes)
            .unwrap()
            .signer
            .key,
        other_key
    );
}

#[test]
fn a_new_epoch_is_later_than_any_that_a_restore_has_forgotten() {
    let core = Core::start();
    let mut reader = Reader::of(&core);
    let first = core.tenant(&["new-epoch", FIRST_TENANT])["epoch"].as_u64();
    assert_eq!(reader.poll(0), Kind::Full);
    assert_eq!(reader.edge.position().map(|at| at.epoch), first);

    core.database()
        .execute("update tenants set epoch = 1, revision = 1");
    assert!(core.tenant(&["new-epoch", "--all"])["epoch"].as_u64() > first);
    assert_eq!(reader.poll(0), Kind::Full);
    assert_eq!(
        core.get("/audit?action=epoch_started").data(200)["total"],
        2
    );
}
