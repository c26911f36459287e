//! The stated limit of each field and parameter is accepted, and one more is not.

use grantry_tests::{Core, Reply};
use serde_json::{Value, json};

fn text(length: usize) -> String {
    "x".repeat(length)
}

fn names(count: usize) -> Vec<String> {
    (0..count).map(|n| format!("n{n}")).collect()
}

#[track_caller]
fn assert_limit(limit: usize, send: impl Fn(usize) -> Reply) {
    let refusal = send(limit + 1).expect(422).text();
    assert!(
        refusal.replace(',', "").contains(&limit.to_string()),
        "{refusal}"
    );
    let reply = send(limit);
    assert!(reply.status < 300, "{}", reply.text());
}

#[test]
fn each_text_field_enforces_its_length_limit() {
    let core = Core::start();
    let url = "https://tools.example.org/";
    let server = json!({ "url": url });
    let federation = json!({ "kind": "grantry", "url": url });
    let fields = [
        ("/agents", json!({}), "description", 4_096),
        ("/agents", json!({}), "owner_id", 255),
        ("/enforce/roles", json!({}), "name", 255),
        ("/enforce/roles", json!({}), "description", 4_096),
        ("/teams", json!({}), "name", 100),
        ("/rbac/groups", json!({}), "name", 100),
        ("/rbac/service-principals", json!({}), "name", 100),
        ("/servers", server, "name", 100),
        ("/federations", federation, "token", 8_192),
    ];
    for (name, (path, rest, field, limit)) in names(fields.len()).iter().zip(fields) {
        assert_limit(limit, |length| {
            let mut body = rest.clone();
            body["name"] = format!("the-{name}").into();
            body[field] = text(length).into();
            core.post(path, body)
        });
    }
    assert_limit(250, |length| {
        // Each part of an address has a limit of its own.
        let domain = format!("@{0}.{0}.{0}.org", text(60));
        let email = text(length - domain.len()) + &domain;
        core.post("/users", json!({ "email": email }))
    });
    assert_limit(2_048, |length| {
        let url = format!("{url}{}", text(length - url.len()));
        core.post("/servers", json!({ "name": "far", "url": url }))
    });
    let set = |headers: Value| core.patch("/servers/far", json!({ "headers": headers }));
    assert_limit(100, |length| set(json!({ text(length): "a" })));
    assert_limit(8_192, |length| set(json!({ "a": text(length) })));
    assert_limit(32, |count| {
        set(names(count).into_iter().map(|name| (name, "a")).collect())
    });
    let asset = json!({ "type": "prompt", "name": "long", "config": { "a": text(64 << 10) } });
    assert!(core.post("/assets", asset).error(422).contains("64 KiB"));
}

#[test]
fn each_list_enforces_its_size_limit() {
    let core = Core::start();
    core.create_agent("bot");
    assert_limit(100, |count| {
        core.post(
            "/enforce/roles",
            json!({ "name": "wide", "scopes": names(count) }),
        )
    });
    assert_limit(200, |count| {
        let people = names(count).into_iter();
        let removed = people
            .map(|sub| json!({ "principal_type": "user", "principal_id": format!("sub:{sub}") }));
        core.put(
            "/permissions/agent/bot",
            json!({ "removed": Value::from_iter(removed) }),
        )
    });
    for path in [
        "/agents/bot/access?tools=",
        "/agents/bot/access?tools=a&scopes=",
        "/registry/callers?tool=a&scopes=",
    ] {
        assert_limit(100, |count| {
            core.get(&format!("{path}{}", names(count).join(",")))
        });
    }
    assert_limit(100, |size| core.get(&format!("/agents?size={size}")));
    assert_limit(168, |hours| {
        core.get(&format!("/decisions/summary?hours={hours}"))
    });
    let crowded = json!({ "name": "crowded", "metadata": { "a": vec![0; 250_000] } });
    assert!(
        core.post("/agents", crowded)
            .error(422)
            .contains("250000 values")
    );
}

#[test]
fn an_agent_holds_a_thousand_keys() {
    let core = Core::start();
    core.create_agent("bot");
    (0..1_000).for_each(|_| drop(core.agent_key("bot")));
    assert!(
        core.post("/agents/bot/keys", json!({}))
            .error(409)
            .contains("1000")
    );
}
