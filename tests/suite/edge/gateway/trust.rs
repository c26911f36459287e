//! How the gateway verifies https servers' certificates and agents' JWTs.

use std::fs;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use chrono::Utc;
use grantry_tests::{
    Core, Edge, Host, Issuer, Pki, Process, Reply, Upstream, grantry, tool_call, wait_until,
};
use jsonwebtoken::{EncodingKey, Header};
use serde_json::{Value, json};

use super::Scene;

const LOOPBACK: &str = "IP:127.0.0.1";

#[test]
fn an_https_upstream_gets_requests_only_with_a_trusted_certificate_for_its_address() {
    let (mut scene, pki, other) = (Scene::on(Host::Gateway, &[]), Pki::new(), Pki::new());
    let (token, trusting) = (scene.core.edge_token(), ["--ca-file", pki.ca.as_str()]);
    for (identity, flags, outcome) in [
        (pki.issue("good", LOOPBACK), &trusting[..], "forwarded"),
        (pki.issue("private", LOOPBACK), &[], "HTTP 502"),
        (pki.issue("misnamed", "DNS:a.test"), &trusting, "HTTP 502"),
        (other.issue("foreign", LOOPBACK), &trusting, "HTTP 502"),
    ] {
        let upstream = Upstream::start_tls(&identity);
        scene.replace_gateway(&token, &upstream.url, flags);
        scene.edge.wait_for_outcome(&scene.key, "probe", "no_grant");
        assert_eq!(scene.edge.outcome(&scene.key, "echo"), outcome);
        let refused = outcome != "forwarded";
        assert_eq!(upstream.take().is_empty(), refused);
        assert_eq!(scene.edge.log().contains("certificate"), refused);
    }
}

#[test]
fn an_https_core_is_sent_tokens_only_with_a_trusted_certificate() {
    let (mut scene, pki) = (Scene::on(Host::Gateway, &[]), Pki::new());
    let relay = Upstream::start_tls(&pki.issue("core", LOOPBACK));
    // As Windows editors save it.
    let pem = fs::read_to_string(&pki.ca).unwrap();
    fs::write(&pki.ca, format!("\u{feff}{}", pem.replace('\n', "\r\n"))).unwrap();
    let (token, upstream) = (scene.core.edge_token(), scene.upstream.url.clone());
    let start = |flags: &[&str]| Edge::start(Host::Gateway, &relay.url, &token, &upstream, flags);
    relay.answer(&scene.core.get("/snapshot").expect(200).bytes);
    scene.edge = start(&[]);
    wait_until("a complaint", || scene.edge.log().contains("certificate"));
    assert!(relay.take().is_empty());
    scene.edge = start(&["--ca-file", &pki.ca, "--max-staleness", "off"]);
    scene.eventually_forwards("echo");

    let minted = scene
        .core
        .post("/edges/tokens", json!({ "name": "relayed" }));
    relay.answer(&minted.expect(201).bytes);
    let mut minting = grantry();
    minting.args(["gateway", "--listen", "127.0.0.1:0", "--token", "operator"]);
    minting.args(["--upstream", &upstream, "--url", &relay.url]);
    let mut gateway = Process::spawn(minting.args(["--ca-file", &pki.ca]));
    gateway.wait_for("the gateway to listen", |gateway| {
        let listening = gateway
            .stdout()
            .starts_with("listening on http://127.0.0.1:");
        listening.then_some(())
    });
}

#[test]
fn an_unknown_kid_refetches_the_jwks_and_a_symmetric_key_in_it_is_not_trusted() {
    let (core, upstream, keys) = (Core::start(), Upstream::start(), Upstream::start());
    core.create_agent("bot");
    core.grant("bot", "echo");
    let (issuer, secret) = (Issuer::new(), [7; 32]);
    let mut set: Value = serde_json::from_slice(&fs::read(&issuer.jwks).unwrap()).unwrap();
    set["keys"][0]["kid"] = json!("retired");
    keys.answer(set.to_string().as_bytes());
    let flags = Issuer::flags(&keys.url);
    let edge = Edge::start(
        Host::Gateway,
        &core.url,
        &core.edge_token(),
        &upstream.url,
        &flags,
    );
    let status = |token: &str| Reply::to(edge.post(tool_call("echo")).bearer_auth(token)).status;

    let token = issuer.token(json!({ "sub": "bot" }));
    wait_until("a snapshot", || status(&token) == 401);
    assert!((0..50).all(|_| status(&token) == 401));
    let fetches = keys.take().len();
    assert!((1..25).contains(&fetches), "{fetches} fetches");

    let k = URL_SAFE_NO_PAD.encode(secret);
    set["keys"][0]["kid"] = json!("1");
    let shared = json!({ "kty": "oct", "kid": "shared", "alg": "HS256", "k": k });
    set["keys"].as_array_mut().unwrap().push(shared);
    keys.answer(set.to_string().as_bytes());
    wait_until("the new key", || status(&token) == 200);

    let header = Header {
        kid: Some("shared".into()),
        ..Header::default()
    };
    let exp = Utc::now().timestamp() + 600;
    let claims =
        json!({ "sub": "bot", "iss": Issuer::ISSUER, "aud": Issuer::AUDIENCE, "exp": exp });
    let key = EncodingKey::from_secret(&secret).unwrap();
    let symmetric = jsonwebtoken::encode(&header, &claims, &key).unwrap();
    assert_eq!(status(&symmetric), 401);
}
