//! One connection to each worker, and the calls that show what the worker enforces.

use std::{collections::BTreeMap, thread, time::Instant};

use anyhow::{Result, anyhow, bail, ensure};
use reqwest::{StatusCode, blocking::Client};

use crate::{
    messages::{self, TOOL_RESULT},
    process::TIMEOUT,
    proxy::{self, Proxy},
    tenant::Subject,
};

/// The kernel picks a worker for each connection at random, so covering them all takes a few.
const MAX_CONNECTIONS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Allowed,
    Denied,
}

pub struct Probes(Vec<Probe>);

struct Probe {
    /// It makes one call at a time, so it keeps to one connection.
    client: Client,
    url: String,
}

impl Probes {
    /// Connects to Envoy until its own counters show a connection on every worker.
    pub fn connect(envoy: &mut Proxy, workers: usize, gateway: &mut Proxy) -> Result<Self> {
        let mut by_worker = BTreeMap::new();
        for _ in 0..MAX_CONNECTIONS {
            let before = envoy.accepted_by_worker()?;
            let probe = Probe::connect(envoy)?;
            let after = envoy.accepted_by_worker()?;
            let mut accepting = (0..workers).filter(|&n| before.get(n) != after.get(n));
            if let (Some(worker), None) = (accepting.next(), accepting.next()) {
                by_worker.insert(worker, probe);
            }
            if by_worker.len() == workers {
                let probes = by_worker.into_values().chain([Probe::connect(gateway)?]);
                return Ok(Self(probes.collect()));
            }
        }
        bail!(
            "{MAX_CONNECTIONS} connections reached only {} of Envoy's {workers} workers",
            by_worker.len()
        )
    }

    /// The very next call on every worker must have this outcome.
    pub fn expect(&self, subject: &Subject, expected: Outcome) -> Result<()> {
        let outcomes = self.on_each(|probe| probe.call(subject))?;
        ensure!(
            outcomes.iter().all(|&outcome| outcome == expected),
            "?wait=edges had returned, so {} calling {} should be {expected:?} on Envoy's workers \
             and on the gateway, but it was {outcomes:?}",
            subject.agent.name,
            subject.tool
        );
        Ok(())
    }

    /// Calls each worker without a pause, and gives the time of the last worker's first denial.
    pub fn call_until_denied(&self, subject: &Subject) -> Result<Instant> {
        let start = Instant::now();
        let denials = self.on_each(|probe| {
            while probe.call(subject)? == Outcome::Allowed {
                ensure!(
                    start.elapsed() < TIMEOUT,
                    "{} still allows a call that was revoked {TIMEOUT:?} ago",
                    probe.url
                );
            }
            Ok(Instant::now())
        })?;
        Ok(denials.into_iter().fold(start, Instant::max))
    }

    fn on_each<T: Send>(&self, work: impl Fn(&Probe) -> Result<T> + Sync) -> Result<Vec<T>> {
        thread::scope(|scope| {
            let threads = Vec::from_iter(self.0.iter().map(|probe| scope.spawn(|| work(probe))));
            let results = threads.into_iter().map(|thread| thread.join());
            results
                .map(|result| result.map_err(|_| anyhow!("a probe panicked"))?)
                .collect()
        })
    }
}

impl Probe {
    fn connect(proxy: &mut Proxy) -> Result<Self> {
        let client = Client::builder().no_proxy().build()?;
        proxy.wait_until_ready(&client)?;
        Ok(Self {
            client,
            url: proxy.url().to_owned(),
        })
    }

    fn call(&self, subject: &Subject) -> Result<Outcome> {
        let call = messages::call(subject.tool);
        let reply = proxy::send(&self.client, &self.url, &subject.agent.key, call)?;
        let reason = reply.headers().get("x-grantry-reason");
        let ungranted = reason.is_some_and(|reason| reason == "no_grant");
        match (reply.status(), reply.text()?) {
            (StatusCode::OK, body) if body == TOOL_RESULT => Ok(Outcome::Allowed),
            (StatusCode::OK, _) if ungranted => Ok(Outcome::Denied),
            (status, body) => bail!("{} answered {status}: {body}", self.url),
        }
    }
}
