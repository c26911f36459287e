use grantry_tests::{Api, Core};
use serde_json::{Value, json};

use super::{SYNC, federate, local_core, names, sync, total, why_skipped};

const URL: &str = "https://tools.example.org/mcp";
const MOVED: &str = "https://moved.example.org/mcp";

fn register(api: &Api, name: &str) {
    api.post("/servers", json!({ "name": name, "url": URL }))
        .expect(201);
}

/// A second core, with the server `search` and the agent `scout`, that `owner` federates with.
fn partner(owner: &Api) -> (Core, String) {
    let source = Core::start();
    register(&source, "search");
    source.create_agent("scout");
    let reader = source.user("reader", "auditor");
    let id = federate(owner, "grantry", &source.url, Some(&reader.token));
    (source, id)
}

#[track_caller]
fn edit(api: &Api, path: &str, fields: Value) {
    api.patch(path, fields).expect(200);
}

#[test]
fn federating_two_cores_imports_no_grants_or_trust() {
    let core = local_core();
    let (source, id) = partner(&core);
    for number in 0..104 {
        source.create_agent(&format!("bot-{number}"));
    }
    let fields =
        json!({ "trust_level": 99, "risk_level": "high", "metadata": { "z": 1e3, "a": 2 } });
    edit(&source, "/agents/scout", fields);
    source.grant("scout", "search.*");
    source.post("/servers/search/toggle", json!({})).expect(200);

    assert_eq!(sync(&core)["counts"]["created"], 106);
    assert_eq!(total(&core, "/agents?status=PENDING"), 105);
    assert_eq!(total(&core, "/audit?action=agent_registration"), 105);
    let scout = core.get("/agents/scout").data(200);
    assert_eq!(scout["federation_id"], id);
    assert_eq!(scout["permissions"], json!([]));
    assert_eq!(scout["trust_level"], 50);
    assert_eq!(scout["risk_level"], "high");
    assert_eq!(scout["metadata"]["a"], 2);
    assert_eq!(core.get("/servers/search").data(200)["enabled"], true);
    core.grant("scout", "search.*");
    assert_eq!(core.check("scout", "search.web"), "agent_not_active");

    let before = core.get("/agents?size=100").data(200);
    let again = sync(&core);
    assert_eq!(again["changed"], false);
    assert_eq!(again["counts"]["unchanged"], 106);
    assert_eq!(core.get("/agents?size=100").data(200), before);

    core.delete("/federations/partner").expect(200);
    core.get(&format!("/federations/{id}")).error(404);
    assert_eq!(
        (total(&core, "/agents"), total(&core, "/servers")),
        (105, 1)
    );
}

#[test]
fn sharing_a_federation_shares_nothing_that_it_imported() {
    let core = local_core();
    let (ann, bob) = (core.user("ann", "power-user"), core.user("bob", "user"));
    let team = core.team("research");
    core.join(&team, &ann, "contributor");
    core.join(&team, &bob, "contributor");
    let (source, _) = partner(&ann);
    assert_eq!(names(&sync(&ann), "created"), ["scout", "search"]);
    bob.get("/federations/partner").error(404);

    let share = |actions| ann.share("federation/partner", &format!("user:{}", bob.id), actions);
    share(&["read"]).expect(201);
    bob.get("/federations/partner").expect(200);
    assert_eq!(total(&bob, "/federations"), 1);
    for (list, name) in [("/agents", "scout"), ("/servers", "search")] {
        let id = ann.get(&format!("{list}/{name}")).data(200)["id"].take();
        bob.get(&format!("{list}/{name}")).error(404);
        bob.get(&format!("{list}/{}", id.as_str().unwrap()))
            .error(404);
        assert_eq!((total(&ann, list), total(&bob, list)), (1, 0));
    }
    assert_eq!(bob.get("/agents/summary").data(200)["total"], 0);
    bob.post(SYNC, json!({})).error(403);
    share(&["write"]);
    assert!(bob.post(SYNC, json!({})).error(403).contains("use"));

    share(&["write", "use"]);
    source.create_agent("latecomer");
    source.create_agent("clash");
    core.create_agent("clash");
    edit(&source, "/servers/search", json!({ "url": MOVED }));
    let report = sync(&bob);
    assert_eq!(report["counts"]["created"], 1);
    for list in ["created", "updated", "skipped", "gone"] {
        assert_eq!(report[list], json!([]));
    }
    bob.get("/agents/latecomer").error(404);
    assert_eq!(ann.get("/agents/latecomer").data(200)["owner_id"], ann.id);
    assert_eq!(ann.get("/servers/search").data(200)["url"], URL);
    assert_eq!(names(&sync(&ann), "updated"), ["search"]);
    assert_eq!(ann.get("/servers/search").data(200)["url"], MOVED);
}

