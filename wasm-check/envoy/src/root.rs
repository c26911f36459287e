//! One worker's long-lived half: it reads the configuration, follows the core and reports to it.

use std::{cell::RefCell, error::Error, rc::Rc, time::Duration};

use grantry_engine::{Edge, Follower, Step, SyncError};
use grantry_guard::{Batch, Guard, Reporter};
use proxy_wasm::{
    traits::{Context, HttpContext, RootContext},
    types::ContextType,
};

use crate::{
    Shared,
    config::{self, Settings},
    core::Core,
    now, random,
    request::Request,
    stats::Stats,
};

/// How often stats are published, and how finely pauses between fetches and reports are timed.
const TICK: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Root(Option<Worker>);

struct Worker {
    shared: Rc<RefCell<Shared>>,
    cores: Vec<Core>,
    hold_headers: bool,
    authorization: String,
    follower: Follower,
    /// The last failure logged, so that an outage takes two lines of the log.
    failure: Option<SyncError>,
    failures: u64,
    /// What is left of the pause; `None` while a fetch is out.
    pause: Option<Duration>,
    /// Envoy's token for the fetch that is out.
    fetching: Option<u32>,
    reporter: Reporter,
    /// Envoy's token for the report that is out, and its batch's id.
    reporting: Option<(u32, String)>,
    stats: Stats,
}

impl RootContext for Root {
    fn on_configure(&mut self, _: usize) -> bool {
        match Worker::new(&self.get_plugin_configuration().unwrap_or_default()) {
            Ok(worker) => self.0 = Some(worker),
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
        let Some(worker) = &mut self.0 else { return };
        worker.publish_stats();
        worker.pause = worker.pause.map(|pause| pause.saturating_sub(TICK));
        worker.fetch_if_due();
        worker.report_if_due();
    }

    fn create_http_context(&self, _: u32) -> Option<Box<dyn HttpContext>> {
        let worker = self.0.as_ref()?;
        Some(Box::new(Request::new(
            worker.shared.clone(),
            worker.hold_headers,
        )))
    }

    fn get_type(&self) -> Option<ContextType> {
        Some(ContextType::HttpContext)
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
        let Some(worker) = &mut self.0 else { return };
        if worker.fetching.take_if(|out| *out == token).is_some() {
            worker.conclude(status.map(|status| (status, body.as_slice())));
            worker.fetch_if_due();
        } else if let Some((_, id)) = worker.reporting.take_if(|(out, _)| *out == token) {
            let guard = &mut worker.shared.borrow_mut().guard;
            worker.reporter.settle(guard, &id, status, now());
        }
    }
}

impl Worker {
    fn new(configuration: &[u8]) -> Result<Self, Box<dyn Error>> {
        let Settings {
            cores,
            hold_headers,
            guard: config,
        } = config::read(configuration)?;
        let authorization = format!("Bearer {}", config.edge_token);
        let edge = Edge::new(config.edge()?);
        let guard = Guard::new(config)?;
        let worker = grantry_engine::Worker {
            id: u128::from_le_bytes(random::bytes()?),
            host: "envoy",
            cores: cores.len(),
        };
        let follower = Follower::new(worker, u64::from_le_bytes(random::bytes()?));
        Ok(Self {
            shared: Rc::new(RefCell::new(Shared { guard, edge })),
            cores,
            hold_headers,
            authorization,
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
            self.fetching = (self.cores.get(fetch.core))
                .and_then(|core| core.call(&self.authorization, &fetch.path, None, fetch.timeout));
            if self.fetching.is_none() {
                self.conclude(None);
            }
        }
    }

    /// A call of its own, so that no fetch waits for it.
    fn report_if_due(&mut self) {
        let guard = &mut self.shared.borrow_mut().guard;
        let Some(batch) = self.reporter.next_batch(guard, now()) else {
            return;
        };
        let (id, body) = (batch.id.clone(), Some(batch.body.as_slice()));
        let token = (self.cores.get(self.follower.core()))
            .and_then(|core| core.call(&self.authorization, Batch::PATH, body, Batch::TIMEOUT));
        match token {
            Some(token) => self.reporting = Some((token, id)),
            None => _ = self.reporter.settle(guard, &id, None, now()),
        }
    }

    fn publish_stats(&mut self) {
        let Shared { guard, edge } = &*self.shared.borrow();
        (self.stats).publish(guard, &edge.status(now()), self.failures);
    }

    /// Hands the follower the core's reply, or the lack of one.
    fn conclude(&mut self, reply: Option<(u16, &[u8])>) {
        let edge = &mut self.shared.borrow_mut().edge;
        let Step { outcome, pause } = match reply {
            Some((status, body)) => self.follower.receive(edge, status, body, now()),
            None => self.follower.fail(edge),
        };
        let failure = outcome.err();
        match &failure {
            _ if failure == self.failure => {}
            Some(error) => log::warn!("grantry: {error}"),
            None => log::info!("grantry: in step with the core at {}", edge.revision()),
        }
        self.failures += u64::from(failure.is_some());
        self.failure = failure;
        self.pause = Some(pause);
    }
}
