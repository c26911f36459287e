//! An edge that stops cleanly deregisters, but only once it can no longer allow a call.

use std::{fs, path::PathBuf};

use grantry_tests::{
    Core, Delivery, Edge, Host, Process, Shell, Upstream, each, envoy, free_port, grantry,
    wait_until,
};
use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::javascript::invoke;

/// Two threads that serve, and the main one.
const ENVOY_WORKERS: u64 = 3;

/// A tenant whose `bot` may call `echo`, and one token for all of its edges.
struct Fleet {
    core: Core,
    upstream: Upstream,
    key: String,
    token: String,
}

impl Fleet {
    fn new() -> Self {
        let core = Core::start();
        core.create_agent("bot");
        core.grant("bot", "echo");
        Self {
            upstream: Upstream::start(),
            key: core.agent_key("bot"),
            token: core.edge_token(),
            core,
        }
    }

    fn start(&self, host: Host, flags: &[&str]) -> Edge {
        let edge = Edge::start(host, &self.core.url, &self.token, &self.upstream.url, flags);
        edge.wait_for_outcome(&self.key, "echo", "forwarded");
        edge
    }

    fn listed(&self) -> Vec<String> {
        each(&self.core.get("/edges").data(200)["items"], "id")
    }

    /// The environment of a stop hook, which has no operator's token.
    fn hook(&self) -> Shell {
        (Shell::default().set("GRANTRY_URL", &self.core.url)).set("GRANTRY_EDGE_TOKEN", &self.token)
    }

    #[track_caller]
    fn waits_for_nobody(&self) {
        let (_, delivery) = self.core.grant_and_wait("bot", "other");
        assert_eq!(delivery, Delivery::to_all(0));
    }
}

fn deregisters_on_sigterm(host: Host) {
    let fleet = Fleet::new();
    let unreachable = format!("http://127.0.0.1:{}", free_port());
    let flags = ["--core-url", &unreachable, "--core-url", &fleet.core.url];
    let mut edge = fleet.start(host, &flags);
    assert!(edge.process.stop(Signal::TERM).success());
    fleet.waits_for_nobody();
}

#[test]
fn the_gateway_deregisters_on_sigterm() {
    deregisters_on_sigterm(Host::Gateway);
}

#[test]
fn node_deregisters_when_sigterm_closes_its_edge() {
    deregisters_on_sigterm(Host::Node);
}

#[test]
fn envoy_deregisters_on_sigterm() {
    let fleet = Fleet::new();
    let (core, upstream) = (&fleet.core, &fleet.upstream.url);
    let mut edge = Edge::start(Host::Envoy, &core.url, &fleet.token, upstream, &[]);
    core.await_workers(ENVOY_WORKERS);
    assert!(edge.process.stop(Signal::TERM).success());
    // Envoy does not wait for the core's answer.
    core.await_workers(0);
    fleet.waits_for_nobody();
}

#[test]
fn workerd_denies_and_deregisters_when_its_edge_is_closed() {
    let fleet = Fleet::new();
    let edge = fleet.start(Host::Workerd, &[]);
    invoke(&edge, json!(["close"]));
    fleet.waits_for_nobody();
    assert_eq!(edge.outcome(&fleet.key, "echo"), "no_snapshot");
}

fn the_hook_stops_one_running_instance(host: Host) {
    let fleet = Fleet::new();
    let workers = if host == Host::Envoy {
        ENVOY_WORKERS
    } else {
        1
    };
    let stopping = fleet.start(host, &["--instance=pod-1"]);
    let staying = fleet.start(Host::Node, &["--instance=pod-2"]);
    fleet.core.await_workers(workers + 1);

    let hook = fleet.hook().set("GRANTRY_INSTANCE", "pod-1");
    hook.ok("edge stop");
    for _ in 0..24 {
        assert_eq!(stopping.outcome(&fleet.key, "echo"), "no_snapshot");
    }
    let (_, delivery) = fleet.core.grant_and_wait("bot", "other");
    assert_eq!(delivery, Delivery::to_all(1));
    assert_eq!(staying.outcome(&fleet.key, "other"), "forwarded");
}

#[test]
fn the_stop_hook_makes_a_running_envoy_deny_and_deregister() {
    the_hook_stops_one_running_instance(Host::Envoy);
}

#[test]
fn the_stop_hook_makes_a_running_node_deny_and_deregister() {
    the_hook_stops_one_running_instance(Host::Node);
}

