use grantry_tests::{Core, FIRST_TENANT, INTERNAL_SECRET, Reply};
use reqwest::Method;
use serde_json::{Value, json};

/// The log's lines for requests. Every line of the log must be JSON.
fn requests(core: &Core) -> Vec<Value> {
    let log = core.log();
    let lines = log
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter(|line| line["message"] == "request").collect()
}

#[test]
fn a_tenant_sees_its_own_series_and_the_internal_secret_sees_all() {
    let core = Core::start();
    let other = core.other_tenant();
    other.grant(&other.create_agent("theirs"), "echo");
    for name in ["one", "two", "three"] {
        core.grant(&core.create_agent(name), "echo");
    }
    core.delete("/v1/agents/three").expect(200);
    core.patch("/agents/two", json!({ "status": "quarantined" }))
        .expect(200);
    core.get("/agents/one/permissions").expect(200);

    let own = core.as_role("auditor").metrics();
    assert!(own.keys().all(|series| series.contains(FIRST_TENANT)));
    for (name, labels, value) in [
        ("agents", ",status=\"ACTIVE\"", 1.0),
        ("agents", ",status=\"QUARANTINED\"", 1.0),
        ("agents", ",status=\"TERMINATED\"", 0.0),
        ("permissions", ",action=\"ALLOW\"", 2.0),
        ("permissions", ",action=\"DENY\"", 0.0),
        ("create_agent", "", 3.0),
        ("permission_cache_hit", "", 0.0),
        ("permission_cache_miss", "", 1.0),
    ] {
        let series = format!("acp_registry_{name}_total{{tenant_id=\"{FIRST_TENANT}\"{labels}}}");
        assert_eq!(own.get(&series), Some(&value), "{series}");
    }

    let all = core.all_metrics();
    for (series, value) in own.iter().chain(&other.metrics()) {
        assert_eq!(all.get(series), Some(value), "{series}");
    }
    let deletes = r#"method="DELETE",route="/agents/{agent}""#;
    assert_eq!(
        all[&format!("grantry_http_requests_total{{{deletes},status=\"200\"}}")],
        1.0
    );
    assert_eq!(
        all[&format!("grantry_http_request_duration_seconds_count{{{deletes}}}")],
        1.0
    );

    core.with_token("wrong").get("/metrics").error(401);
    core.with_token(&core.edge_token())
        .get("/metrics")
        .error(403);
    core.with_token(INTERNAL_SECRET).get("/agents").error(401);
}

#[test]
fn each_request_has_one_json_line_with_its_id_and_no_token() {
    let core = Core::start();
    let token = &core.admin_token;
    let id_for = |given: &str| {
        let request = core.request(Method::GET, &format!("/v1/agents/{token}?key={token}"));
        let reply = Reply::to(request.header("x-request-id", given)).expect(404);
        reply.headers["x-request-id"].to_str().unwrap().to_owned()
    };
    let ids = ["trace-42", "", "two \"words\"", &"x".repeat(129)].map(id_for);
    assert_eq!(ids[0], "trace-42");
    assert!(ids[1..].iter().all(|id| uuid::Uuid::try_parse(id).is_ok()));
    for quiet in ["/health", "/ready", "/metrics", "/snapshot?since=1.1"] {
        assert!(
            core.get(quiet)
                .expect(200)
                .headers
                .contains_key("x-request-id")
        );
    }

    let lines = requests(&core);
    assert_eq!(lines.len(), ids.len());
    for (line, id) in lines.iter().zip(ids) {
        assert_eq!(line["span"]["request_id"], id);
        assert_eq!(line["span"]["tenant_id"], FIRST_TENANT);
        assert_eq!(
            (&line["route"], &line["status"]),
            (&json!("/agents/{agent}"), &json!(404))
        );
    }
    core.get(&format!("/{token}")).error(404);
    assert_eq!(requests(&core).pop().unwrap()["route"], "unmatched");
    assert!(!core.log().contains(token));
}

#[test]
fn the_log_can_be_text_and_shows_probes_at_debug_level() {
    let core = Core::start_with(&[("GRANTRY_LOG_FORMAT", "text"), ("GRANTRY_LOG", "debug")]);
    core.get("/ready").expect(200);
    core.get("/agents").expect(200);
    let log = core.log();
    let probe = log.lines().find(|line| line.contains("route=\"/ready\""));
    assert!(probe.unwrap().contains(" DEBUG "));
    assert!(!log.contains(&core.admin_token));
}
