//! Counts and times this process's requests.

use std::time::Duration;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

const BUCKET_SECONDS: [f64; 13] = [
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0,
];

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Operation {
    method: &'static str,
    route: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    method: &'static str,
    route: String,
    status: u16,
}

#[derive(Clone)]
pub struct RequestMetrics {
    requests: Family<Outcome, Counter>,
    durations: Family<Operation, Histogram>,
}

impl Default for RequestMetrics {
    fn default() -> Self {
        Self {
            requests: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(BUCKET_SECONDS)),
        }
    }
}

impl RequestMetrics {
    pub fn record(&self, method: &'static str, route: &str, status: u16, elapsed: Duration) {
        let operation = Operation {
            method,
            route: route.into(),
        };
        self.durations
            .get_or_create(&operation)
            .observe(elapsed.as_secs_f64());
        let outcome = Outcome {
            method,
            route: operation.route,
            status,
        };
        self.requests.get_or_create(&outcome).inc();
    }

    pub(super) fn register(&self, registry: &mut Registry) {
        registry.register(
            "grantry_http_requests",
            "Requests answered",
            self.requests.clone(),
        );
        registry.register(
            "grantry_http_request_duration_seconds",
            "Time to a reply's first byte",
            self.durations.clone(),
        );
    }
}
