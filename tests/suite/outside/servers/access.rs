//! Who may do what to a server, and what a request may hold.

use grantry_tests::{Api, each};
use serde_json::json;

use super::{SECRET, core, health, register, sync};
use crate::outside::scripted::Scripted;

/// For show, tools, health, sync, edit and toggle.
fn statuses(api: &Api, id: &str) -> [u16; 6] {
    let path = format!("/servers/{id}");
    let replies = [
        api.get(&path),
        api.get(&format!("{path}/tools")),
        health(api, id),
        sync(api, id),
        api.put(&path, json!({ "description": "mine" })),
        api.post(&format!("{path}/toggle"), json!({ "enabled": true })),
    ];
    replies.map(|reply| reply.status)
}

#[test]
fn a_server_is_private_until_shared_and_each_route_needs_its_action() {
    let (core, server) = (core(), Scripted::start());
    let (owner, peer) = (core.user("owner", "power-user"), core.user("peer", "user"));
    register(&owner, "crm", &server.url);
    let id = owner.get("/servers/crm").data(200)["id"].take();
    let id = id.as_str().unwrap();
    assert_eq!(statuses(&owner, id), [200; 6]);
    assert_eq!(owner.get("/registry/tools").data(200), json!(["crm.read"]));
    server.take();
    for stranger in [&*peer, &core.other_tenant()] {
        assert_eq!(statuses(stranger, id), [404; 6]);
        stranger.delete(&format!("/servers/{id}")).expect(404);
        assert_eq!(stranger.get("/servers").data(200)["total"], 0);
        assert_eq!(stranger.get("/registry/tools").data(200), json!([]));
    }
    assert!(server.take().is_empty());

    for (name, actions, expected) in [
        ("a", &["read"][..], [200, 200, 403, 403, 403, 403]),
        ("b", &["use"], [200, 200, 200, 403, 403, 403]),
        ("c", &["write"], [200, 200, 403, 403, 200, 200]),
        ("d", &["use", "write"], [200; 6]),
    ] {
        register(&owner, name, &server.url);
        let (resource, principal) = (format!("server/{name}"), format!("user:{}", peer.id));
        owner.share(&resource, &principal, actions).expect(201);
        assert_eq!(statuses(&peer, name), expected, "{actions:?}");
        peer.delete(&format!("/servers/{name}")).expect(403);
    }
    assert_eq!(peer.get("/registry/tools").data(200), json!(["d.read"]));
}

#[test]
fn servers_are_listed_by_filter_and_a_deleted_ones_name_is_free() {
    let (core, server) = (core(), Scripted::start());
    let names = |query| {
        each(
            &core.get(&format!("/servers?{query}")).data(200)["items"],
            "name",
        )
    };
    register(&core, "CRM", &server.url);
    register(&core, "erp", &server.url);
    core.patch(
        "/servers/erp",
        json!({ "name": "erp", "description": "Invoices" }),
    )
    .expect(200);
    core.post("/servers/erp/toggle", json!({})).expect(200);
    assert_eq!(names(""), ["erp", "CRM"]);
    assert_eq!(names("q=cr"), ["CRM"]);
    assert_eq!(names("q=INVOICE"), ["erp"]);
    assert_eq!(names("enabled=false"), ["erp"]);

    core.post("/servers", json!({ "name": "erp", "url": server.url }))
        .expect(409);
    core.delete("/servers/erp").expect(200);
    assert_eq!(names(""), ["CRM"]);
    register(&core, "erp", &server.url);
    assert_eq!(names("enabled=true"), ["erp", "CRM"]);
}

#[test]
fn a_bad_field_is_named_and_no_secret_is_quoted() {
    let (core, server) = (core(), Scripted::start());
    for (field, value) in [
        ("name", json!("a.b")),
        ("name", json!(uuid::Uuid::new_v4())),
        ("url", json!(server.url.replace("http", "ftp"))),
        ("description", json!("\0")),
        ("headers", json!([SECRET])),
        ("headers", json!({ "Host": SECRET })),
        ("headers", json!({ "Transfer-Encoding": SECRET })),
        ("headers", json!({ "Mcp-Session-Id": SECRET })),
        ("headers", json!({ SECRET: "" })),
        ("headers", json!({ "a": format!("{SECRET}\r\nb: c") })),
        ("headers", json!({ "a": SECRET, "A": SECRET })),
    ] {
        let mut body = json!({ "name": "crm", "url": server.url });
        body[field] = value;
        let reply = core.post("/servers", body);
        assert!(!reply.json.to_string().contains("s3cr3t"));
        assert_eq!(reply.bad_fields(), [field]);
    }
    register(&core, "crm", &server.url);
    for (field, value) in [("name", json!("erp")), ("enabled", json!(false))] {
        let reply = core.patch("/servers/crm", json!({ field: value }));
        assert_eq!(reply.bad_fields(), [field]);
    }
}
