//! Each form of an upstream's path. The corpus covers the encodings of a request's path.

use grantry_guard::{Config, Head, Protocol, UpstreamPath};

use crate::fixture::{NOW, TestEdge};

/// The path that is forwarded, or the reason for the refusal.
fn routed(protocol: Protocol, upstream_path: &str, path: &str) -> String {
    let mut rig = TestEdge::new(Config {
        protocol,
        ..Config::default()
    });
    rig.guard.confine(upstream_path.parse().unwrap());
    let head = Head {
        method: "POST",
        path,
        subject: None,
        headers: &[("x-agent-key", b"key")],
    };
    let body = br#"{"id":1,"method":"ping","tool":"echo"}"#;
    let pending = rig.guard.check_head(&rig.edge, &head, NOW);
    match pending.and_then(|pending| rig.guard.check_body(&rig.edge, pending, body, NOW)) {
        Ok(permitted) => permitted.path.unwrap_or(path.to_owned()),
        Err(refusal) => refusal.reason.to_owned(),
    }
}

#[test]
fn a_request_is_routed_by_the_upstreams_path() {
    for (upstream_path, path, expected) in [
        ("/", "/a//b/../c", "/a//b/../c"),
        ("/sse", "/messages", "/messages"),
        ("/mcp", "/mcp", "/mcp"),
        ("/mcp", "/admin", "path_not_allowed"),
        ("/mcp/", "/mcp", "/mcp/"),
        ("/mcp/sse", "/mcp", "/mcp"),
        ("/a/mcp", "/mcp", "/a/mcp"),
        ("/a/mcp", "/a/other", "path_not_allowed"),
        ("/a/", "/mcp", "/a/"),
        ("/a/", "/a", "/a"),
        ("/a/sse/", "/a/messages", "/a/messages"),
        ("/a/nosse", "/a/messages", "path_not_allowed"),
        ("/arn%3Aa%2Fb", "/arn:a%2fb/c", "/arn%3Aa%2Fb/c"),
        ("/arn%3Aa%2Fb", "/arn:a/b", "path_not_allowed"),
        ("/a", "*", "path_not_allowed"),
        ("/a", "/a/..#", "path_not_allowed"),
    ] {
        assert_eq!(
            routed(Protocol::Mcp, upstream_path, path),
            expected,
            "{upstream_path}"
        );
    }
}

#[test]
fn the_upstreams_path_may_include_execute_or_leave_it_out() {
    for (upstream_path, path, expected) in [
        ("/execute", "/execute/echo", "/execute/echo"),
        ("/a/execute", "/execute?tool=echo", "/a/execute?tool=echo"),
        ("/a/execute", "/a/execute/echo", "/a/execute/echo"),
        ("/a", "/execute", "/a/execute"),
        ("/a", "/a/execute/other", "tool_mismatch"),
        ("/a", "/mcp", "path_not_allowed"),
        ("/execute/echo", "/execute", "path_not_allowed"),
    ] {
        assert_eq!(
            routed(Protocol::Execute, upstream_path, path),
            expected,
            "{upstream_path}"
        );
    }
}

#[test]
fn an_upstream_path_must_be_a_plain_path() {
    for path in [
        "", "a", "/a?b", "/a#b", "/a b", "/a/../b", "/a/%2e", "/a\\b",
    ] {
        assert!(path.parse::<UpstreamPath>().is_err(), "{path}");
    }
}
