//! One worker's long-lived half: it reads the configuration and follows the core.

use std::{cell::RefCell, error::Error, rc::Rc, time::Duration};

use grantry_engine::{Edge, Follower, Step, SyncError};
use grantry_guard::Guard;
use proxy_wasm::{
    traits::{Context, HttpContext, RootContext},
    types::ContextType,
};

use crate::{
    Shared,
    config::{self, Core},
    now,
    request::Request,
};

#[derive(Default)]
pub struct Root(Option<Worker>);

struct Worker {
    shared: Rc<RefCell<Shared>>,
    core: Core,
    authorization: String,
    follower: Follower,
    /// The last failure logged, so that an outage takes two lines of the log.
    failure: Option<SyncError>,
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
        self.set_tick_period(Duration::ZERO);
        self.fetch();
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
    fn fetch(&mut self) {
        let Some(worker) = &self.0 else { return };
        let fetch = worker.follower.fetch(&worker.shared.borrow().edge);
        let path = [worker.core.path.trim_end_matches('/'), &fetch.path].concat();
        let headers = vec![
            (":method", "GET"),
            (":path", &path),
            (":authority", &worker.core.authority),
            ("authorization", &worker.authorization),
        ];
        let cluster = &worker.core.cluster;
        if (self.dispatch_http_call(cluster, headers, None, vec![], fetch.timeout)).is_err() {
            self.conclude(None);
        }
    }

    fn conclude(&mut self, reply: Option<(u16, &[u8])>) {
        let Some(worker) = &mut self.0 else { return };
        match worker.conclude(reply) {
            Duration::ZERO => self.fetch(),
            pause => self.set_tick_period(pause),
        }
    }
}

impl Worker {
    fn new(configuration: &[u8]) -> Result<Self, Box<dyn Error>> {
        let (core, config) = config::read(configuration)?;
        let authorization = format!("Bearer {}", config.edge_token);
        let edge = Edge::new(config.edge()?);
        let guard = Guard::new(config)?;
        // There is no source of randomness, but no two workers start in the same nanosecond.
        let started = proxy_wasm::hostcalls::get_current_time().ok();
        let started = started.and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
        Ok(Self {
            shared: Rc::new(RefCell::new(Shared { guard, edge })),
            core,
            authorization,
            follower: Follower::new(started.unwrap_or_default().as_nanos() as u64),
            failure: None,
        })
    }

    /// Hands the follower the core's reply, or the lack of one, and gives the pause it asks for.
    fn conclude(&mut self, reply: Option<(u16, &[u8])>) -> Duration {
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
        self.failure = failure;
        pause
    }
}
