//! Runs the cases through a real host, over sockets.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
};

use grantry_tests::{Edge, Host, Reply, http_client, wait_until};
use serde_json::{Map, Value};

use super::{
    case::{Run, values},
    http1, http2,
    judge::{self, Exchange},
    message::Message,
    upstream::{RUN, Record, Upstream},
    world::{Setup, World},
};

/// Most of a run is waiting, so several go at once.
const CLIENTS: usize = 12;

pub fn faults(world: &World, host: Host, flags: &[&str], runs: &[Run]) -> Vec<String> {
    let upstream = Upstream::new(runs);
    let answers: Vec<_> = runs.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    // The scope ends once the edges are gone and the upstream has read all that they sent.
    thread::scope(|scope| {
        let _serving = upstream.serve(scope);
        let not_a_core = grantry_tests::Upstream::start();
        let needed: BTreeSet<_> = runs.iter().map(|run| &run.case.edge).collect();
        let edges = needed.into_iter().map(|name| {
            let setup = &world.file.edges[name];
            let edge = start(world, host, flags, setup, &not_a_core.url, &upstream.url());
            (name, edge)
        });
        let edges: BTreeMap<_, _> = edges.collect();
        let client = || {
            let turns = || next.fetch_add(1, Ordering::SeqCst);
            for index in std::iter::repeat_with(turns).take_while(|&at| at < runs.len()) {
                let (run, record) = (&runs[index], &upstream.records[index]);
                let edge = &edges[&run.case.edge];
                if run.case.sent_twice {
                    send(edge, index, run, record).ok();
                    record.seen.lock().unwrap().clear();
                }
                let answer = send(edge, index, run, record);
                answers[index].get_or_init(|| answer.map_err(|error| error.to_string()));
            }
        };
        thread::scope(|clients| (0..CLIENTS).for_each(|_| _ = clients.spawn(client)));
    });

    let results = runs.iter().zip(answers).zip(upstream.records);
    let faults = results.filter_map(|((run, answer), record)| {
        let exchange = Exchange {
            answer: answer.into_inner().unwrap(),
            seen: record.seen.into_inner().unwrap(),
            withheld: record.withheld.into_inner(),
        };
        judge::fault(world, run, &exchange)
    });
    let strays = upstream.strays.into_inner().unwrap().into_iter();
    let strays = strays.map(|bytes| format!("the upstream got, from no run: {bytes:?}"));
    faults.chain(strays).collect()
}

fn start(
    world: &World,
    host: Host,
    more: &[&str],
    setup: &Setup,
    not_a_core: &str,
    upstream: &str,
) -> Edge {
    // Operators give this setting as part of the upstream's URL.
    let mut settings = setup.settings.clone();
    let path = settings.remove("upstream_path").unwrap_or_default();
    let upstream = &format!("{upstream}{}", path.as_str().unwrap_or_default());
    let flags = flags(world, &settings);
    let flags: Vec<_> = flags
        .iter()
        .map(String::as_str)
        .chain(more.iter().copied())
        .collect();
    let token = world.core.edge_token();
    if setup.no_snapshot {
        return Edge::start(host, not_a_core, &token, upstream, &flags);
    }
    let edge = Edge::start(host, &world.core.url, &token, upstream, &flags);
    // Under any settings this is refused, and with 503 only until the worker has a snapshot.
    let client = http_client();
    let probe = || {
        let request = (client.post(format!("{}/execute/forbidden", edge.url)))
            .header("connection", "close")
            .header("x-agent-key", world.texts.string("$(bot.key)"))
            .header("x-agent-id", "bot");
        Reply::to(request.body(world.texts.bytes("$(call forbidden)"))).status != 503
    };
    wait_until("a snapshot on every worker", || (0..24).all(|_| probe()));
    edge
}

/// A setting's flag is its name with hyphens, in the singular for a list.
fn flags(world: &World, settings: &Map<String, Value>) -> Vec<String> {
    let mut flags = Vec::new();
    for (name, value) in settings {
        let singular = name.strip_suffix('s').filter(|_| value.is_array());
        let flag = format!("--{}", singular.unwrap_or(name).replace('_', "-"));
        for value in values(&world.texts, value) {
            flags.extend([flag.clone(), String::from_utf8(value).unwrap()]);
        }
    }
    flags
}

fn send(edge: &Edge, index: usize, run: &Run, record: &Record) -> io::Result<Message> {
    let mut request = run.request.clone();
    (request.head.headers).insert(0, (RUN.into(), index.to_string().into()));
    let streams = run.reply.pieces.iter().any(|piece| piece.hold);
    let progress = |body: &[u8]| {
        if streams {
            record.client_has(body);
        }
    };
    let address = edge.url.trim_start_matches("http://");
    if request.framing.is_http2() {
        return http2::exchange(address, &request, &progress);
    }
    http1::exchange(address, &request, &progress)
}
