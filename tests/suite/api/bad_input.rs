use grantry_tests::{Core, Reply};
use reqwest::Method;
use serde_json::json;

fn post_raw(core: &Core, body: impl Into<Vec<u8>>) -> Reply {
    Reply::to(core.request(Method::POST, "/agents").body(body.into()))
}

#[test]
fn each_error_has_a_code_and_a_message() {
    let core = Core::start();
    core.create_agent("bot");
    let (grants, pay) = ("/agents/bot/permissions", json!({ "tool_name": "pay" }));
    for (reply, status, code) in [
        (
            core.with_token("wrong").get("/agents"),
            401,
            "unauthenticated",
        ),
        (
            core.as_role("viewer").post(grants, pay.clone()),
            403,
            "forbidden",
        ),
        (core.get("/agents/nobody"), 404, "not_found"),
        (core.get("/enforce/roles/nothing"), 404, "not_found"),
        (core.delete("/agents"), 405, "method_not_allowed"),
        (
            core.post("/agents", json!({ "name": "bot" })),
            409,
            "conflict",
        ),
        (
            post_raw(&core, vec![b' '; (1 << 20) + 1]),
            413,
            "body_too_large",
        ),
        (core.post("/agents", json!({})), 422, "invalid"),
    ] {
        assert_eq!(reply.expect(status).json["code"], code);
    }
    let setting = json!({ "require_approval_for_admins": true });
    core.patch("/tenant", setting).expect(200);
    let refusal = core.post(grants, pay).expect(403);
    assert_eq!(refusal.json["code"], "needs_approval");
}

fn changes(core: &Core) -> usize {
    core.database().rows("select seq from audit_events").len()
}

#[test]
fn a_422_names_every_bad_field_and_changes_nothing() {
    let core = Core::start();
    core.create_agent("bot");
    let before = changes(&core);

    let agent = json!({
        "name": "Bad Name", "description": "a\0b", "owner_id": 7, "risk_level": "severe",
        "trust_level": 101, "metadata": { "deep": ["\0"] }, "colour": "red",
    });
    assert_eq!(
        core.post("/agents", agent).bad_fields(),
        [
            "colour",
            "description",
            "metadata",
            "name",
            "owner_id",
            "risk_level",
            "trust_level"
        ]
    );
    let grant = json!({ "action": "maybe", "expires": "2999-01-01T00:00:00Z" });
    assert_eq!(
        core.post("/agents/bot/permissions", grant).bad_fields(),
        ["action", "expires", "tool_name"]
    );
    for time in [
        "2001-01-01T00:00:00Z",
        "2999-01-01T00:00:00",
        "",
        "9999-12-31T23:59:59-12:00",
    ] {
        let grant = json!({ "tool_name": "a b", "expires_at": time });
        let reply = core.post("/agents/bot/permissions", grant);
        assert_eq!(reply.bad_fields(), ["expires_at", "tool_name"], "{time}");
    }
    for name in [
        "ab",
        "summary",
        "-bot",
        "67e55044-10b1-426f-9247-bb680e5fe0c8",
        &"x".repeat(101),
    ] {
        assert!(
            core.post("/agents", json!({ "name": name }))
                .error(422)
                .contains(name)
        );
    }
    assert_eq!(
        core.post("/check", json!({ "scopes": [1] })).bad_fields(),
        ["agent_id", "scopes", "tool"]
    );
    assert_eq!(
        core.post("/edges/tokens", json!({ "name": "" }))
            .bad_fields(),
        ["name"]
    );
    assert_eq!(changes(&core), before);
}

#[test]
fn a_body_must_be_one_unambiguous_json_object() {
    let core = Core::start();
    for body in [
        &b"{"[..],
        b"[]",
        b"null",
        b"name=bot",
        b"{\"name\":\"\xff\"}",
        b"{}{}",
    ] {
        assert_eq!(post_raw(&core, body).bad_fields(), ["body"]);
    }
    assert_eq!(
        post_raw(&core, r#"{"name":"one","name":"two"}"#).bad_fields(),
        ["name"]
    );
    assert_eq!(
        post_raw(&core, r#"{"name":"bot","trust_level":1e999}"#).bad_fields(),
        ["trust_level"]
    );
    assert_eq!(post_raw(&core, "").bad_fields(), ["name"]);
    post_raw(&core, "\u{feff}{\"name\":\"bot\"}\r\n").expect(201);
}

#[test]
fn size_and_depth_limits_hold_at_their_exact_boundaries() {
    let core = Core::start();
    let padded = |size: usize| format!(r#"{{"name":"padded"}}{}"#, " ".repeat(size - 17));
    assert!(
        post_raw(&core, padded((1 << 20) + 1))
            .error(413)
            .contains("1 MiB")
    );
    post_raw(&core, padded(1 << 20)).expect(201);

    let heavy = |size: usize| json!({ "name": "heavy", "metadata": { "k": "x".repeat(size - 8) } });
    assert!(
        core.post("/agents", heavy((64 << 10) + 1))
            .error(422)
            .contains("64 KiB")
    );
    core.post("/agents", heavy(64 << 10)).expect(201);

    let nested = |depth: usize| {
        let (open, close) = ("[".repeat(depth - 2), "]".repeat(depth - 2));
        format!(r#"{{"name":"nested","metadata":{{"k":{open}{close}}}}}"#)
    };
    for depth in [129, 200_000] {
        assert!(
            post_raw(&core, nested(depth))
                .error(422)
                .contains("128 deep")
        );
    }
    post_raw(&core, nested(128)).expect(201);
    core.get("/agents").expect(200);
    core.delete("/agents/nested").expect(200);
}

#[test]
fn a_flag_of_apply_with_no_value_is_refused_and_applies_nothing() {
    let core = Core::start();
    let policy = json!({ "agents": [{ "name": "bot", "grants": ["*"] }] });
    for query in ["dry_run", "dry_run=", "dryrun", "merge"] {
        let reply = core.post(&format!("/apply?{query}"), policy.clone());
        assert_eq!(reply.bad_fields(), [query.trim_end_matches('=')]);
    }
    core.get("/agents/bot").error(404);
}

#[test]
fn bad_queries_and_paths_are_refused_in_the_envelope() {
    let core = Core::start();
    core.create_agent("bot");
    let list = core.get("/agents?page=0&size=101&status=asleep&q=%00");
    assert_eq!(list.bad_fields(), ["page", "q", "size", "status"]);
    assert_eq!(
        core.get("/snapshot?since=42&wait=-1").bad_fields(),
        ["since", "wait"]
    );
    for path in [
        "/agents/%00",
        "/agents/%ff",
        "/agents/bot/permissions/7",
        "/v2/agents",
    ] {
        core.delete(path).error(404);
    }
    Reply::to(core.request(Method::PUT, "/v1/agents")).error(405);
}

#[test]
fn a_key_that_is_repeated_deep_in_a_body_is_refused_and_not_read_as_its_last() {
    let core = Core::start();
    let grant = r#"{"tool_name": "pay", "action": "DENY", "\u0061ction": "ALLOW"}"#;
    let document = format!(r#"{{"agents": [{{"name": "bot", "grants": [{grant}]}}]}}"#);
    let refusal = Reply::to(core.request(Method::POST, "/apply").body(document)).error(422);
    assert!(
        refusal.contains("action") && refusal.contains("more than once"),
        "{refusal}"
    );
    assert_eq!(core.check("bot", "pay"), "unknown_agent");
}
