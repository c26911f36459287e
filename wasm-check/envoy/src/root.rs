//! The root context of one Envoy worker: reads the configuration, syncs snapshots from the core,
//! reports decisions to it and asks it about held calls.

use std::cell::RefCell;
use std::error::Error;
use std::rc::Rc;
use std::time::Duration;

use grantry_engine::{Edge, Follower, Step, SyncError};
use grantry_guard::{Batch, Question, Reporter};
use proxy_wasm::traits::{Context, RootContext};

use crate::config::{self, HostOptions, Settings};
use crate::core::Core;
use crate::questions::Questions;
use crate::stats::Stats;
use crate::{Shared, environment, now, random, streams};

/// How often stats are published, and how finely pauses between fetches and reports are timed.
const TICK: Duration = Duration::from_millis(100);

pub struct Root {
    id: u32,
    worker: Option<Worker>,
}

impl Root {
    pub fn new(id: u32) -> Self {
        Self { id, worker: None }
    }
}

struct Worker {
    shared: Rc<RefCell<Shared>>,
    cores: Vec<Core>,
    options: HostOptions,
    authorization: String,
    id: u128,
    /// The `&instance=NAME` suffix of each fetch's query, or empty.
    instance_query: String,
    /// Whether this worker has contacted the core. Envoy also configures a trial copy of the
    /// filter, which never does.
    has_fetched: bool,
    follower: Follower,
    /// The last failure logged, so that an outage takes two lines of the log.
    failure: Option<SyncError>,
    failures: u64,
    /// The time left until the next fetch; `None` while a fetch is in flight.
    pause: Option<Duration>,
    /// Envoy's token for the fetch in flight.
    fetching: Option<u32>,
    reporter: Reporter,
    /// Envoy's token for the report in flight, and its batch's id.
    reporting: Option<(u32, String)>,
    stats: Stats,
}

impl RootContext for Root {
    fn on_configure(&mut self, _: usize) -> bool {
        match Worker::new(&self.get_plugin_configuration().unwrap_or_default()) {
            Ok(worker) => {
                streams::register_root(self.id, worker.shared.clone(), worker.options);
                self.worker = Some(worker);
            }
            Err(error) => {
                log::error!("grantry: the filter's configuration is not valid: {error}");
                return false;
            }
        }
        // Clusters cannot be called until the configuration has been accepted.
        self.set_tick_period(Duration::from_millis(1));
        true
    }

    fn on_tick(&mut self) {
        self.set_tick_period(TICK);
        let Some(worker) = &mut self.worker else {
            return;
        };
        worker.publish_stats();
        worker.pause = worker.pause.map(|pause| pause.saturating_sub(TICK));
        worker.fetch_if_due();
        worker.report_if_due();
        worker.send_questions(self.id, TICK);
    }
}

impl Context for Root {
    fn on_http_call_response(&mut self, token: u32, headers: usize, body_size: usize, _: usize) {
        // A call that failed has no headers, and asking for one would be an error.
        let status = (headers > 0).then(|| self.get_http_call_response_header_bytes(":status"));
        let status = status
            .flatten()
            .and_then(|s| str::from_utf8(&s).ok()?.parse().ok());
        let body = (body_size > 0).then(|| self.get_http_call_response_body(0, body_size));
        let body = body.flatten().unwrap_or_default();
        let Some(worker) = &mut self.worker else {
            return;
        };
        if worker.fetching.take_if(|sent| *sent == token).is_some() {
            worker.finish_fetch(status.map(|status| (status, body.as_slice())));
            worker.fetch_if_due();
        } else if let Some((_, id)) = worker.reporting.take_if(|(sent, _)| *sent == token) {
            let guard = &mut worker.shared.borrow_mut().guard;
            worker.reporter.settle(guard, &id, status, now());
        } else {
            let stream = worker.shared.borrow_mut().questions.answered(token);
            if let Some(stream) = stream {
                streams::answer(
                    stream,
                    self.id,
                    status.map(|status| (status, body.as_slice())),
                );
                worker.send_questions(self.id, Duration::ZERO);
            }
        }
    }
}

