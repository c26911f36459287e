use std::process::Command;
use std::{env, fs};

use grantry_tests::{Core, Redis, Reply, free_port, installed, repository};
use reqwest::Method;
use serde_json::{Value, json};

/// Each method and path of a document, with what it says of them.
pub fn operations(document: &Value) -> impl Iterator<Item = (Method, &str, &Value)> {
    document["paths"]
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, item)| {
            item.as_object()
                .unwrap()
                .iter()
                .map(move |(method, operation)| {
                    (
                        method.to_uppercase().parse().unwrap(),
                        path.as_str(),
                        operation,
                    )
                })
        })
}

#[test]
fn the_committed_document_is_the_one_served() {
    let core = Core::start();
    let served = Reply::to(core.anonymous(Method::GET, "/v1/openapi.json")).expect(200);
    let path = repository().join("docs/openapi.json");
    if env::var_os("UPDATE_OPENAPI").is_some() {
        fs::write(&path, &served.bytes).unwrap();
    }
    assert!(
        fs::read(path).unwrap() == served.bytes,
        "docs/openapi.json is out of date; run this test again with UPDATE_OPENAPI=1"
    );
}

/// These call out, to a URL that the fuzzer made up or to a service that is not set up here.
const NOT_FUZZED: [&str; 10] = [
    "/auth/oidc/callback",
    "/auth/oidc/login",
    "/federations/{id}/sync",
    "/rbac/keys",
    "/rbac/keys/{id}",
    "/rbac/keys/{id}/reveal",
    "/servers/{id}/health",
    "/servers/{id}/sync",
    "/teams/{id}/key-defaults",
    "/tenant/webhook",
];

#[test]
fn schemathesis_reaches_every_operation_and_finds_no_fault() {
    const CHECKS: &str = "not_a_server_error,status_code_conformance,content_type_conformance,\
        response_headers_conformance,response_schema_conformance";
    let redis = Redis::start();
    let core = Core::start_with(&[("REDIS_URL", &redis.url)]);
    let scratch = tempfile::tempdir().unwrap();
    let setting = |name, default: &str| env::var(name).unwrap_or(default.into());
    let run = Command::new(installed(".tools/venv/bin/schemathesis"))
        .args([
            "run",
            &format!("{}/openapi.json", core.url),
            "--url",
            &core.url,
        ])
        .args([
            "--header",
            &format!("Authorization: Bearer {}", core.admin_token),
        ])
        // An invented X-API-Key beside the real token would stop most requests at the gate.
        .args(["--generation-with-security-parameters", "false"])
        .args(NOT_FUZZED.iter().flat_map(|path| ["--exclude-path", path]))
        .args(["--checks", CHECKS, "--phases", "coverage,fuzzing"])
        .args(["--seed", &setting("FUZZ_SEED", "1")])
        .args(["--max-examples", &setting("FUZZ_EXAMPLES", "6")])
        .args([
            "--suppress-health-check",
            "all",
            "--no-shrink",
            "--no-color",
        ])
        .env_clear()
        .env(
            "SCHEMATHESIS_HOOKS",
            repository().join("tests/schemathesis/hooks.py"),
        )
        .env("PYTHONPATH", repository().join("tests/schemathesis"))
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .env("GRANTRY_URL", &core.url)
        .env("GRANTRY_TOKEN", &core.admin_token)
        .current_dir(&scratch)
        .output()
        .unwrap();
    println!(
        "{}",
        String::from_utf8_lossy(&[run.stdout, run.stderr].concat())
    );
    assert!(run.status.success());

    let document = core.get("/openapi.json").json;
    let answers = fs::read_to_string(scratch.path().join("answers")).unwrap();
    let unauthenticated = answers.matches(" 401\n").count();
    assert!(
        unauthenticated * 10 < answers.lines().count(),
        "{unauthenticated} requests got 401"
    );
    let was_called = |path: &&str| answers.contains(&format!(" {path} "));
    assert_eq!(NOT_FUZZED.into_iter().find(was_called), None);
    let never_succeeded: Vec<String> = operations(&document)
        // schemathesis leaves out the route that it read the document from.
        .filter(|(_, path, _)| *path != "/openapi.json" && !NOT_FUZZED.contains(path))
        .map(|(method, path, _)| format!("{method} {path} 2"))
        .filter(|success| !answers.contains(success))
        .collect();
    assert_eq!(never_succeeded, [""; 0]);
}

/// A path with the agent `bot`, and with `id` for each other parameter.
fn filled(path: &str, id: &str) -> String {
    let segments = path.split('/').map(|segment| match segment {
        "{agent}" => "bot",
        "{type}" => "agent",
        _ if segment.starts_with('{') => id,
        _ => segment,
    });
    segments.collect::<Vec<_>>().join("/")
}

/// JSON that no field may hold.
fn unstorable_values() -> [String; 5] {
    [
        r#""a\u0000b""#.into(),
        r#"["a\u0000b"]"#.into(),
        "1e999".into(),
        "9".repeat(40),
        format!("{}{}", "[".repeat(50_000), "]".repeat(50_000)),
    ]
}

/// The names of a body's fields, but for those that are accepted and ignored.
fn fields_of(document: &Value, schema: &Value) -> Vec<String> {
    let reference = schema["$ref"].as_str().unwrap().trim_start_matches('#');
    let fields = document.pointer(reference).unwrap()["properties"]
        .as_object()
        .unwrap();
    let typed = fields.iter().filter(|(_, field)| !field["type"].is_null());
    typed.map(|(name, _)| name.clone()).collect()
}

