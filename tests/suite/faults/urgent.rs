//! Writes that take access away, while imports, dry runs and reports are under way.
//!
//! A lock that the test holds keeps the other work going for as long as the test needs.

use std::thread;

use grantry_tests::{Api, Core, Host, PASSWORD, Reply, each, wait_until};
use reqwest::Method;
use serde_json::{Value, json};

use crate::edge::Scene;

/// Large enough that its audit events take several batches.
const IMPORTED: usize = 600;

fn document(known: &[Value]) -> Value {
    let new = (0..IMPORTED).map(|n| json!({ "name": format!("new-{n}"), "grants": ["read"] }));
    json!({ "agents": known.iter().cloned().chain(new).collect::<Vec<_>>() })
}

/// Runs `meanwhile` in the middle of an import: it has changed the fields of the known agents and
/// inserted the new ones, but has not written any grant.
fn during_import(core: &Core, api: &Api, known: &[Value], meanwhile: impl FnOnce()) -> Reply {
    let database = core.database();
    thread::scope(|scope| {
        let lock = database.hold("lock table acl_entries in share mode");
        let import = scope.spawn(|| api.post("/apply", document(known)));
        wait_until("the import to wait", || database.waiting_for_locks() > 0);
        meanwhile();
        drop(lock);
        import.join().unwrap()
    })
}

fn quarantine(core: &Core, agent: &str) {
    let path = format!("/agents/{agent}");
    (core.patch(&path, json!({ "status": "QUARANTINED" }))).expect(200);
}

fn halt(core: &Core, halted: bool) {
    (core.put("/tenant/halt", json!({ "halted": halted }))).expect(200);
}

fn count(core: &Core, path: &str) -> Value {
    core.get(path).data(200)["total"].take()
}

#[test]
fn access_is_taken_away_in_the_middle_of_an_import_which_then_completes() {
    let scene = Scene::on(Host::Gateway, &[]);
    let core = &scene.core;
    core.create_agent("other");
    let key = core.post("/agents/other/keys", json!({})).created("id");
    let token = (core.post("/edges/tokens", json!({ "name": "spare" }))).created("id");
    let (principal, _) = core.principal(json!({ "name": "deployer", "role": "viewer" }));
    let role = core.create_role(json!({ "name": "ops", "allowed_action_types": ["*"] }));
    let ann = core.user("ann", "admin");

    let import = during_import(core, core, &[], || {
        core.login(&ann.email, PASSWORD).expect(200);
        halt(core, true);
        scene.eventually_refuses("echo", "halted");
        halt(core, false);
        core.revoke("bot", &scene.echo_grant);
        quarantine(core, "other");
        let denial = json!({ "tool_name": "wipe", "action": "DENY" });
        core.post("/agents/other/permissions", denial).expect(201);
        core.delete(&format!("/agents/other/keys/{key}"))
            .expect(200);
        core.delete(&format!("/edges/tokens/{token}")).expect(200);
        let rotate = format!("/rbac/service-principals/{principal}/rotate-key");
        core.post(&rotate, json!({})).expect(200);
        let denial = json!({ "add": { "denied_action_types": ["wipe"] } });
        core.update_role(&role, denial).expect(200);
        scene.eventually_refuses("echo", "no_grant");
    });
    import.expect(200);

    // The edge is past the revision that the import would have had, and must get it all the same.
    let key = core.agent_key("new-599");
    scene.edge.wait_for_outcome(&key, "read", "forwarded");
    assert_eq!(core.check("other", "read"), "agent_not_active");
    let registered = count(core, "/audit?action=agent_registration");
    assert_eq!(registered, IMPORTED + 2);
    assert_eq!(core.get("/audit/verify").data(200)["valid"], true);
}

#[test]
fn an_import_that_could_undo_a_revoke_changes_nothing() {
    let core = Core::start();
    core.create_agent("bot");
    let pay = core.grant("bot", "pay");
    let bot = json!({ "name": "bot", "grants": ["pay", "*"] });
    let import = during_import(&core, &core, &[bot], || core.revoke("bot", &pay));
    assert!(import.error(409).contains("the agent \"bot\""));
    assert_eq!(core.check("bot", "pay"), "no_grant");
    assert_eq!(count(&core, "/agents"), 1);
}

#[test]
fn a_quarantine_aborts_an_import_that_has_locked_its_agent() {
    let core = Core::start();
    core.create_agent("bot");
    let bot = json!({ "name": "bot", "status": "ACTIVE", "trust_level": 99 });
    let import = during_import(&core, &core, &[bot], || quarantine(&core, "bot"));
    assert_eq!(import.expect(409).json["code"], "superseded");
    assert_eq!(core.check("bot", "pay"), "agent_not_active");
    assert_eq!(count(&core, "/agents"), 1);
}

