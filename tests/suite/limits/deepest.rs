//! JSON stored at the nesting limit is nested deeper still in responses, and every client must
//! still parse them.

use grantry_tests::{Core, Reply, Shell, Upstream, Visitor, wait_until};
use reqwest::Method;
use serde_json::json;

/// An object of 127 levels, which in a body makes 128.
fn deepest() -> String {
    format!(r#"{{"k":{}{}}}"#, "[".repeat(126), "]".repeat(126))
}

fn store_the_deepest(core: &Core) {
    let object = deepest();
    for (path, body) in [
        (
            "/agents?wait=edges",
            format!(r#"{{"name":"deep","metadata":{object}}}"#),
        ),
        (
            "/assets?wait=edges",
            format!(r#"{{"type":"prompt","name":"deep","config":{object}}}"#),
        ),
    ] {
        Reply::to(core.request(Method::POST, path).body(body)).expect(201);
    }
}

#[test]
fn the_command_line_and_the_console_show_the_deepest_metadata() {
    let core = Core::start();
    store_the_deepest(&core);
    let (sh, visitor) = (
        Shell::admin(&core),
        Visitor::log_in(&core, &core.admin_token),
    );
    for line in [
        "agent list",
        "agent show deep",
        "asset list",
        "audit --json",
        "export",
    ] {
        sh.shows(line, &["deep"]);
    }
    for path in ["/console/agents", "/console/agents/deep", "/console/audit"] {
        assert!(visitor.page(path).contains("deep"), "{path}");
    }
}

#[test]
fn the_deepest_export_can_be_applied() {
    let core = Core::start();
    store_the_deepest(&core);
    let (first, other) = (
        Shell::admin(&core),
        Shell::admin_of_new_tenant(&core, "other"),
    );
    for format in ["yaml", "json"] {
        let line = format!("export --format {format}");
        other.says("apply -", first.ok(&line));
        assert_eq!(other.ok(&line), first.ok(&line));
    }
}

#[test]
fn the_audit_export_goes_on_past_the_deepest_metadata() {
    let service = Upstream::start();
    let core = Core::start_with(&[("AUDIT_SERVICE_URL", &service.url)]);
    store_the_deepest(&core);
    core.grant("deep", "afterwards");
    let mut sent = String::new();
    wait_until("the last event", || {
        let requests = service.take_complete().into_iter();
        sent.extend(requests.map(|request| String::from_utf8(request.body.to_vec()).unwrap()));
        sent.contains("afterwards")
    });
    assert!(sent.contains(&deepest()));
}

#[test]
fn a_key_that_our_own_parser_would_read_as_something_else_is_refused() {
    let core = Core::start();
    // Postgres stores the shorter key first.
    let (key, longer) = ("$serde_json::private::RawValue", "x".repeat(40));
    for metadata in [json!({ key: "[" }), json!({ longer: 1, key: "[" })] {
        let reply = core.post("/agents", json!({ "name": "odd", "metadata": metadata }));
        assert!(reply.error(422).contains("RawValue"));
    }
}
