use grantry_tests::{Api, Core, Redis, each};
use serde_json::{Value, json};

use super::{
    ACTIONS, acl_of, actions, ask, entry_path, events, listed, pending, set_public, sorted, submit,
};

#[test]
fn a_new_agent_gives_its_owner_everything_their_team_use_and_the_tenant_read() {
    let core = Core::start();
    let [owner, mate, other] = ["ann", "bob", "cat"].map(|name| core.user(name, "contributor"));
    let team = core.team("red");
    core.join(&team, &owner, "contributor");
    core.join(&team, &mate, "contributor");
    let agent = owner.post("/agents", json!({ "name": "bot" })).data(201);
    assert_eq!(agent["team_id"], team);
    let acl = acl_of(&owner, "agent/bot");
    assert_eq!(
        (&acl["resource_id"], &acl["public"]),
        (&agent["id"], &json!(true))
    );
    assert_eq!(
        sorted(each(&acl["entries"], "principal_type")),
        ["team", "tenant", "user"]
    );
    assert_eq!(actions(&owner, "agent/bot"), ACTIONS);
    assert_eq!(actions(&mate, "agent/bot"), ["read", "use"]);
    assert_eq!(actions(&other, "agent/bot"), ["read"]);
}

#[test]
fn a_change_is_403_to_a_reader_and_404_to_someone_who_cannot_read() {
    let core = Core::start();
    let [owner, other] = ["ann", "bob"].map(|name| core.user(name, "contributor"));
    let id = owner.create_agent("bot");
    let agent = format!("/agents/{id}");
    let resource = format!("agent/{id}");
    let grant = format!("{agent}/permissions/{}", owner.grant("bot", "echo"));
    let entry = entry_path(&owner, &resource, &owner.id);
    let reads = |api: &Api| {
        let paths = ["", "/permissions", "/keys"].map(|rest| format!("{agent}{rest}"));
        let paths = paths
            .into_iter()
            .chain([format!("/permissions/{resource}")]);
        paths.map(|path| api.get(&path).status).collect::<Vec<_>>()
    };
    let writes = |api: &Api| {
        [
            api.patch(&agent, json!({ "description": "mine" })),
            api.post(
                &format!("{agent}/permissions"),
                json!({ "tool_name": "more" }),
            ),
            api.patch(&grant, json!({ "action": "DENY" })),
            api.delete(&grant),
            api.post(&format!("{agent}/keys"), json!({})),
            api.share(&resource, "tenant:", &["write"]),
            set_public(api, &resource, true),
            api.delete(&entry),
            submit(api, &resource),
            api.delete(&agent),
        ]
        .map(|reply| reply.status)
    };
    assert_eq!(reads(&other), [200; 4]);
    assert_eq!(writes(&other), [403; 10]);

    set_public(&owner, &resource, false).expect(200);
    let stranger = core.other_tenant();
    for api in [&*other, &stranger] {
        assert_eq!(reads(api), [404; 4]);
        assert_eq!(writes(api), [404; 10]);
        let [hidden, absent] = ["agent/bot", "agent/nobody"].map(|name| ask(api, name, "read"));
        assert_eq!(hidden.status, absent.status);
        assert_ne!(hidden.json["allowed"], true);
    }
    assert_eq!(reads(&core.as_role("auditor")), [200; 4]);
    assert_eq!(writes(&core.as_role("auditor")), [403; 10]);
}

#[test]
fn a_repeated_share_adds_actions_and_a_put_replaces_them() {
    let core = Core::start();
    let [owner, other] = ["ann", "bob"].map(|name| core.user(name, "contributor"));
    owner.create_agent("bot");
    let by_id = format!("user:{}", other.id);
    let entry = owner.share("agent/bot", &by_id, &["use"]).created("id");
    let again = owner.share("agent/bot", "user:bob@example.org", &["write"]);
    assert_eq!(again.created("id"), entry);
    assert_eq!(actions(&other, "agent/bot"), ["read", "use", "write"]);
    other.grant("bot", "echo");
    other.delete("/agents/bot").expect(403);
    other.share("agent/bot", &by_id, &["admin"]).expect(403);
    let theirs = format!(
        "/rbac/permissions?principal_type=user&principal_id={}",
        other.id
    );
    assert_eq!(listed(&owner, &theirs, "id"), [entry.as_str()]);

    let item = json!({ "principal_type": "user", "principal_id": other.id, "actions": ["delete"] });
    let body = json!({ "updated": [item], "removed": [] });
    owner.put("/permissions/agent/bot", body).expect(200);
    assert_eq!(actions(&other, "agent/bot"), ["read", "delete"]);
    let entry = entry_path(&owner, "agent/bot", &other.id);
    owner.delete(&entry).expect(200);
    owner.delete(&entry).expect(404);
    assert_eq!(actions(&other, "agent/bot"), ["read"]);
    owner.share("agent/bot", &by_id, &["fly"]).expect(422);
    owner.share("agent/bot", &by_id, &[]).expect(422);
}

#[test]
fn a_put_changes_at_most_two_hundred_entries() {
    let core = Core::start();
    core.create_agent("bot");
    let item = json!({ "principal_type": "tenant", "actions": ["use"] });
    for (count, status) in [(200, 200), (201, 422)] {
        let body = json!({ "updated": vec![item.clone(); count] });
        core.put("/permissions/agent/bot", body).expect(status);
    }
}