fn only_the_hook_removes_an_exited_process(host: Host, workers: u64, signal: Signal) {
    let fleet = Fleet::new();
    let mut edge = fleet.start(host, &["--instance=run-1"]);
    fleet.core.await_workers(workers);
    edge.process.stop(signal);
    assert_eq!(fleet.listed().len() as u64, workers);

    let stop = "edge stop --exited --instance run-1";
    let stranger = (fleet.hook()).set("GRANTRY_EDGE_TOKEN", &fleet.core.edge_token());
    stranger.fails(stop, "registered no worker");
    fleet.hook().ok(stop);
    fleet.waits_for_nobody();
}

#[test]
fn only_the_hook_removes_an_envoy_that_was_killed() {
    only_the_hook_removes_an_exited_process(Host::Envoy, ENVOY_WORKERS, Signal::KILL);
}

#[test]
fn only_the_hook_removes_a_workerd_that_has_exited() {
    only_the_hook_removes_an_exited_process(Host::Workerd, 1, Signal::TERM);
}

#[test]
fn a_gateway_with_state_on_disk_stays_listed_until_its_successor_has_reached_the_core() {
    let (fleet, directory) = (Fleet::new(), TempDir::new().unwrap());
    let state = [
        "--native",
        "--state-dir",
        directory.path().to_str().unwrap(),
    ];
    let stop = |mut edge: Edge| assert!(edge.process.stop(Signal::TERM).success());
    let first = fleet.start(Host::Gateway, &state);
    fleet.core.await_workers(1);
    let first_id = fleet.listed();
    stop(first);

    // This one allows calls although the core has never heard of it.
    let unreachable = format!("http://127.0.0.1:{}", free_port());
    let cut_off = [&state[..], &["--core-url", &unreachable]].concat();
    let second = fleet.start(Host::Gateway, &cut_off);
    assert_eq!(fleet.listed(), first_id);
    stop(second);

    let _third = fleet.start(Host::Gateway, &state);
    wait_until("only the last gateway to be listed", || {
        let listed = fleet.listed();
        listed.len() == 1 && listed != first_id
    });
}

#[test]
fn reloading_a_listener_deregisters_the_old_workers() {
    let fleet = Fleet::new();
    let mut lds = PathBuf::new();
    let edge = Edge::spawn(|address, files| {
        let mut generate = grantry();
        generate.args(["edge", "envoy", "--listen", address]);
        generate.args(["--upstream", &fleet.upstream.url, "--url", &fleet.core.url]);
        generate.args(["--edge-token", &fleet.token, "--max-staleness", "3600s"]);
        let mut generating = Process::spawn(generate.arg("--out").arg(files));
        assert!(generating.wait().success());
        let generated = fs::read_to_string(files.join("envoy.yaml")).unwrap();
        let mut config: Value = serde_saphyr::from_str(&generated).unwrap();
        let resources = config["static_resources"].as_object_mut().unwrap();
        let mut listeners = resources.remove("listeners").unwrap();
        listeners[0]["@type"] = "type.googleapis.com/envoy.config.listener.v3.Listener".into();
        listeners[0]["name"] = "agents".into();
        lds = files.join("lds.json");
        fs::write(&lds, json!({ "resources": listeners }).to_string()).unwrap();
        config["node"] = json!({ "id": "edge", "cluster": "edges" });
        config["dynamic_resources"] =
            json!({ "lds_config": { "path_config_source": { "path": lds } } });
        fs::write(files.join("envoy.json"), config.to_string()).unwrap();
        let mut envoy = envoy();
        envoy.args(["--drain-time-s", "1", "-c"]);
        envoy.arg(files.join("envoy.json"));
        envoy
    });
    fleet.core.await_workers(ENVOY_WORKERS);
    let before = fleet.listed();

    // Envoy watches for a file that is moved into place.
    let changed = fs::read_to_string(&lds).unwrap().replace("3600s", "7200s");
    fs::write(lds.with_extension("new"), changed).unwrap();
    fs::rename(lds.with_extension("new"), &lds).unwrap();
    wait_until("the old workers to leave", || {
        !fleet.listed().iter().any(|id| before.contains(id))
    });
    fleet.core.await_workers(ENVOY_WORKERS);
    let (_, delivery) = fleet.core.grant_and_wait("bot", "other");
    assert_eq!(delivery, Delivery::to_all(ENVOY_WORKERS));
    assert_eq!(edge.outcome(&fleet.key, "other"), "forwarded");
}
