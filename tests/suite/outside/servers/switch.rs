//! Who may register a server's name, and who may re-enable a disabled server.

use std::thread;

use grantry_tests::{Api, Core, Reply};
use serde_json::json;

fn register(api: &Api, name: &str) -> Reply {
    api.post(
        "/servers",
        json!({ "name": name, "url": "http://127.0.0.1:9/mcp" }),
    )
}

fn switch(api: &Api, enabled: bool) -> Reply {
    api.post("/servers/crm/toggle", json!({ "enabled": enabled }))
}

#[test]
fn only_an_admin_registers_a_name_that_others_use() {
    let core = Core::start();
    let ann = core.user("ann", "user");
    let bot = core.create_agent("bot");
    for pattern in ["crm.read", "erp.*", "git*", "*"] {
        core.grant("bot", pattern);
    }
    core.create_role(json!({ "name": "ops", "allowed_action_types": ["pager.*"] }));
    let call =
        |tool, result| json!({ "agent_id": bot, "tool": tool, "result": result, "reason": "r" });
    let calls = [call("wiki.read", "allow"), call("tried.read", "deny")];
    core.post("/decisions", json!({ "batch_id": "1", "decisions": calls }));
    for name in ["crm", "erp", "git", "github", "pager", "wiki"] {
        assert!(
            register(&ann, name).error(403).contains("ask an admin"),
            "{name}"
        );
    }
    assert_eq!(core.get("/servers").data(200)["total"], 0);

    ann.create_agent("hers");
    ann.grant("hers", "notes.*");
    for name in ["notes", "cr", "crm2", "wik", "tried"] {
        register(&ann, name).expect(201);
    }
    let for_ann = json!({ "name": "crm", "url": "http://127.0.0.1:9/mcp", "owner_id": ann.id });
    core.post("/servers", for_ann).expect(201);
    switch(&ann, false).expect(200);
    switch(&ann, true).expect(200);
}

#[test]
fn an_owner_cannot_enable_a_server_that_an_admin_disabled() {
    let core = Core::start();
    let ann = core.user("ann", "power-user");
    register(&ann, "crm").expect(201);
    core.create_agent("bot");
    core.grant("bot", "crm.*");
    // Whichever comes first, the owner's disabling must not replace the admin's lock.
    thread::scope(|scope| {
        scope.spawn(|| switch(&ann, false).expect(200));
        switch(&core, false).expect(200);
    });
    assert_eq!(switch(&ann, false).data(200)["locked_by"], "admin");
    assert!(switch(&ann, true).error(403).contains("admin"));
    ann.post("/servers/crm/toggle", json!({})).error(403);
    ann.delete("/servers/crm").error(403);
    ann.patch("/servers/crm", json!({ "name": "old" }))
        .error(422);
    ann.patch("/servers/crm", json!({ "description": "mended" }))
        .expect(200);
    assert_eq!(core.check("bot", "crm.read"), "server_disabled");

    switch(&core, true).expect(200);
    switch(&ann, false).expect(200);
    ann.delete("/servers/crm").expect(200);
}

#[test]
fn a_teams_admin_outranks_the_owner_and_not_the_tenants_admin() {
    let core = Core::start();
    let (ann, lead) = (core.user("ann", "power-user"), core.user("lead", "viewer"));
    let (red, blue) = (core.team("red"), core.team("blue"));
    core.join(&red, &ann, "viewer");
    core.join(&red, &lead, "admin");
    register(&ann, "crm").expect(201);
    core.join(&blue, &ann, "admin");
    switch(&lead, false).expect(200);
    switch(&ann, true).error(403);
    ann.patch("/servers/crm", json!({ "team_id": blue }))
        .error(403);
    switch(&lead, true).expect(200);
    switch(&core, false).expect(200);
    switch(&lead, true).error(403);
}
