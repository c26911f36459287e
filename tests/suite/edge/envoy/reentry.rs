//! Envoy ends a stream or a call from inside the filter's own callback, and the filter carries on.

use grantry_tests::{Upstream, tool_call};
use serde_json::json;

use super::own::{self, HTTP_FILTERS, ask, core_with_bot, set_buffer_limit};

const BUFFER: usize = 32 << 10;

#[test]
fn a_write_that_overflows_another_filters_buffer_ends_only_that_stream() {
    let ((core, key), upstream) = (core_with_bot(), Upstream::start());
    let edge = own::start(&core, &upstream.url, |config, _| {
        set_buffer_limit(config, BUFFER);
        // The reply reaches Grantry's filter in the buffer that this one has filled.
        let script = "function envoy_on_response(reply) reply:body() end";
        let lua = json!({ "name": "lua", "typed_config": {
            "@type": "type.googleapis.com/envoy.extensions.filters.http.lua.v3.Lua",
            "default_source_code": { "inline_string": script },
        } });
        let filters = config.pointer_mut(HTTP_FILTERS).unwrap();
        filters.as_array_mut().unwrap().insert(1, lua);
    });
    edge.wait_for_outcome(&key, "echo", "forwarded");

    // It fits, but not once each `0` has become `"private"`.
    let message = r#"{"result":{"tools":[],"cacheScope":0}},"#;
    let list = format!("[{}{{}}]", message.repeat((BUFFER - 100) / message.len()));
    upstream.answer(list.as_bytes());
    for _ in 0..4 {
        let reply = ask(&edge, &key, own::LIST).unwrap_or_default();
        assert!(!reply.contains("tools"), "Envoy's buffer did not overflow");
    }
    upstream.answer(Upstream::REPLY.as_bytes());
    assert!((0..24).all(|_| edge.outcome(&key, "echo") == "forwarded"));
    assert!(!edge.log().contains("panicked"), "{}", edge.log());
}

#[test]
fn envoys_own_replies_to_a_held_request_leave_the_filter_running() {
    let ((core, key), upstream) = (core_with_bot(), Upstream::start());
    let edge = own::start(&core, &upstream.url, |config, _| {
        set_buffer_limit(config, BUFFER)
    });
    edge.wait_for_outcome(&key, "echo", "forwarded");
    upstream.take();
    for size in [BUFFER, 2 * BUFFER, 8 * BUFFER] {
        let request = edge.post(tool_call("echo") + &" ".repeat(size));
        // Envoy may hang up on the rest of the body before its 413 has been read.
        let reply = request.header("x-agent-key", &key).send();
        assert!(
            reply
                .ok()
                .is_none_or(|reply| reply.headers()["x-grantry-reason"] == "body_too_large"),
            "{size}"
        );
    }
    assert!(upstream.take().is_empty());

    drop(upstream);
    assert!(
        ask(&edge, &key, own::LIST)
            .unwrap()
            .contains("upstream connect error")
    );
    assert!((0..24).all(|_| edge.outcome(&key, "get-env") == "no_grant"));
    assert!(!edge.log().contains("panicked"), "{}", edge.log());
}

#[test]
fn calls_to_the_core_that_fail_before_they_return_move_on_to_the_next_address() {
    let ((core, key), upstream) = (core_with_bot(), Upstream::start());
    let edge = own::start(&core, &upstream.url, |config, settings| {
        let clusters = config["static_resources"]["clusters"]
            .as_array_mut()
            .unwrap();
        let mut full = clusters[0].clone();
        full["name"] = "full".into();
        full["circuit_breakers"] = json!({ "thresholds": [{ "max_pending_requests": 0 }] });
        clusters.extend([full, json!({ "name": "empty" })]);
        let broken = ["unknown", "empty", "full"]
            .map(|name| json!({ "cluster": name, "authority": "core" }));
        settings["cores"]
            .as_array_mut()
            .unwrap()
            .splice(0..0, broken);
    });
    edge.wait_for_outcome(&key, "echo", "forwarded");
    assert!(!edge.log().contains("panicked"), "{}", edge.log());
}