/// Deregisters the worker, on a best-effort basis. Envoy deletes a worker as it exits, and once a
/// replaced listener has drained.
///
/// Envoy cancels the call at once, and may have no event loop left to open a connection, so the
/// call reaches the core only over an idle connection. There usually is one, since each poll starts
/// before the previous poll's connection is free. `grantry edge stop` does not rely on this.
impl Drop for Worker {
    fn drop(&mut self) {
        self.shared.borrow_mut().edge.drop_snapshot();
        if let Some(core) = self.cores.get(self.follower.core())
            && self.has_fetched
        {
            let body = format!(r#"{{"worker":"{:032x}"}}"#, self.id);
            let (path, body) = (Follower::STOP_PATH, Some(body.as_bytes()));
            core.call(&self.authorization, path, body, Batch::TIMEOUT);
        }
    }
}

impl Worker {
    fn new(configuration: &[u8]) -> Result<Self, Box<dyn Error>> {
        let Settings {
            cores,
            options,
            mut guard,
        } = config::read(configuration)?;
        guard.enable_held_calls(u128::from_le_bytes(random::bytes()?), cores.len());
        let config = guard.config();
        let authorization = format!("Bearer {}", config.edge_token);
        let edge = Edge::new(config.edge()?);
        let worker = grantry_engine::Worker {
            id: u128::from_le_bytes(random::bytes()?),
            host: "envoy",
            cores: cores.len(),
        };
        let follower = Follower::new(worker, u64::from_le_bytes(random::bytes()?));
        let instance = environment::instance()?.map(|name| format!("&instance={name}"));
        Ok(Self {
            shared: Rc::new(RefCell::new(Shared {
                guard,
                edge,
                questions: Questions::default(),
            })),
            cores,
            options,
            authorization,
            id: worker.id,
            instance_query: instance.unwrap_or_default(),
            has_fetched: false,
            follower,
            failure: None,
            failures: 0,
            pause: Some(Duration::ZERO),
            fetching: None,
            reporter: Reporter::new(worker.id),
            reporting: None,
            stats: Stats::default(),
        })
    }

    fn fetch_if_due(&mut self) {
        while self.pause.take_if(|pause| pause.is_zero()).is_some() {
            let fetch = self.follower.fetch(&self.shared.borrow().edge);
            let path = fetch.path + &self.instance_query;
            self.has_fetched = true;
            self.fetching = (self.cores.get(fetch.core))
                .and_then(|core| core.call(&self.authorization, &path, None, fetch.timeout));
            if self.fetching.is_none() {
                self.finish_fetch(None);
            }
        }
    }

    /// Sends a decision report if one is due, in a separate HTTP call so that no fetch waits for
    /// it.
    fn report_if_due(&mut self) {
        // A stream's callback may run inside a host call, so `shared` must not be borrowed across
        // one.
        let batch = (self.reporter).next_batch(&mut self.shared.borrow_mut().guard, now());
        let Some(batch) = batch else { return };
        let (id, body) = (batch.id.clone(), Some(batch.body.as_slice()));
        let token = (self.cores.get(self.follower.core()))
            .and_then(|core| core.call(&self.authorization, Batch::PATH, body, Batch::TIMEOUT));
        let guard = &mut self.shared.borrow_mut().guard;
        match token {
            Some(token) => self.reporting = Some((token, id)),
            None => _ = self.reporter.settle(guard, &id, None, now()),
        }
    }

    /// Sends the held calls' questions that are due, now that `elapsed` more has passed.
    fn send_questions(&self, root_id: u32, elapsed: Duration) {
        let due = self.shared.borrow_mut().questions.take_due(elapsed);
        for (stream, question) in due
            .into_iter()
            .filter(|(stream, _)| streams::is_held(*stream))
        {
            let core = self
                .cores
                .get((self.follower.core() + question.failovers) % self.cores.len());
            let body = Some(question.body.as_slice());
            match core.and_then(|core| {
                core.call(&self.authorization, Question::PATH, body, question.timeout)
            }) {
                Some(token) => self.shared.borrow_mut().questions.mark_sent(token, stream),
                None => streams::answer(stream, root_id, None),
            }
        }
    }

    fn publish_stats(&mut self) {
        let Shared { guard, edge, .. } = &*self.shared.borrow();
        (self.stats).publish(guard, &edge.status(now()), self.failures);
    }

    /// Hands the follower the core's reply, or the lack of one.
    fn finish_fetch(&mut self, reply: Option<(u16, &[u8])>) {
        let edge = &mut self.shared.borrow_mut().edge;
        let Step { outcome, pause } = match reply {
            Some((status, body)) => self.follower.receive(edge, status, body, now()),
            None => self.follower.fail(edge),
        };
        let failure = outcome.err();
        match &failure {
            _ if failure == self.failure => {}
            Some(error) => log::warn!("grantry: {error}"),
            None => log::info!(
                "grantry: in sync with the core at revision {}",
                edge.revision()
            ),
        }
        self.failures += u64::from(failure.is_some());
        self.failure = failure;
        self.pause = Some(pause);
    }
}
