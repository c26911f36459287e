//! The filter as deploy/kubernetes/istio.yaml sets it up, in an Envoy that lacks what Istio cannot set.

use std::{
    fs,
    io::{self, Write},
    net::TcpStream,
};

use grantry_tests::{
    Core, Edge, Process, Reply, Upstream, envoy, grantry, repository, tool_call, wait_for,
};
use serde_json::{Value, json};

const HTTP_FILTERS: &str =
    "/static_resources/listeners/0/filter_chains/0/filters/0/typed_config/http_filters";

fn start(core: &Core, upstream: &Upstream, with_buffer: bool) -> Edge {
    start_sidecar(core, &core.url, &upstream.url, with_buffer, &[])
}

/// `flags` are pairs of a flag and its value, which replace the manifest's settings of those names.
pub fn start_sidecar(
    core: &Core,
    core_url: &str,
    upstream: &str,
    with_buffer: bool,
    flags: &[&str],
) -> Edge {
    let yaml = fs::read_to_string(repository().join("deploy/kubernetes/istio.yaml")).unwrap();
    let manifests = Vec::from_iter(
        yaml.split("\n---\n")
            .map(|text| serde_saphyr::from_str::<Value>(text).unwrap()),
    );
    let spec = |kind: &str| {
        &manifests
            .iter()
            .find(|manifest| manifest["kind"] == kind)
            .unwrap()["spec"]
    };
    let mut settings = spec("WasmPlugin")["pluginConfig"].clone();
    settings["edge_token"] = core.edge_token().into();
    settings["cores"][0]["cluster"] = "grantry_core".into();
    for [flag, value] in flags.as_chunks().0 {
        settings[flag.trim_start_matches('-').replace('-', "_")] = (*value).into();
    }
    let buffer = &spec("EnvoyFilter")["configPatches"][0]["patch"]["value"];

    Edge::spawn(|address, files| {
        let mut generate = grantry();
        generate
            .args(["edge", "envoy", "--listen", address, "--upstream", upstream])
            .args([
                "--url",
                core_url,
                "--edge-token",
                &core.edge_token(),
                "--out",
            ]);
        assert!(Process::spawn(generate.arg(files)).wait().success());
        let generated = fs::read_to_string(files.join("envoy.yaml")).unwrap();
        let mut config: Value = serde_saphyr::from_str(&generated).unwrap();
        // Envoy's default, which Istio keeps.
        config["static_resources"]["listeners"][0]["per_connection_buffer_limit_bytes"] =
            (1 << 20).into();
        let filters = config
            .pointer_mut(HTTP_FILTERS)
            .unwrap()
            .as_array_mut()
            .unwrap();
        let plugin = &mut filters[0]["typed_config"]["config"];
        plugin["allow_on_headers_stop_iteration"] = false.into();
        plugin["configuration"]["value"] = settings.to_string().into();
        filters.splice(1..1, with_buffer.then(|| buffer.clone()));
        fs::write(files.join("envoy.json"), config.to_string()).unwrap();
        let mut envoy = envoy();
        envoy.arg("-c").arg(files.join("envoy.json"));
        envoy
    })
}

/// `bot`'s id and key. It may call `echo` on the manifest's server.
fn bot(core: &Core) -> (String, String) {
    let id = core.create_agent("bot");
    core.grant("bot", "crm.echo");
    (id, core.agent_key("bot"))
}

#[test]
fn with_the_buffer_filter_nothing_of_a_refused_call_is_forwarded() {
    let (core, upstream) = (Core::start(), Upstream::start());
    let ((id, key), edge) = (bot(&core), start(&core, &upstream, true));
    edge.wait_for_outcome(&key, "get-env", "no_grant");
    assert!(upstream.take().is_empty());

    let large =
        tool_call("echo").replace("{}", &json!({ "text": "x".repeat(3 << 20) }).to_string());
    let forged = edge
        .post(large.clone())
        .header("x-grantry-agent-id", "admin");
    Reply::to(forged.header("x-agent-key", &key)).expect(200);
    let [seen] = &upstream.take()[..] else {
        panic!("not one request")
    };
    assert!(seen.body == large.as_bytes() && !seen.headers.contains_key("x-agent-key"));
    assert_eq!(
        Vec::from_iter(seen.headers.get_all("x-grantry-agent-id")),
        [&id]
    );
}

