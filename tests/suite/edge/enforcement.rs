use grantry_tests::{Reply, Upstream, tool_call};
use serde_json::json;

use super::Scene;

#[test]
fn a_granted_call_arrives_with_the_agents_id_and_without_its_key() {
    let scene = Scene::start(&[]);
    let request = || scene.edge.post(tool_call("echo"));
    for request in [
        request().header("x-agent-key", &scene.key),
        request().bearer_auth(&scene.key),
    ] {
        let forged = request.header("x-grantry-agent-id", "admin");
        let reply = Reply::to(forged.header("x-grantry-other", "1")).expect(200);
        assert_eq!(reply.bytes, Upstream::REPLY.as_bytes());

        let [seen] = &scene.upstream.take()[..] else {
            panic!("the upstream must see exactly one request");
        };
        assert_eq!((&*seen.method, &*seen.path), ("POST", "/mcp"));
        assert_eq!(seen.body, tool_call("echo").as_bytes());
        let ids = seen.headers.get_all("x-grantry-agent-id");
        assert_eq!(ids.iter().collect::<Vec<_>>(), [&scene.agent_id]);
        for name in ["x-agent-key", "authorization", "x-grantry-other"] {
            assert!(!seen.headers.contains_key(name), "{name}");
        }
    }
}

#[test]
fn a_denied_call_gets_a_json_rpc_error_and_never_reaches_the_upstream() {
    let scene = Scene::start(&[]);
    let reply = scene.edge.call(&scene.key, "get-env").expect(200);
    let check = json!({ "agent_id": "bot", "tool": "get-env" });
    let revision = &scene.core.post("/check", check).json["revision"];
    assert_eq!(reply.headers["x-grantry-reason"], "no_grant");
    assert_eq!(reply.json["id"], 1);
    assert_eq!(reply.json["error"]["code"], 403);
    assert_eq!(
        reply.json["error"]["data"],
        json!({ "reason": "no_grant", "tool": "get-env", "revision": revision })
    );
    assert!(scene.upstream.take().is_empty());
}

#[test]
fn what_the_guard_cannot_read_or_attribute_is_refused() {
    let scene = Scene::start(&["--max-body", "1KiB"]);
    let echo = tool_call("echo");
    let send = |body: String| scene.edge.post(body).header("x-agent-key", &scene.key);
    let anonymous = || scene.edge.post(echo.clone());
    let twice = echo.replace(r#""arguments""#, r#""name":"get-env","arguments""#);
    for (request, status, reason) in [
        (anonymous(), 401, "missing_credential"),
        (anonymous().bearer_auth("guess"), 401, "invalid_credential"),
        (send(format!("[{echo}]")), 400, "batch_refused"),
        (send(format!("{echo}{echo}")), 400, "invalid_json"),
        (send(String::new()), 400, "invalid_json"),
        (send(twice), 400, "ambiguous_key"),
        (send(echo.replace("name", "Name")), 400, "ambiguous_key"),
        (send(echo.replace("call", "run")), 200, "method_not_allowed"),
        (send(format!("{echo:1025}")), 413, "body_too_large"),
        (
            send(echo.clone()).header("mcp-name", "x"),
            400,
            "header_mismatch",
        ),
        (
            send(echo.clone()).header("content-encoding", "gzip"),
            415,
            "compressed_body",
        ),
    ] {
        let reply = Reply::to(request).expect(status);
        assert_eq!(reply.headers["x-grantry-reason"], reason);
        assert!(scene.upstream.take().is_empty(), "{reason}");
    }
}

#[test]
fn a_servers_tools_are_checked_under_its_name() {
    let scene = Scene::start(&["--server", "demo"]);
    scene.comes_to_refuse("echo", "no_grant");
    scene.core.grant("bot", "demo.*");
    scene.comes_to_forward("echo");
    scene.comes_to_refuse("", "invalid_tool_name");
}
