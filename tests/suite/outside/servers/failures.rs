//! A sync that fails changes nothing.

use std::{thread, time::Duration};

use axum::response::{IntoResponse, Redirect};
use grantry_tests::Api;
use http::StatusCode;
use serde_json::{Value, json};

use super::{SECRET, core, register, sync, tools};
use crate::outside::scripted::Scripted;

#[test]
fn a_garbled_oversized_or_endless_list_leaves_the_tools_as_they_were() {
    let (core, server) = (core(), Scripted::start());
    register(&core, "crm", &server.url);
    sync(&core, "crm").expect(200);
    core.process.cap_memory(256);
    let before = core.get("/servers/crm").data(200);
    let fails = |why: &str| {
        let error = sync(&core, "crm").error(502);
        assert!(error.contains(why) && !error.contains(SECRET), "{error}");
        assert_eq!(tools(&core, "crm"), ["read"]);
        assert_eq!(core.get("/servers/crm").data(200), before);
    };
    server.on_list(|_| "<html>".into_response());
    fails("not a JSON-RPC response");
    server.on_list(|_| r#"{"id":999,"result":{"tools":[]}}"#.into_response());
    fails("not a JSON-RPC response");
    server.on_list(|_| ([("content-type", "text/event-stream")], "data: {").into_response());
    fails("ended with no response");
    server.offer(json!([{ "name": "odd", "$serde_json::private::RawValue": "[" }]));
    fails("may not have the key");
    server.on_list(|_| format!("[{}0]", "[[[0]]],".repeat(1_000_000)).into_response());
    fails("250000 values");
    let url = server.url.clone();
    server.on_any(move |_| Redirect::temporary(&url).into_response());
    fails("redirects too many times");
    server.offer(json!("none"));
    fails("no `tools` array");
    server.offer(json!([{ "name": "fine" }, { "name": 7 }]));
    fails("a tool with no name");
    server.on_any(|_| StatusCode::UNAUTHORIZED.into_response());
    fails("401");
    server.on_list(|call| {
        let error = json!({ "code": -32601, "message": format!("{SECRET} is wrong") });
        axum::Json(json!({ "id": call.body["id"], "error": error })).into_response()
    });
    fails("JSON-RPC error -32601");
    server.on_any(|call| call.answer(json!({ "protocolVersion": "1999-01-01" })));
    fails("no version of MCP");
    server.on_list(|_| " ".repeat(9 << 20).into_response());
    fails("a reply over the limit of 8 MiB");
    server.offer(
        (0..5001)
            .map(|n| json!({ "name": format!("t{n}") }))
            .collect(),
    );
    fails("5000 tools");
    server.on_list(|call| call.answer(json!({ "tools": [], "nextCursor": "again" })));
    fails("the same cursor twice");
    for (padding, limit) in [(0, "200 pages"), (1 << 20, "list over the limit of 8 MiB")] {
        server.on_list(move |call| {
            let tool = json!({ "name": "a", "description": "x".repeat(padding) });
            call.answer(json!({ "tools": [tool], "nextCursor": call.body["id"].to_string() }))
        });
        fails(limit);
    }
}

#[test]
fn a_silent_or_slow_server_times_out() {
    let core = core();
    thread::scope(|scope| {
        for (name, pause, why) in [
            ("silent", 20, "did not answer in 10 s"),
            ("slow", 1, "did not finish in 30 s"),
        ] {
            let api = Api::clone(&core);
            scope.spawn(move || {
                let server = Scripted::start();
                server.on_list(move |call| {
                    thread::sleep(Duration::from_secs(pause));
                    call.answer(json!({ "tools": [], "nextCursor": call.body["id"].to_string() }))
                });
                register(&api, name, &server.url);
                let error = sync(&api, name).error(502);
                assert!(error.contains(why), "{error}");
            });
        }
    });
}

#[test]
fn a_list_is_not_stored_if_the_url_changed_while_it_was_read() {
    let (core, server) = (core(), Scripted::start());
    register(&core, "crm", &server.url);
    let (api, moved): (Api, Value) = (Api::clone(&core), format!("{}/2", server.url).into());
    server.on_list(move |call| {
        api.patch("/servers/crm", json!({ "url": moved }))
            .expect(200);
        call.answer(json!({ "tools": [{ "name": "stale" }] }))
    });
    assert!(sync(&core, "crm").error(409).contains("URL changed"));
    assert!(tools(&core, "crm").is_empty());
}