#[test]
fn local_creations_edits_and_deletions_win_over_a_sync() {
    let core = local_core();
    let (source, _) = partner(&core);
    for name in ["local", "unwanted", "retired"] {
        source.create_agent(name);
    }
    register(&source, "keyed");
    core.create_agent("local");
    let local = core.get("/agents/local").data(200);
    assert!(why_skipped(&sync(&core), "local").contains("in use"));

    core.delete("/agents/unwanted").expect(200);
    edit(&core, "/agents/scout", json!({ "description": "Ours" }));
    edit(
        &core,
        "/servers/keyed",
        json!({ "headers": { "x-key": "secret" } }),
    );
    source.delete("/agents/retired").expect(200);
    let theirs = json!({ "description": "Theirs", "risk_level": "critical" });
    edit(&source, "/agents/scout", theirs.clone());
    edit(&source, "/agents/local", theirs);
    edit(&source, "/servers/keyed", json!({ "url": MOVED }));

    let report = sync(&core);
    assert_eq!(names(&report, "updated"), ["scout"]);
    assert_eq!(names(&report, "gone"), ["retired"]);
    assert!(why_skipped(&report, "unwanted").contains("deleted here"));
    assert!(why_skipped(&report, "keyed").contains("headers"));
    let scout = core.get("/agents/scout").data(200);
    assert_eq!(scout["description"], "Ours");
    assert_eq!(scout["risk_level"], "critical");
    assert_eq!(core.get("/agents/local").data(200), local);
    assert_eq!(core.get("/servers/keyed").data(200)["url"], URL);
    core.get("/agents/unwanted").error(404);
    core.get("/agents/retired").expect(200);
    assert_eq!(sync(&core)["changed"], false);
}

#[test]
fn a_sync_makes_only_what_its_caller_could_make() {
    let core = local_core();
    let (source, _) = partner(&core);
    source.create_agent("support-bot");
    let report = sync(&core.narrowed("federations-write"));
    assert_eq!(report["changed"], false);
    assert!(why_skipped(&report, "scout").contains("agents-write"));
    assert!(why_skipped(&report, "search").contains("servers-write"));

    let allowed = ["federations/partner", "agents/support-*"];
    let (_, confined) =
        core.principal(json!({ "name": "ci", "role": "admin", "allowed_assets": allowed }));
    assert_eq!(names(&sync(&confined), "created"), ["support-bot"]);
    assert_eq!((total(&core, "/agents"), total(&core, "/servers")), (1, 0));
}

#[test]
fn a_wrong_token_or_a_dead_source_changes_nothing() {
    let core = local_core();
    let (mut source, _) = partner(&core);
    // Enough for the first list, and not for the second.
    let half = source.post("/auth/tokens", json!({ "scope": "servers-read" }));
    for (token, status) in [
        ("wrong".into(), "401"),
        (half.created("access_token"), "403"),
    ] {
        edit(&core, "/federations/partner", json!({ "token": token }));
        assert!(core.post(SYNC, json!({})).error(502).contains(status));
    }
    source.kill();
    assert!(
        core.post(SYNC, json!({}))
            .error(502)
            .contains("cannot be reached")
    );
    assert_eq!((total(&core, "/agents"), total(&core, "/servers")), (0, 0));
    assert!(core.get("/federations/partner").data(200)["synced_at"].is_null());
}

#[test]
fn a_users_federation_imports_no_server_name_that_others_use_whoever_syncs_it() {
    let core = local_core();
    let ann = core.user("ann", "user");
    core.create_agent("bot");
    core.grant("bot", "search.*");
    let _source = partner(&ann);
    for api in [&*ann, &*core] {
        assert!(why_skipped(&sync(api), "search").contains("ask an admin"));
    }
    let root = core.user("root", "admin");
    edit(
        &core,
        "/federations/partner",
        json!({ "owner_id": root.id }),
    );
    assert_eq!(names(&sync(&core), "created"), ["search"]);
}
