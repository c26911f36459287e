//! Behaviour specific to Envoy: client certificates, TLS, stats and the fragment.

mod buffers;
mod overwrite;
mod own;
mod reentry;

use std::fs;

use grantry_tests::{
    Core, Edge, Host, Identity, Issuer, Pki, Process, TlsProxy, Upstream, envoy, free_port,
    grantry, http_client, tool_call, wait_for, wait_until,
};
use reqwest::{Certificate, blocking::Client};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::Scene;

#[test]
fn a_client_certificates_uri_names_the_agent() {
    let (core, upstream, pki) = (Core::start(), Upstream::start(), Pki::new());
    let agent_id = core.create_agent("bot");
    core.grant("bot", "echo");
    let server = pki.issue("edge", "IP:127.0.0.1");
    let flags = [
        [
            "--identity",
            "mtls",
            "--mtls-prefix",
            "spiffe://test/agent/",
        ],
        ["--tls-cert", &server.cert, "--tls-key", &server.key],
    ];
    let flags = [&flags.concat()[..], &["--client-ca", &pki.ca]].concat();
    let edge = Edge::start(
        Host::Envoy,
        &core.url,
        &core.edge_token(),
        &upstream.url,
        &flags,
    );
    // The reason for a refusal, `forwarded`, or `no handshake`.
    let call = |identity: Option<&Identity>, tool| {
        let authority = Certificate::from_pem(&fs::read(&pki.ca).unwrap()).unwrap();
        let mut client = Client::builder().no_proxy().tls_certs_only([authority]);
        if let Some(Identity { cert, key }) = identity {
            let pem = [cert, key].map(|path| fs::read(path).unwrap()).concat();
            client = client.identity(reqwest::Identity::from_pem(&pem).unwrap());
        }
        let request = client
            .build()
            .unwrap()
            .post(edge.url.replace("http", "https"));
        let Ok(reply) = request.body(tool_call(tool)).send() else {
            return "no handshake".to_owned();
        };
        let reason = reply.headers().get("x-grantry-reason");
        reason
            .map_or("forwarded", |r| r.to_str().unwrap())
            .to_owned()
    };
    let bot = pki.issue("bot", "URI:spiffe://test/agent/bot");
    wait_until("every worker", || {
        (0..24).all(|_| call(Some(&bot), "other") == "no_grant")
    });

    let stranger = Pki::new();
    for (identity, outcome) in [
        (None, "missing_credential"),
        (Some(pki.issue("a", "DNS:bot")), "missing_credential"),
        (
            Some(pki.issue("b", "URI:spiffe://evil/agent/bot")),
            "invalid_credential",
        ),
        (
            Some(pki.issue("c", "URI:spiffe://test/agent/x/bot")),
            "unknown_agent",
        ),
        (
            Some(stranger.issue("d", "URI:spiffe://test/agent/bot")),
            "no handshake",
        ),
    ] {
        assert_eq!(call(identity.as_ref(), "echo"), outcome);
    }
    assert!(upstream.take().is_empty());
    assert_eq!(call(Some(&bot), "echo"), "forwarded");
    assert_eq!(upstream.take()[0].headers["x-grantry-agent-id"], agent_id);
}

#[test]
fn an_https_core_and_upstream_must_have_a_trusted_certificate_for_their_own_address() {
    let (core, pki) = (Core::start(), Pki::new());
    core.create_agent("bot");
    core.grant("bot", "echo");
    let (key, good) = (core.agent_key("bot"), pki.issue("good", "IP:127.0.0.1"));
    let start = |core_identity, upstream: &Upstream| {
        let (front, flags) = (
            TlsProxy::start(core_identity, &core.url),
            ["--ca-file", &pki.ca],
        );
        let edge = Edge::start(
            Host::Envoy,
            &front.url,
            &core.edge_token(),
            &upstream.url,
            &flags,
        );
        (edge, front)
    };

    let upstream = Upstream::start_tls(&good);
    start(&good, &upstream)
        .0
        .wait_for_outcome(&key, "echo", "forwarded");

    let misnamed = Upstream::start_tls(&pki.issue("other", "DNS:elsewhere.test"));
    start(&good, &misnamed)
        .0
        .wait_for_outcome(&key, "echo", "HTTP 503");
    assert!(misnamed.take().is_empty());

    let stranger = Pki::new();
    let untrusted = stranger.issue("core", "IP:127.0.0.1");
    let (edge, _front) = start(&untrusted, &upstream);
    wait_until("a failed fetch", || {
        edge.log().contains("cannot be reached")
    });
    assert_eq!(edge.outcome(&key, "echo"), "no_snapshot");
}

