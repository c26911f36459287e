//! The guard's counts and the snapshot's state, as Envoy stats under `wasmcustom.grantry`.
//!
//! They are published from the timer, which keeps a call into Envoy off each request. The workers
//! share each stat: counters add up, and a gauge is that of the last worker to set it.

use std::collections::BTreeMap;

use grantry_engine::Status;
use grantry_guard::Guard;
use proxy_wasm::{hostcalls, types::MetricType};

#[derive(Default)]
pub struct Stats(BTreeMap<[&'static str; 3], Stat>);

struct Stat {
    id: Option<u32>,
    published: u64,
}

impl Stats {
    pub fn publish(&mut self, guard: &Guard, status: &Status, sync_failures: u64) {
        for count in guard.counts() {
            let name = ["requests", count.outcome.as_str(), count.reason];
            self.count(name, count.requests);
        }
        self.count(["sync", "messages", "refused"], status.refused);
        self.count(["sync", "fetches", "failed"], sync_failures);
        self.count(["decisions", "dropped", ""], guard.dropped_decisions());

        let revision = status.position.map_or(0, |position| position.revision);
        self.gauge("revision", revision);
        self.gauge("age_seconds", status.age.unwrap_or_default().as_secs());
        self.gauge("ready", status.ready.into());
    }

    fn count(&mut self, name: [&'static str; 3], total: u64) {
        let stat = self.stat(name, MetricType::Counter);
        let increase = total - std::mem::replace(&mut stat.published, total);
        if let Some(id) = stat.id.filter(|_| increase > 0) {
            let _ = hostcalls::increment_metric(id, increase.cast_signed());
        }
    }

    fn gauge(&mut self, name: &'static str, value: u64) {
        if let Some(id) = self.stat(["snapshot", name, ""], MetricType::Gauge).id {
            let _ = hostcalls::record_metric(id, value);
        }
    }

    fn stat(&mut self, name: [&'static str; 3], kind: MetricType) -> &mut Stat {
        self.0.entry(name).or_insert_with(|| {
            let name = format!("grantry.{}", name.join("."));
            Stat {
                id: hostcalls::define_metric(kind, name.trim_end_matches('.')).ok(),
                published: 0,
            }
        })
    }
}
