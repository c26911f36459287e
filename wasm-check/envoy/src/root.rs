//! One worker's long-lived half: it reads the configuration and follows the core.

use std::{cell::RefCell, error::Error, rc::Rc, time::Duration};

use grantry_engine::{Edge, Follower, Step, SyncError};
use grantry_guard::Guard;
use proxy_wasm::{
    hostcalls,
    traits::{Context, HttpContext, RootContext},
    types::ContextType,
};

use crate::{
    Shared,
    config::{self, Core},
    now, random,
    request::Request,
    stats::Stats,
};

/// How often stats are published, and how finely a pause between fetches is timed.
const TICK: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Root(Option<Worker>);

struct Worker {
    shared: Rc<RefCell<Shared>>,
    cores: Vec<Core>,
    authorization: String,
    follower: Follower,
    /// The last failure logged, so that an outage takes two lines of the log.
    failure: Option<SyncError>,
    failures: u64,
    /// What is left of the pause; `None` while a fetch is out.
    pause: Option<Duration>,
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
        self.fetch_if_due();
    }

    fn create_http_context(&self, _: u32) -> Option<Box<dyn HttpContext>> {
        let shared = Rc::clone(&self.0.as_ref()?.shared);
        Some(Box::new(Request::new(shared)))
    }

    fn get_type(&self) -> Option<ContextType> {
        Some(ContextType::HttpContext)
    }
}

impl Context for Root {
    fn on_http_call_response(&mut self, _: u32, headers: usize, body_size: usize, _: usize) {
        // A call that failed has no headers, and asking for one would be an error.
        let status = (headers > 0).then(|| self.get_http_call_response_header_bytes(":status"));
        let status = status
            .flatten()
            .and_then(|s| str::from_utf8(&s).ok()?.parse().ok());
        let body = (body_size > 0).then(|| self.get_http_call_response_body(0, body_size));
        let body = body.flatten().unwrap_or_default();
        self.conclude(status.map(|status| (status, body.as_slice())));
    }
}

impl Root {
    fn fetch_if_due(&mut self) {
        let Some(worker) = &mut self.0 else { return };
        if worker.pause.take_if(|pause| pause.is_zero()).is_none() {
            return;
        }
        let fetch = worker.follower.fetch(&worker.shared.borrow().edge);
        let Some(core) = worker.cores.get(fetch.core) else {
            return;
        };
        let path = [core.path.trim_end_matches('/'), &fetch.path].concat();
        let headers = vec![
            (":method", "GET"),
            (":path", &path),
            (":authority", &core.authority),
            ("authorization", &worker.authorization),
        ];
        let cluster = &core.cluster;
        if hostcalls::dispatch_http_call(cluster, headers, None, vec![], fetch.timeout).is_err() {
            self.conclude(None);
        }
    }

    fn conclude(&mut self, reply: Option<(u16, &[u8])>) {
        let Some(worker) = &mut self.0 else { return };
        worker.conclude(reply);
        self.fetch_if_due();
    }
}

impl Worker {
    fn new(configuration: &[u8]) -> Result<Self, Box<dyn Error>> {
        let (cores, config) = config::read(configuration)?;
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
            authorization,
            follower,
            failure: None,
            failures: 0,
            pause: Some(Duration::ZERO),
            stats: Stats::default(),
        })
    }

    fn publish_stats(&mut self) {
        let Shared { guard, edge } = &*self.shared.borrow();
        (self.stats).publish(guard.counts(), &edge.status(now()), self.failures);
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
