//! The move from 0.1.0's grants and role lists to rules, also under a replica that is still running.

use std::fs;

use grantry_tests::{
    Api, Core, DataDir, Database, each, released_grantry, repository, serve, wait_until,
};
use serde_json::json;

use super::{ANSWERS, Release};

#[test]
fn grants_keep_their_ids_and_roles_the_order_of_their_lists() {
    let core = Release(repository().join("tests/fixtures/0.1.0")).core_after(
        "update roles set allowed = '{z,both,a}', denied = '{y,both,b}' where name = 'support';
         create table old_grants as select * from grants",
    );
    let rows = |table: &str| {
        core.database()
            .rows(&format!("select * from {table} order by id"))
    };
    assert!(!rows("old_grants").is_empty());
    assert_eq!(rows("grants"), rows("old_grants"));

    let role = core.get("/enforce/roles/support").json["role"].take();
    assert_eq!(role["allowed_action_types"], json!(["z", "both", "a"]));
    assert_eq!(role["denied_action_types"], json!(["y", "both", "b"]));
    let rules = core.get("/enforce/roles/support/rules").data(200);
    assert_eq!(
        each(&rules, "tool_name"),
        ["z", "both", "a", "y", "both", "b"]
    );
    assert_eq!(core.check("bot", "both"), "denied_by_role");
    let export = core.get("/export?rules=true").data(200);
    assert_eq!(
        core.post("/apply?rules=true", export).data(200)["changes"],
        json!([])
    );

    let reordered = json!({ "denied_action_types": ["b", "y"] });
    let role = core.update_role("support", reordered).expect(200).json["role"].take();
    assert_eq!(role["denied_action_types"], json!(["b", "y"]));
    assert_eq!(core.check("bot", "both"), "allowed_by_role");
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn a_released_replica_reads_the_rules_narrowed_and_loses_no_write() {
    let release = Release(repository().join("tests/fixtures/0.1.0"));
    let (database, directories) = (
        Database::create(),
        [(); 2].map(|()| DataDir::new("grantry-old-")),
    );
    database.execute(&release.text("database.sql"));
    for directory in &directories {
        for name in ["admin-token", "secret-key"] {
            fs::copy(release.0.join(name), directory.path().join(name)).unwrap();
        }
    }
    let [old_directory, new_directory] = directories;
    let mut command = released_grantry();
    command
        .args(["serve", "--data-dir"])
        .arg(old_directory.path());
    command
        .env("GRANTRY_LISTEN", "127.0.0.1:0")
        .env("DATABASE_URL", &database.url);
    let (_process, url) = serve(&mut command);
    let old = Api::new(&url, &release.text("admin-token"));
    old.get("/agents/bot/permissions").expect(200);

    let core = Core::start_in(new_directory, Some(database));
    wait_until("the old replica to answer", || {
        old.get("/agents/bot").status == 200
    });
    for (agent, tool, expected) in ANSWERS {
        assert_eq!(old.check(agent, tool), expected, "{agent} calling {tool}");
    }
    let (agent, role) = ("/agents/bot/rules", "/enforce/roles/reader/rules");
    let when = "args.amount > 500";
    let ask = core.post(
        agent,
        json!({ "tool_name": "echo", "action": "ASK", "when": when }),
    );
    core.post(agent, json!({ "tool_name": "own", "when": when }))
        .expect(201);
    core.post(role, json!({ "tool_name": "shared", "when": when }))
        .expect(201);
    core.post(
        role,
        json!({ "tool_name": "wiki.*", "action": "LIMIT", "rate": "1/s" }),
    )
    .expect(201);
    let reasons = ["echo", "own", "shared", "wiki.read"].map(|tool| old.check("bot", tool));
    assert_eq!(
        reasons,
        ["denied_by_grant", "no_grant", "no_grant", "denied_by_role"]
    );
    let grants = |api: &Api| api.get("/agents/bot/permissions").data(200);
    assert_eq!(grants(&old), grants(&core));
    old.get("/snapshot").expect(200);

    let before = core.get("/export?rules=true").data(200);
    let ask = format!("/agents/bot/permissions/{}", ask.created("id"));
    for refused in [
        old.delete(&ask),
        old.patch(&ask, json!({ "action": "ALLOW" })),
        old.post("/agents/bot/permissions", json!({ "tool_name": "new" })),
        old.update_role("reader", json!({ "denied_action_types": [] })),
        old.post(
            "/enforce/roles",
            json!({ "name": "new", "denied_action_types": ["*"] }),
        ),
    ] {
        refused.expect(500);
    }
    assert_eq!(core.get("/export?rules=true").data(200), before);

    let grant = core.grant("bot", "new");
    let path = format!("/agents/bot/permissions/{grant}");
    old.patch(&path, json!({ "action": "DENY" })).expect(200);
    assert_eq!(core.check("bot", "new"), "denied_by_grant");
    old.revoke("bot", &grant);
    assert_eq!(core.check("bot", "new"), "no_grant");
    old.update_role("reader", json!({ "description": "Reads." }))
        .expect(200);
    assert_eq!(old.check("bot", "wiki.read"), "denied_by_role");
}