#[test]
fn an_import_whose_token_is_revoked_meanwhile_changes_nothing() {
    let core = Core::start();
    let ann = core.user("ann", "admin");
    let import = during_import(&core, &ann, &[], || {
        ann.post("/auth/logout", json!({})).expect(200);
    });
    import.error(401);
    assert_eq!(count(&core, "/agents"), 0);
}

#[test]
fn a_write_counts_as_begun_when_its_client_began_it() {
    let core = Core::start();
    core.create_agent("bot");
    core.create_agent("gone");
    quarantine(&core, "bot");
    core.delete("/agents/gone").expect(200);
    let apply = |name: &str, elapsed: &str| {
        let agents = json!({ "agents": [{ "name": name, "status": "ACTIVE" }] });
        let request = core.request(Method::POST, "/apply").json(&agents);
        Reply::to(request.header("x-grantry-elapsed-ms", elapsed))
    };
    for name in ["bot", "gone"] {
        assert!(apply(name, "600000").error(409).contains(name));
        assert_eq!(apply(name, "soon").bad_fields(), ["x-grantry-elapsed-ms"]);
        apply(name, "0").expect(200);
    }
}

#[test]
fn a_dry_run_needs_no_lock_that_a_write_holds() {
    let core = Core::start();
    let role = core.create_role(json!({ "name": "old", "allowed_action_types": ["read"] }));
    for name in ["bot", "pruned"] {
        core.assign(&role, &core.create_agent(name)).expect(200);
        core.grant(name, "pay");
        core.agent_key(name);
    }
    let _every_write_lock = core.database().hold(
        "lock table tenants, agents, grants, agent_keys, roles, role_assignments, acl_entries
         in exclusive mode",
    );
    let policy = json!({
        "roles": [{ "name": "new", "allowed_action_types": ["mail"] }],
        "agents": [
            { "name": "bot", "trust_level": 70, "grants": [], "roles": ["new"] },
            { "name": "added", "grants": ["pay"] },
        ],
    });
    // More runs than the pool has connections, so that one is used again.
    for _ in 0..4 {
        let dry_run = core.post("/apply?dry_run=true&prune=true", policy.clone());
        let effects = json!([
            { "agent": "added", "gains": ["pay"], "loses": [] },
            { "agent": "bot", "gains": ["mail"], "loses": ["pay", "read"] },
            { "agent": "pruned", "gains": [], "loses": ["pay", "read"] },
        ]);
        assert_eq!(dry_run.data(200)["effects"]["agents"], effects);
        let agents = core.get("/export").data(200)["agents"].take();
        assert_eq!(each(&agents, "name"), ["bot", "pruned"]);
    }
}

#[test]
fn reports_that_wait_leave_connections_for_a_halt_and_for_edges() {
    let scene = Scene::on(Host::Gateway, &[]);
    let (core, database) = (&scene.core, scene.core.database());
    thread::scope(|scope| {
        let lock = database.hold("lock table decisions");
        for _ in 0..40 {
            scope.spawn(|| core.get("/decisions/summary"));
        }
        wait_until("the reports to wait", || database.waiting_for_locks() >= 3);
        core.get("/agents/bot/permissions").expect(200);
        core.get("/ready").expect(200);
        scene.assert_revoke_confirmed(core, 1);
        halt(core, true);
        scene.eventually_refuses("echo", "halted");
        assert!(database.waiting_for_locks() >= 3);
        drop(lock);
    });
}

#[test]
fn audit_events_that_a_bulk_write_left_unchained_are_chained_later_unless_changed() {
    let core = Core::start();
    let database = core.database();
    database.execute(
        "create trigger stuck before delete on audit_backlog execute function refuse_audit_change()",
    );
    core.post("/apply", document(&[])).expect(200);
    assert_eq!(count(&core, "/agents"), IMPORTED);
    assert_eq!(count(&core, "/audit?action=policy_applied"), 0);

    database.execute(
        "update audit_backlog set events = replace(events, 'new-', 'bad-') where batch = 0;
         drop trigger stuck on audit_backlog",
    );
    wait_until("the backlog to be chained", || {
        count(&core, "/audit?action=policy_applied") == 1
    });
    assert_eq!(count(&core, "/audit?action=audit_batch_tampered"), 1);
    let registered = count(&core, "/audit?action=agent_registration");
    assert_eq!(registered, IMPORTED - 250);
    assert_eq!(core.get("/audit/verify").data(200)["valid"], true);
}