/// Whether only an edge token may send a body to this route.
pub fn is_for_edges_only(route: &str) -> bool {
    route == "/held-calls"
}

/// Those routes read a request only if LiteLLM is set up. Nothing here gets as far as calling it.
pub fn core_with_key_routes() -> Core {
    let nowhere = format!("http://127.0.0.1:{}", free_port());
    Core::start_with(&[
        ("LITELLM_BASE_URL", &nowhere),
        ("LITELLM_MASTER_KEY", "sk-unused"),
    ])
}

#[test]
fn every_body_field_refuses_nul_huge_numbers_and_deep_nesting() {
    let core = core_with_key_routes();
    let grant = core.grant(&core.create_agent("bot"), "echo");
    let role = core.create_role(json!({ "name": "ops" }));
    let user = core.user("ann", "admin");
    let edge = core.with_token(&core.edge_token());
    let document = core.get("/openapi.json").json;
    let changes = || core.database().rows("select seq from audit_events");
    let (before, mut tried) = (changes(), 0);
    for (method, path, operation) in operations(&document) {
        let schema = &operation["requestBody"]["content"]["application/json"]["schema"];
        if schema.is_null() {
            continue;
        }
        let fields = fields_of(&document, schema);
        let is_of_role = path.starts_with("/enforce/roles/");
        let target = filled(path, if is_of_role { &role } else { &grant });
        let caller = if is_for_edges_only(path) {
            &edge
        } else {
            &*user
        };
        let send = |body: String| Reply::to(caller.request(method.clone(), &target).body(body));
        let limit_mib = if path == "/apply" { 32 } else { 1 };
        send(" ".repeat((limit_mib << 20) + 1)).expect(413);
        for field in &fields {
            for value in unstorable_values() {
                // With a good name, a field that is only looked up is reached too.
                let named = field != "name" && fields.contains(&"name".into());
                let name = match field.as_str() {
                    // A condition is compiled only once the rest of its rule has been read.
                    "when" => r#""tool_name":"sound","#,
                    _ if named => r#""name":"sound","#,
                    _ => "",
                };
                let reply = send(format!("{{{name}\"{field}\":{value}}}"));
                if path == "/enforce/intercept"
                    && !["tenant_id", "org_id"].contains(&field.as_str())
                {
                    // Its clients take any other status for an outage, so it refuses with a block.
                    assert_eq!(reply.expect(200).json["decision"], "block");
                    continue;
                }
                // Version 0.1.0 ignored this field, so one that is not a string counts as omitted.
                if path == "/check" && field == "subject" {
                    continue;
                }
                // These are only looked up, and text that names nothing is no fault.
                let looked_up =
                    path == "/check" || ["agent_id", "inherits_from"].contains(&field.as_str());
                if looked_up && value.contains("u0000") {
                    assert!([404, 422].contains(&reply.status), "{path} {field}");
                    continue;
                }
                let error = reply.json["error"].as_str().unwrap_or_default();
                let names_it = [": ", "[0]: ", "[0]."]
                    .iter()
                    .any(|end| error.contains(&format!("{field}{end}")));
                assert!(
                    reply.status == 422 && names_it,
                    "{method} {path} {field}={value:.40}: {} {error}",
                    reply.status
                );
                tried += 1;
            }
        }
    }
    assert!(tried > 100);
    assert_eq!(changes(), before);
    let question = json!({ "agent_id": "bot\0", "tool": "echo\0", "action_type": "echo\0" });
    assert_eq!(core.check("bot", "echo\0"), core.check("bot", "not a name"));
    let answer = core.post("/enforce/intercept", question).expect(200);
    assert_eq!(answer.json["decision"], "block");
}

#[test]
fn every_query_parameter_refuses_nul_and_values_past_any_limit() {
    let core = core_with_key_routes();
    let agent = core.create_agent("bot");
    let document = core.get("/openapi.json").json;
    let edge = core.with_token(&core.edge_token());
    let mut tried = 0;
    // Single sign-on is not set up, so its routes refuse before they read a parameter.
    let read = operations(&document).filter(|(_, path, _)| !path.starts_with("/auth/oidc/"));
    for (method, path, operation) in read {
        let parameters = operation["parameters"].as_array().into_iter().flatten();
        for parameter in parameters.filter(|parameter| parameter["in"] == "query") {
            let name = parameter["name"].as_str().unwrap();
            for value in ["a%00b".into(), "9".repeat(5000), "%5B".repeat(5000)] {
                let target = format!("{}?{name}={value}", filled(path, &agent));
                let is_edge = method == Method::POST && is_for_edges_only(path);
                let caller = if is_edge { &edge } else { &*core };
                let reply = Reply::to(caller.request(method.clone(), &target));
                let error = reply.json["error"].as_str().unwrap_or_default();
                let named = reply.status == 422 && error.contains(&format!("{name}: "));
                // Elsewhere a value may be only looked up, and text that names nothing is no fault.
                let must_name = value == "a%00b"
                    && ["/assets", "/permissions/", "/rbac/", "/teams", "/users"]
                        .iter()
                        .any(|family| path.starts_with(family));
                assert!(
                    named || (!must_name && [404, 422].contains(&reply.status)),
                    "{method} {target:.120}: {} {error:.200}",
                    reply.status
                );
                tried += 1;
            }
        }
    }
    assert!(tried > 20);
}
