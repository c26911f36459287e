use grantry_tests::{Api, Core, each};
use serde_json::{Value, json};

fn policy() -> Value {
    json!({
        "roles": [
            { "name": "support", "inherits_from": "reader", "denied_action_types": ["billing.*"] },
            { "name": "reader", "allowed_action_types": ["*.read"], "min_trust_level": 40 },
            { "name": "prod", "allowed_action_types": ["deploy"], "scopes": ["prod"] },
            { "name": "off", "allowed_action_types": ["*"], "is_active": false },
        ],
        "agents": [
            {
                "name": "bot", "description": "Helps", "metadata": { "a": 1 },
                "roles": ["support", "prod", "off"],
                "grants": [
                    "crm.*",
                    { "tool_name": "crm.delete", "action": "deny" },
                    { "tool_name": "mail.send", "expires_at": "2999-01-01T00:00:00Z" },
                ],
            },
            { "name": "doubted", "trust_level": 10, "roles": ["reader"] },
            { "name": "held", "status": "quarantined", "grants": ["*"] },
        ],
    })
}

fn reasons(api: &Api) -> Vec<String> {
    let tools = "crm.list,crm.delete,mail.send,docs.read,billing.read,deploy,other";
    let of = |agent| {
        let access = api.get(&format!("/agents/{agent}/access?tools={tools}&scopes=prod"));
        each(&access.data(200), "reason").join(" ")
    };
    ["bot", "doubted", "held"].map(of).into()
}