#[test]
fn stats_count_requests_by_outcome_and_show_the_snapshot() {
    let admin = format!("127.0.0.1:{}", free_port());
    let scene = Scene::start(&["--admin", &admin]);
    for tool in ["echo", "echo", "two words"] {
        scene.edge.call(&scene.key, tool);
    }
    let revision = &scene
        .core
        .post("/check", json!({ "agent_id": "bot", "tool": "echo" }))
        .json["revision"];
    let expected = [
        "requests.allow.allowed_by_grant: 2".to_owned(),
        "requests.deny.invalid_tool_name: 1".to_owned(),
        format!("snapshot.revision: {revision}"),
        "snapshot.ready: 1".to_owned(),
    ];
    wait_until("the stats", || {
        let reply = http_client().get(format!("http://{admin}/stats")).send();
        let stats = reply.unwrap().text().unwrap();
        (expected.iter()).all(|stat| stats.contains(&format!("wasmcustom.grantry.{stat}\n")))
    });
}

#[test]
fn the_fragment_works_in_a_custom_envoy_with_a_remote_jwks() {
    let (core, upstream, files) = (Core::start(), Upstream::start(), TempDir::new().unwrap());
    core.create_agent("bot");
    core.grant("bot", "echo");
    let (issuer, keys) = (Issuer::new(), Upstream::start());
    keys.answer(&fs::read(&issuer.jwks).unwrap());
    let output = grantry()
        .args(["edge", "envoy", "--fragment", "--url", &core.url])
        .args(["--token", &core.admin_token, "--jwt-claim", "agent"])
        .args(Issuer::flags(&format!("{}/keys", keys.url)))
        .arg("--out")
        .arg(files.path())
        .output()
        .unwrap();
    let mut fragment: Value = serde_saphyr::from_slice(&output.stdout).unwrap();

    let kind = |name| format!("type.googleapis.com/envoy.extensions.filters.{name}");
    let at = |port| json!({ "socket_address": { "address": "127.0.0.1", "port_value": port } });
    let router =
        json!({ "name": "router", "typed_config": { "@type": kind("http.router.v3.Router") } });
    fragment["http_filters"]
        .as_array_mut()
        .unwrap()
        .push(router);
    let upstream_port: u16 = upstream.url.rsplit(':').next().unwrap().parse().unwrap();
    let endpoints = json!([{ "lb_endpoints": [{ "endpoint": { "address": at(upstream_port) } }] }]);
    let tools =
        json!({ "name": "t", "load_assignment": { "cluster_name": "t", "endpoints": endpoints } });
    fragment["clusters"].as_array_mut().unwrap().push(tools);
    let routes = json!([{ "match": { "prefix": "/" }, "route": { "cluster": "t" } }]);
    let manager = json!({ "name": "manager", "typed_config": {
        "@type": kind("network.http_connection_manager.v3.HttpConnectionManager"),
        "stat_prefix": "own",
        "route_config": { "virtual_hosts": [{ "name": "t", "domains": ["*"], "routes": routes }] },
        "http_filters": fragment["http_filters"],
    } });
    let port = free_port();
    let listener = json!({ "address": at(port), "filter_chains": [{ "filters": [manager] }] });
    let config = json!({ "static_resources": { "listeners": [listener], "clusters": fragment["clusters"] } });
    let _envoy = Process::spawn(envoy().args(["--config-yaml", &config.to_string()]));

    let token = issuer.token(json!({ "agent": "bot", "sub": "someone" }));
    let call = |tool| {
        wait_for("a decision", || {
            let request = http_client().post(format!("http://127.0.0.1:{port}/mcp"));
            let reply = request.bearer_auth(&token).body(tool_call(tool)).send();
            reply.ok().filter(|reply| reply.status() == 200)
        })
    };
    assert_eq!(call("get-env").headers()["x-grantry-reason"], "no_grant");
    assert!(upstream.take().is_empty());
    assert_eq!(call("echo").text().unwrap(), Upstream::REPLY);
}