#[test]
fn without_it_the_upstream_gets_no_credential_no_forged_identity_and_no_refused_body() {
    let (core, upstream) = (Core::start(), Upstream::start());
    let ((id, key), edge) = (bot(&core), start(&core, &upstream, false));
    edge.wait_for_outcome(&key, "get-env", "no_grant");

    // The head goes ahead alone, so the body is kept back until the upstream has it.
    let mut client = TcpStream::connect(edge.url.trim_start_matches("http://")).unwrap();
    let call = tool_call("get-env");
    let head = format!(
        "POST /held HTTP/1.1\r\nhost: edge\r\nx-agent-key: {key}\r\nx-grantry-agent-id: admin\r\n\
         connection: close\r\ncontent-length: {}\r\n\r\n",
        call.len()
    );
    client.write_all(head.as_bytes()).unwrap();
    let seen = wait_for("the head", || {
        upstream
            .take()
            .into_iter()
            .find(|seen| seen.path == "/held")
    });
    assert!(!seen.headers.contains_key("x-agent-key"));
    assert_eq!(
        Vec::from_iter(seen.headers.get_all("x-grantry-agent-id")),
        [&id]
    );
    client.write_all(call.as_bytes()).unwrap();
    assert!(io::read_to_string(client).unwrap().contains("no_grant"));

    let mut client = TcpStream::connect(edge.url.trim_start_matches("http://")).unwrap();
    let get = "GET /.well-known/x HTTP/1.1\r\nhost: edge\r\nconnection: close\r\n\
               transfer-encoding: chunked\r\n\r\n";
    client.write_all(get.as_bytes()).unwrap();
    assert!(
        io::read_to_string(client)
            .unwrap()
            .contains("unreadable_request")
    );
    assert!(
        upstream
            .take()
            .iter()
            .all(|seen| seen.method == "POST" && seen.body.is_empty())
    );
}

#[test]
fn a_list_that_is_larger_than_the_sidecars_buffers_arrives() {
    let (core, upstream) = (Core::start(), Upstream::start());
    let ((_, key), edge) = (bot(&core), start(&core, &upstream, true));
    edge.wait_for_outcome(&key, "get-env", "no_grant");
    for size in [3 << 19, 15 << 20] {
        let echo = format!(r#"{{"name":"echo","title":"{}"}}"#, "a".repeat(size));
        let list = |tools: &str| format!(r#"{{"id":1,"result":{{"tools":[{tools}]}}}}"#);
        upstream.answer(list(&format!(r#"{{"name":"get-env"}},{echo}"#)).as_bytes());
        let request = edge.post(r#"{"jsonrpc":"2.0","id":1,"method":"tools/list"}"#);
        let reply = request.header("x-agent-key", &key).send().unwrap();
        assert!(reply.text().unwrap() == list(&echo), "{size}");
    }
}

#[test]
fn headers_forwarded_before_the_body_are_confined_to_the_upstream_path_too() {
    let (core, upstream) = (Core::start(), Upstream::start());
    let (_, key) = bot(&core);
    let flags = ["--upstream-path", "/servers/crm"];
    let edge = start_sidecar(&core, &core.url, &upstream.url, true, &flags);
    edge.wait_for_outcome(&key, "echo", "forwarded");
    assert!(
        upstream
            .take()
            .iter()
            .all(|seen| seen.path == "/servers/crm")
    );

    let outside = grantry_tests::http_client().post(format!("{}/servers/git/mcp", edge.url));
    let reply = Reply::to(outside.header("x-agent-key", &key).body(tool_call("echo")));
    assert_eq!(reply.headers["x-grantry-reason"], "path_not_allowed");
    assert!(upstream.take().is_empty());
}