/// Each change as `OP NAME DETAIL`.
#[track_caller]
fn apply(api: &Api, query: &str, policy: Value) -> Vec<String> {
    let applied = api.post(&format!("/apply{query}"), policy).data(200);
    let line = |change: &Value| {
        ["op", "name", "detail"]
            .map(|key| change[key].as_str().unwrap())
            .join(" ")
    };
    applied["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}

fn events(api: &Api) -> Value {
    api.get("/audit").data(200)["total"].take()
}

#[test]
fn an_export_applied_to_an_empty_tenant_decides_alike_and_a_second_apply_changes_nothing() {
    let core = Core::start();
    apply(&core, "", policy());
    let expected = "allowed_by_grant denied_by_grant allowed_by_grant allowed_by_role \
        denied_by_role allowed_by_role no_grant";
    assert_eq!(reasons(&core)[0], expected);

    let (exported, other) = (core.get("/export").data(200), core.other_tenant());
    assert_eq!(apply(&other, "", exported.clone()).len(), 7);
    assert_eq!(reasons(&other), reasons(&core));
    assert_eq!(other.get("/export").data(200), exported);
    let before = events(&other);
    assert_eq!(apply(&other, "?prune=true", exported), [""; 0]);
    assert_eq!(apply(&other, "", policy()), [""; 0]);
    assert_eq!(events(&other), before);
    assert_eq!(other.get("/audit/verify").data(200)["valid"], true);
}

#[test]
fn a_dry_run_gives_the_changes_and_their_effect_and_writes_nothing() {
    let core = Core::start();
    apply(&core, "", policy());
    core.put("/tenant/halt", json!({ "halted": true }))
        .expect(200);
    let edit = json!({
        "roles": [{ "name": "reader", "allowed_action_types": ["docs.read"], "min_trust_level": 0 }],
        "agents": [{ "name": "bot", "roles": ["support"], "grants": ["crm.*", "new.tool"] }],
    });
    let before = (events(&core), core.get("/export").json);
    let dry = core.post("/apply?dry_run=true", edit.clone()).data(200);
    let effects = json!({ "unexamined": 0, "agents": [
        { "agent": "bot", "gains": ["crm.delete", "new.tool"], "loses": ["deploy", "mail.send"] },
        { "agent": "doubted", "gains": ["docs.read"], "loses": [] },
    ] });
    assert_eq!(dry["effects"], effects);
    assert_eq!(
        core.post("/apply?dryrun=true", edit.clone()).bad_fields(),
        ["dryrun"]
    );
    assert_eq!((events(&core), core.get("/export").json), before);
    assert_eq!(
        core.post("/apply", edit).data(200)["changes"],
        dry["changes"]
    );
    let revoked = core.get("/audit?asset=agents/bot&action=permission_revoke");
    assert_eq!(revoked.data(200)["total"], 2);
}

#[test]
fn merging_keeps_what_is_unlisted_and_pruning_deletes_only_from_the_lists_given() {
    let core = Core::start();
    apply(&core, "", policy());
    let more = json!({ "agents": [{ "name": "bot", "roles": [], "grants": ["crm.delete"] }] });
    assert_eq!(
        apply(&core, "?merge=true", more),
        [
            r#"change bot DENY of "crm.delete" with no expiry → ALLOW of "crm.delete" with no expiry"#
        ]
    );
    assert_eq!(apply(&core, "?prune=true", json!({})), [""; 0]);
    let one = json!({ "agents": [{ "name": "bot" }] });
    assert_eq!(
        apply(&core, "?prune=true", one),
        ["remove doubted ", "remove held "]
    );
    assert_eq!(apply(&core, "?prune=true", json!({ "roles": [] })).len(), 4);
    assert_eq!(core.check("bot", "docs.read"), "no_grant");
    assert_eq!(core.check("bot", "crm.delete"), "allowed_by_grant");
}

#[test]
fn one_bad_entry_is_named_and_nothing_is_written() {
    let core = Core::start();
    let before = events(&core);
    let good = json!({ "name": "good", "grants": ["echo"] });
    for (bad, field) in [
        (json!({ "name": "bad", "grant": [] }), "agents[1].grant"),
        (
            json!({ "name": "bad", "grants": ["a", "no good"] }),
            "agents[1].grants[1].tool_name",
        ),
        (
            json!({ "name": "bad", "grants": ["a", "a"] }),
            "agents[1].grants[1].tool_name",
        ),
        (
            json!({ "name": "bad", "roles": ["missing"] }),
            "agents[1].roles[0]",
        ),
        (
            json!({ "name": "bad", "team_id": "missing" }),
            "agents[1].team_id",
        ),
        (json!({ "name": "good" }), "agents[1].name"),
        (json!("bad"), "agents[1]"),
    ] {
        let policy = json!({ "roles": [{ "name": "new" }], "agents": [good, bad] });
        assert_eq!(core.post("/apply", policy).bad_fields(), [field]);
    }
    let cycle =
        json!([{ "name": "a", "inherits_from": "b" }, { "name": "b", "inherits_from": "a" }]);
    let refused = core.post("/apply", json!({ "roles": cycle }));
    assert_eq!(refused.bad_fields(), ["roles[0].inherits_from"]);
    assert_eq!(events(&core), before);
    assert_eq!(
        core.get("/export").data(200),
        json!({ "roles": [], "agents": [] })
    );
}

#[test]
fn a_document_needs_the_same_permissions_as_its_individual_changes() {
    let core = Core::start();
    apply(&core, "", policy());
    let ann = core.user("ann", "contributor");
    let agent = |agent: Value| json!({ "agents": [agent] });
    apply(&ann, "", agent(json!({ "name": "mine", "grants": ["*"] })));
    assert_eq!(core.check("mine", "echo"), "agent_not_active");
    core.share("agent/doubted", &format!("user:{}", ann.id), &["write"])
        .expect(201);
    core.put("/permissions/agent/held", json!({ "public": false }))
        .expect(200);
    let exported = ann.get("/export").data(200);
    assert_eq!(
        each(&exported["agents"], "name"),
        ["bot", "doubted", "mine"]
    );
    assert_eq!(apply(&ann, "", exported), [""; 0]);

    let before = events(&core);
    for (status, policy) in [
        (403, agent(json!({ "name": "mine", "status": "ACTIVE" }))),
        (403, agent(json!({ "name": "fresh", "status": "ACTIVE" }))),
        (
            403,
            agent(json!({ "name": "bot", "description": "Not hers" })),
        ),
        (
            403,
            agent(
                json!({ "name": "bot", "grants": ["crm.*", { "tool_name": "crm.delete", "action": "DENY" }] }),
            ),
        ),
        (403, agent(json!({ "name": "doubted", "grants": ["echo"] }))),
        (403, agent(json!({ "name": "doubted", "roles": [] }))),
        (403, agent(json!({ "name": "doubted", "trust_level": 90 }))),
        (409, agent(json!({ "name": "held", "grants": [] }))),
        (403, json!({ "roles": [{ "name": "hers" }] })),
        (
            403,
            json!({ "roles": [{ "name": "reader", "description": "Hers" }] }),
        ),
    ] {
        for query in ["", "?dry_run=true"] {
            ann.post(&format!("/apply{query}"), policy.clone())
                .error(status);
        }
    }
    ann.post("/apply?prune=true", json!({ "agents": [] }))
        .error(403);
    assert_eq!(events(&core), before);
    apply(
        &ann,
        "",
        agent(json!({ "name": "doubted", "trust_level": 5 })),
    );

    core.patch("/tenant", json!({ "require_approval_for_admins": true }))
        .expect(200);
    core.post(
        "/apply",
        agent(json!({ "name": "doubted", "grants": ["echo"] })),
    )
    .error(403);
    let wider = json!({ "roles": [{ "name": "reader", "allowed_action_types": ["*"] }] });
    core.post("/apply", wider).error(403);
}

#[test]
fn a_document_that_takes_several_sql_statements_is_applied_in_one_revision() {
    let core = Core::start();
    let agents = |tool: &str| {
        let agent = |number| json!({ "name": format!("bot-{number}"), "grants": [tool] });
        json!({ "agents": (0..2100).map(agent).collect::<Value>() })
    };
    for (tool, revision, changes) in [("old", 2, 2100), ("new", 3, 4200)] {
        let applied = core.post("/apply", agents(tool)).expect(200).json;
        assert_eq!(applied["meta"]["revision"], revision);
        assert_eq!(
            applied["data"]["changes"].as_array().unwrap().len(),
            changes
        );
        let callers = core.get(&format!("/registry/callers?tool={tool}"));
        assert_eq!(callers.data(200)["total"], 2100);
    }
    let known = "select reltuples::integer as rows from pg_class where relname = 'rules'";
    assert_eq!(core.database().rows(known), [json!({ "rows": 2100 })]);
    assert_eq!(core.check("bot-2099", "old"), "no_grant");
    assert_eq!(core.get("/audit/verify").data(200)["valid"], true);
}
