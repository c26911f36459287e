use ed25519_dalek::{Signature, VerifyingKey};
use grantry_engine::EdgeToken;
use grantry_tests::{Core, FIRST_TENANT};
use serde_json::{Value, json};

/// A core whose log has five events, and a copy of them to restore.
fn core_with_five_events() -> Core {
    let core = Core::start();
    core.grant(&core.create_agent("bot"), "echo");
    core.grant("bot", "get-sum");
    core.database().execute(
        "create table saved_events as table audit_events;
         create table saved_tenants as table tenants",
    );
    core
}

/// Restores the original log and runs `sql` on it, as a database owner who has disabled the
/// append-only trigger.
fn edit(core: &Core, sql: &str) {
    core.database().execute(&format!(
        "alter table audit_events disable trigger append_only;
         delete from audit_events;
         insert into audit_events table saved_events;
         update tenants set (audit_seq, audit_hash, audit_seal) =
             (select audit_seq, audit_hash, audit_seal from saved_tenants);
         {sql}"
    ));
}

fn first_bad_seq(core: &Core) -> Value {
    let mut verdict = core.get("/audit/verify").data(200);
    assert_eq!(verdict["valid"], verdict["first_bad_seq"].is_null());
    assert_eq!(verdict["valid"], verdict["head"].is_object());
    verdict["first_bad_seq"].take()
}

#[test]
fn the_database_refuses_to_change_or_remove_events() {
    let core = core_with_five_events();
    for statement in [
        "update audit_events set actor = 'x'",
        "delete from audit_events where seq = 5",
        "truncate audit_events",
        "truncate tenants cascade",
    ] {
        core.database().execute(&format!(
            "do $$ begin {statement}; raise 'it was allowed';
             exception when insufficient_privilege then end $$"
        ));
    }
    assert_eq!(first_bad_seq(&core), Value::Null);
}

#[test]
fn verification_names_an_event_with_any_column_changed() {
    let core = core_with_five_events();
    core.other_tenant();
    let changes = [
        (
            "tenant_id",
            "(select id from tenants where name <> 'default')",
        ),
        ("seq", "40"),
        ("time", "time + interval '1 microsecond'"),
        ("time", "'infinity'"),
        ("actor", "'someone else'"),
        ("ip", "null"),
        ("action", "'permission_revoke'"),
        ("resource_type", "'role'"),
        ("resource_id", "gen_random_uuid()"),
        ("agent_id", "null"),
        ("before", "'null'"),
        ("after", "(after::text || ' ')::json"),
        ("hash", "''"),
        ("seal", "hash"),
    ];
    let row = &core.database().rows("select * from audit_events")[0];
    for column in row.as_object().unwrap().keys() {
        assert!(
            changes.iter().any(|(changed, _)| changed == column),
            "{column}"
        );
    }
    for (column, value) in changes {
        edit(
            &core,
            &format!("update audit_events set {column} = {value} where seq = 4"),
        );
        assert_eq!(first_bad_seq(&core), 4, "{column} = {value}");
    }
    edit(&core, "");
    assert_eq!(first_bad_seq(&core), Value::Null);
}

#[test]
fn a_removed_event_is_named_wherever_it_was() {
    let core = core_with_five_events();
    for (removed, first) in [("seq = 1", 1), ("seq = 3", 3), ("seq = 5", 5), ("true", 1)] {
        edit(&core, &format!("delete from audit_events where {removed}"));
        assert_eq!(first_bad_seq(&core), first, "{removed}");
    }
}

#[test]
fn a_truncated_log_is_detected_even_if_its_head_is_rolled_back_and_more_events_follow() {
    let core = core_with_five_events();
    for (kept, head) in [
        (
            4,
            "(select seq, hash, seal from audit_events where seq = 4)",
        ),
        (0, "(0, '', '')"),
    ] {
        let sql = format!(
            "delete from audit_events where seq > {kept};
             update tenants set (audit_seq, audit_hash, audit_seal) = {head}"
        );
        edit(&core, &sql);
        assert_eq!(first_bad_seq(&core), kept + 1);
        core.edge_token();
        assert_eq!(first_bad_seq(&core), kept + 1);
    }
}

#[test]
fn a_rewritten_event_is_detected_even_if_its_hash_is_recomputed() {
    let core = core_with_five_events();
    let rewrite = "update audit_events set actor = 'someone else' where seq = 5";
    edit(&core, rewrite);
    let hash = super::audit::documented_hashes(&core).pop().unwrap();
    let sql = format!(
        "{rewrite}; update audit_events set hash = '\\x{hash}' where seq = 5;
         update tenants set audit_hash = '\\x{hash}'"
    );
    edit(&core, &sql);
    assert_eq!(first_bad_seq(&core), 5);
}

#[test]
fn the_head_is_signed_as_documented_by_the_key_that_edges_trust() {
    let core = Core::start();
    let key = core.edge_token().parse::<EdgeToken>().unwrap().key;
    let head = core.as_role("auditor").get("/audit/verify").data(200)["head"].take();
    let last = core.get("/audit").data(200)["items"][0].take();
    assert_eq!(
        json!([head["seq"], head["hash"], head["public_key"]]),
        json!([3, last["hash"], key.to_string()])
    );
    let (hash, time) = (last["hash"].as_str().unwrap(), &head["signed_at_ms"]);
    let text = format!("grantry audit head v1 {FIRST_TENANT} 3 {hash} {time}");
    let signature = hex::decode(head["signature"].as_str().unwrap()).unwrap();
    VerifyingKey::from_bytes(&key.0)
        .unwrap()
        .verify_strict(text.as_bytes(), &Signature::from_slice(&signature).unwrap())
        .unwrap();
}
