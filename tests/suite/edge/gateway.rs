//! Behaviour specific to the gateway: probes, metrics, state on disk, JWTs, TLS and connections.

mod connections;
mod trust;

use std::{collections::BTreeMap, fs, path::Path};

use grantry_engine::Header;
use grantry_tests::{Api, Edge, Host, Process, free_port, grantry, wait_until};
use tempfile::TempDir;

use super::Scene;

/// An address for `--admin`, and a client of it.
fn admin() -> (String, Api) {
    let address = format!("127.0.0.1:{}", free_port());
    let api = Api::new(&format!("http://{address}"), "none");
    (address, api)
}

impl Scene {
    /// Puts a new gateway in the edge's place.
    fn replace_gateway(&mut self, token: &str, upstream: &str, flags: &[&str]) {
        self.edge = Edge::start(Host::Gateway, &self.core.url, token, upstream, flags);
    }

    /// Stops the core, and then starts a gateway from the snapshot in `directory`.
    fn restart_from(&mut self, token: &str, directory: &Path, max_staleness: &str) {
        self.core.kill();
        let (upstream, directory) = (self.upstream.url.clone(), directory.to_str().unwrap());
        let flags = ["--state-dir", directory, "--max-staleness", max_staleness];
        self.replace_gateway(token, &upstream, &flags);
    }
}

fn series(metrics: &BTreeMap<String, f64>, name: &str) -> f64 {
    let value = metrics.get(&format!("grantry_edge_{name}"));
    value.copied().unwrap_or_default()
}

#[test]
fn the_gateway_is_ready_only_while_it_has_a_fresh_snapshot() {
    let mut scene = Scene::on(Host::Gateway, &[]);
    let (token, upstream) = (scene.core.edge_token(), scene.upstream.url.clone());
    let (address, admin) = admin();
    scene.core.kill();
    let flags = ["--admin", &address, "--max-staleness", "3s"];
    scene.replace_gateway(&token, &upstream, &flags);
    admin.get("/health").expect(200);
    admin.get("/ready").expect(503);
    assert_eq!(scene.edge.outcome(&scene.key, "echo"), "no_snapshot");

    scene.core.restart();
    wait_until("readiness", || admin.get("/ready").status == 200);
    scene.eventually_forwards("echo");

    scene.core.kill();
    wait_until("staleness", || admin.get("/ready").status == 503);
    admin.get("/health").expect(200);
    assert_eq!(scene.edge.outcome(&scene.key, "echo"), "stale_snapshot");
    let metrics = admin.metrics();
    assert_eq!(metrics["grantry_edge_ready"], 0.0);
    assert!(series(&metrics, "snapshot_age_seconds") >= 3.0);
    assert!(series(&metrics, "sync_failures_total") >= 1.0);
}

#[test]
fn metrics_count_each_request_once_and_show_the_revision() {
    let (address, admin) = admin();
    let scene = Scene::on(Host::Gateway, &["--admin", &address]);
    let before = admin.metrics();
    for _ in 0..5 {
        scene.edge.call(&scene.key, "echo").expect(200);
    }
    scene.edge.call("wrong", "echo").expect(401);
    let denied = scene.edge.call(&scene.key, "get-env");

    let after = admin.metrics();
    for (outcome, reason, requests) in [
        ("allow", "allowed_by_grant", 5.0),
        ("deny", "invalid_credential", 1.0),
        ("deny", "no_grant", 1.0),
    ] {
        let name = format!(r#"requests_total{{outcome="{outcome}",reason="{reason}"}}"#);
        let counted = series(&after, &name) - series(&before, &name);
        assert_eq!(counted, requests, "{name}");
    }
    let revision = denied.json["error"]["data"]["revision"].as_f64();
    assert_eq!(Some(series(&after, "snapshot_revision")), revision);
    assert_eq!(series(&after, "ready"), 1.0);
}

#[test]
fn a_gateway_starts_from_disk_without_the_core_unless_the_snapshot_is_stale_or_damaged() {
    let (state, (address, admin)) = (TempDir::new().unwrap(), admin());
    let (directory, full) = (state.path(), state.path().join("full.grantry"));
    let flags = [
        "--state-dir",
        directory.to_str().unwrap(),
        "--admin",
        &address,
    ];
    let mut scene = Scene::on(Host::Gateway, &flags);
    let token = scene.core.edge_token();
    let kept = || -> BTreeMap<_, _> {
        let paths = fs::read_dir(directory).unwrap().map(|e| e.unwrap().path());
        let whole = paths.filter(|path| !path.ends_with("partial.grantry"));
        let files = whole.filter_map(|path| Some((path.clone(), fs::read(path).ok()?)));
        files.collect()
    };
    scene.core.grant("bot", "get-sum");
    let revision = |message: &Vec<u8>| Header::peek(message).unwrap().position;
    let latest = revision(&scene.core.get("/snapshot").expect(200).bytes);
    wait_until("the grant to be on disk", || {
        kept().values().any(|message| revision(message) == latest)
    });
    scene.core.kill();
    wait_until("the snapshot to age", || {
        series(&admin.metrics(), "snapshot_age_seconds") > 2.0
    });

    scene.restart_from(&token, directory, "10m");
    assert_eq!(scene.edge.outcome(&scene.key, "get-sum"), "forwarded");
    assert_eq!(scene.edge.outcome(&scene.key, "get-env"), "no_grant");

    scene.restart_from(&token, directory, "2s");
    assert_eq!(scene.edge.outcome(&scene.key, "echo"), "stale_snapshot");

    let mut damaged = fs::read(&full).unwrap();
    *damaged.last_mut().unwrap() ^= 1;
    fs::write(&full, damaged).unwrap();
    scene.restart_from(&token, directory, "10m");
    assert_eq!(scene.edge.outcome(&scene.key, "echo"), "no_snapshot");
    assert!(scene.edge.log().contains("ignoring the snapshot on disk"));
    scene.core.restart();
    scene.eventually_forwards("get-sum");
}

#[test]
fn what_the_gateway_cannot_use_is_refused_at_start_with_the_reason() {
    for (flags, complaint) in [
        (["--identity", "mtls"], "grantry edge envoy"),
        (["--ca-file", "/dev/null"], "holds no PEM certificate"),
        (["--admin", "9901"], "another --admin HOST:PORT"),
    ] {
        let mut command = grantry();
        command.args(["gateway", "--listen", "127.0.0.1:0"]);
        command
            .args(["--upstream", "http://127.0.0.1:1"])
            .args(flags);
        let mut gateway = Process::spawn(&mut command);
        assert_eq!(gateway.wait().code(), Some(2));
        assert!(gateway.log().contains(complaint), "{}", gateway.log());
    }
}
