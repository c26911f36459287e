//! Once a revoke has returned with nothing lagging, no later call gets through.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use grantry_tests::{
    Core, Delivery, Edge, Host, Machine, Reply, free_port, http_client, tool_call, wait_for,
};
use reqwest::blocking::Client;
use rustix::process::Signal;
use serde_json::json;

use super::Scene;

const ROUNDS: usize = 200;
const CONNECTIONS: usize = 4;
const FOUR_WORKERS: Machine = Machine {
    envoy_workers: 4,
    clock_offset: 0,
};
/// Envoy's main thread polls the core too.
const FOUR_WORKERS_CONFIRM: u64 = 5;

/// The last write to have returned: `2 * round` is that round's grant, and the next its revoke.
/// Each round has a tool of its own, so a slow call cannot be let in by the next round's grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Phase(usize);

impl Phase {
    fn tool(self) -> String {
        format!("tool-{}", self.0 / 2)
    }

    fn is_revoked(self) -> bool {
        self.0 % 2 == 1
    }
}

struct Call {
    connection: usize,
    started_in: Phase,
    status: u16,
    reason: Option<String>,
}

/// Calls on the client's one connection, which stays open.
fn call(client: &Client, url: &str, key: &str, phase: Phase) -> Reply {
    let request = (client.post(format!("{url}/mcp")))
        .header("content-type", "application/json")
        .header("x-agent-key", key)
        .header("x-phase", phase.0);
    Reply::to(request.body(tool_call(&phase.tool())))
}

/// Checks calls until every connection has finished one that it started in this phase.
fn check_calls(calls: &Receiver<Call>, phase: Phase) {
    let mut heard = BTreeSet::new();
    while heard.len() < CONNECTIONS {
        let call = calls.recv_timeout(Duration::from_secs(60)).unwrap();
        let (started_in, reason) = (call.started_in, call.reason.as_deref());
        if started_in.is_revoked() {
            assert_eq!(reason, Some("no_grant"), "{started_in:?}");
        } else if started_in == phase {
            assert_eq!((call.status, reason), (200, None), "{started_in:?}");
        }
        if started_in == phase {
            heard.insert(call.connection);
        }
    }
}

fn grant_and_revoke_under_load(scene: &Scene, clients: &[Client], workers: u64) {
    assert_eq!(clients.len(), CONNECTIONS);
    scene.core.await_workers(workers);
    let (url, key, phase) = (&scene.edge.url, &scene.key, &AtomicUsize::new(1));
    thread::scope(|scope| {
        // The load ends when `calls` is dropped, so a failure ends it too.
        let (sender, calls) = mpsc::channel();
        for (connection, client) in clients.iter().enumerate() {
            let sender = sender.clone();
            let next_call = move || {
                let started_in = Phase(phase.load(Ordering::SeqCst));
                let reply = call(client, url, key, started_in);
                let reason = reply.headers.get("x-grantry-reason");
                Call {
                    connection,
                    started_in,
                    status: reply.status,
                    reason: reason.map(|reason| reason.to_str().unwrap().to_owned()),
                }
            };
            scope.spawn(move || while sender.send(next_call()).is_ok() {});
        }
        let enter = |next: Phase, delivery: Delivery| {
            phase.store(next.0, Ordering::SeqCst);
            assert_eq!(delivery, Delivery::to_all(workers), "{next:?}");
            check_calls(&calls, next);
        };
        for round in 1..=ROUNDS {
            let (granted, revoked) = (Phase(2 * round), Phase(2 * round + 1));
            let (grant, delivery) = scene.core.grant_and_wait("bot", &granted.tool());
            enter(granted, delivery);
            enter(revoked, scene.core.revoke_and_wait("bot", &grant));
        }
    });

    let seen_upstream: BTreeSet<_> = (scene.upstream.take().iter())
        .map(|seen| Phase(seen.headers["x-phase"].to_str().unwrap().parse().unwrap()))
        .collect();
    let granted = (1..=ROUNDS).map(|round| Phase(2 * round)).collect();
    assert_eq!(seen_upstream, granted);
}

/// How many connections each of Envoy's workers has accepted for agents.
fn accepted(admin: &str) -> BTreeMap<String, u64> {
    let filter = r"^listener\..*\.worker_\d+\.downstream_cx_total$";
    let reply = Reply::to(http_client().get(format!("http://{admin}/stats?filter={filter}")));
    let text = String::from_utf8(reply.expect(200).bytes).unwrap();
    (text.lines().map(|line| line.split_once(": ").unwrap()))
        .map(|(worker, count)| (worker.to_owned(), count.parse().unwrap()))
        .collect()
}

/// The kernel chooses the worker, so this connects until it has chosen each.
fn a_connection_to_each_worker(scene: &Scene, admin: &str) -> Vec<Client> {
    let mut by_worker = BTreeMap::new();
    wait_for("a connection to each worker", || {
        let (before, client) = (accepted(admin), http_client());
        call(&client, &scene.edge.url, &scene.key, Phase(1));
        let mut grown = accepted(admin);
        grown.retain(|worker, count| before.get(worker) != Some(count));
        if grown.len() == 1 {
            by_worker.insert(grown.pop_first()?.0, client);
        }
        (by_worker.len() == FOUR_WORKERS.envoy_workers).then_some(())
    });
    by_worker.into_values().collect()
}

#[test]
fn no_call_after_a_confirmed_revoke_passes_any_of_envoys_four_workers() {
    let admin = format!("127.0.0.1:{}", free_port());
    let flags = ["--admin", &admin];
    let scene = Scene::with(Core::start(), FOUR_WORKERS, Host::Envoy, &flags);
    let clients = a_connection_to_each_worker(&scene, &admin);
    let before = accepted(&admin);
    grant_and_revoke_under_load(&scene, &clients, FOUR_WORKERS_CONFIRM);
    assert_eq!(accepted(&admin), before, "a client changed its connection");
}

#[test]
fn no_call_after_a_confirmed_revoke_passes_the_gateway() {
    let clients = [(); CONNECTIONS].map(|()| http_client());
    grant_and_revoke_under_load(&Scene::on(Host::Gateway, &[]), &clients, 1);
}

#[test]
fn a_frozen_edge_is_named_as_lagging_and_counted_only_once_it_thaws() {
    let scene = Scene::on(Host::Gateway, &[]);
    let (core, upstream) = (&scene.core, &scene.upstream.url);
    let token = core.post("/edges/tokens", json!({ "name": "frozen" }));
    let token = token.created("token");
    let mut frozen = Edge::start_on(FOUR_WORKERS, Host::Envoy, &core.url, &token, upstream, &[]);
    core.await_workers(1 + FOUR_WORKERS_CONFIRM);

    frozen.process.signal(Signal::STOP);
    let delivery = core.revoke_and_wait("bot", &scene.echo_grant);
    assert_eq!(delivery.confirmed, 1);
    assert_eq!(delivery.lagging, ["frozen"; FOUR_WORKERS_CONFIRM as usize]);
    assert_eq!(scene.edge.outcome(&scene.key, "echo"), "no_grant");

    frozen.process.signal(Signal::CONT);
    core.await_workers(1 + FOUR_WORKERS_CONFIRM);
    assert_eq!(frozen.outcome(&scene.key, "echo"), "no_grant");
    let (_, delivery) = core.grant_and_wait("bot", "get-sum");
    assert_eq!(delivery, Delivery::to_all(1 + FOUR_WORKERS_CONFIRM));
}