#[test]
fn a_team_or_a_group_passes_its_actions_to_its_present_members() {
    let core = Core::start();
    let member = core.user("ann", "contributor");
    let team = core.team("red");
    core.join(&team, &member, "viewer");
    let group = json!({ "name": "oncall", "member_ids": [member.id] });
    let group = core.post("/rbac/groups", group).created("id");
    core.create_agent("bot");
    set_public(&core, "agent/bot", false).expect(200);
    for (principal, members) in [
        ("team:red", format!("/teams/{team}/members")),
        ("group:oncall", format!("/rbac/groups/{group}/members")),
    ] {
        member.get("/agents/bot").expect(404);
        core.share("agent/bot", principal, &["write"]).expect(201);
        assert_eq!(actions(&member, "agent/bot"), ["read", "write"]);
        core.delete(&format!("{members}/{}", member.id)).expect(200);
    }
    member.get("/agents/bot").expect(404);
}

#[test]
fn the_search_for_principals_stays_in_the_tenant() {
    let core = Core::start();
    let caller = core.user("redmond", "contributor");
    core.team("red");
    core.team("blue");
    core.other_tenant().team("red-too");
    let found = caller.get("/permissions/search-principals?q=red").data(200);
    assert_eq!(sorted(each(&found, "principal_type")), ["team", "user"]);
}

#[test]
fn each_acl_change_is_audited_with_the_list_before_and_after() {
    let core = Core::start();
    core.create_agent("bot");
    core.team("red");
    let holds = |entries: &Value| each(entries, "principal_type").contains(&"team".to_owned());
    let latest = || {
        let event = events(&core, "agents/bot", "acl_changed").remove(0);
        (holds(&event["before"]), holds(&event["after"]))
    };
    let entry = core.share("agent/bot", "team:red", &["use"]).created("id");
    assert_eq!(latest(), (false, true));
    set_public(&core, "agent/bot", false).expect(200);
    assert_eq!(latest(), (true, true));
    core.delete(&format!("/rbac/permissions/{entry}"))
        .expect(200);
    assert_eq!(latest(), (true, false));
}

/// Asserts that every list, count and search shows just these agents.
fn assert_sees(api: &Api, agents: &[&str]) {
    assert_eq!(listed(api, "/agents", "name"), agents);
    assert_eq!(listed(api, "/agents?q=bot", "name"), agents);
    assert_eq!(listed(api, "/rbac/approvals", "asset_name"), agents);
    let holders = api.get("/enforce/roles/reader/agents").expect(200).json;
    assert_eq!(sorted(each(&holders["agents"], "name")), agents);
    assert_eq!(api.get("/registry/tools").data(200), json!(agents));
    let mut shared = listed(api, "/rbac/permissions", "resource_id");
    shared.dedup();
    assert_eq!(shared, listed(api, "/agents", "id"));

    let flat = |path: &str| api.get(path).expect(200).json;
    let stats = flat("/enforce/roles/stats");
    let counts = json!([
        api.get("/agents/summary").data(200)["total"],
        flat("/enforce/roles/reader")["role"]["agent_count"],
        flat("/enforce/roles")["roles"][0]["agent_count"],
        stats["total_assignments"],
        stats["agents_with_roles"],
        pending(api),
    ]);
    assert_eq!(counts, json!(vec![agents.len(); 6]));
    let status = if agents.contains(&"secret-bot") {
        200
    } else {
        404
    };
    for path in [
        "/agents/secret-bot",
        "/agents/secret-bot/permissions",
        "/agents/secret-bot/rules",
        "/enforce/roles?agent_id=secret-bot",
    ] {
        api.get(path).expect(status);
    }
}

#[test]
fn a_private_agent_is_in_no_list_count_or_search_with_or_without_the_cache() {
    let redis = Redis::start();
    for core in [
        Core::start(),
        Core::start_with(&[("REDIS_URL", &redis.url)]),
    ] {
        let [owner, other] = ["ann", "bob"].map(|name| core.user(name, "contributor"));
        core.create_role(json!({ "name": "reader" }));
        let both = ["open-bot", "secret-bot"];
        for name in both {
            owner.create_agent(name);
            owner.grant(name, name);
            owner.assign("reader", name).expect(200);
            submit(&owner, &format!("agent/{name}")).expect(201);
        }
        assert_sees(&other, &both);
        set_public(&owner, "agent/secret-bot", false).expect(200);
        // In the second round, the cache holds what the other callers have read.
        for _ in 0..2 {
            assert_sees(&core, &both);
            assert_sees(&owner, &both);
            assert_sees(&other, &["open-bot"]);
        }
    }
}

#[test]
fn the_reply_to_a_role_update_does_not_count_a_private_agent() {
    let scopes = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&scopes, "group_mappings:\n  viewer: [roles-write]\n").unwrap();
    let core = Core::start_with(&[
        ("SCOPES_CONFIG_PATH", scopes.path().to_str().unwrap()),
        ("SCOPES_CONFIG_MODE", "extend"),
    ]);
    core.create_role(json!({ "name": "reader" }));
    for name in ["open-bot", "secret-bot"] {
        core.create_agent(name);
        core.assign("reader", name).expect(200);
    }
    set_public(&core, "agent/secret-bot", false).expect(200);
    let count = |api: &Api| {
        let updated = api.update_role("reader", json!({ "description": "Reads." }));
        updated.expect(200).json["role"]["agent_count"].take()
    };
    assert_eq!(count(&core), 2);
    assert_eq!(count(&core.user("ann", "viewer")), 1);
}
