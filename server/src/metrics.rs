//! What `/metrics` reports. No label holds a session's name or any other text from users.

use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts, Registry, TextEncoder,
};

const SECONDS: [f64; 10] = [0.0002, 0.001, 0.005, 0.02, 0.1, 0.5, 2.0, 10.0, 60.0, 300.0];
const WELL_FORMED: &str = "the metrics have valid and distinct names";

pub(crate) struct Metrics {
    registry: Registry,
    pub requests: IntCounterVec,
    pub request_seconds: Histogram,
    pub queries: IntCounterVec,
    pub query_seconds: Histogram,
    pub answers: IntCounter,
    pub changes: IntCounter,
    pub appends: IntCounter,
    pub snapshots: IntCounter,
    pub panics: IntCounter,
    pub writes_waiting: IntGauge,
    pub watchers: IntGauge,
    pub replicas: IntGauge,
    pub sessions: IntGauge,
    pub in_flight: IntGauge,
    pub memory: IntGauge,
    pub memory_limit: IntGauge,
}

impl Metrics {
    pub fn new() -> Metrics {
        fn add<M: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<M>) -> M {
            let metric = metric.expect(WELL_FORMED);
            registry.register(Box::new(metric.clone())).expect(WELL_FORMED);
            metric
        }
        let registry = Registry::new_custom(Some("tabulog".into()), None).expect(WELL_FORMED);
        let counter = |name, help| add(&registry, IntCounter::new(name, help));
        let counters = |name, help, labels| add(&registry, IntCounterVec::new(Opts::new(name, help), labels));
        let gauge = |name, help| add(&registry, IntGauge::new(name, help));
        let seconds = |name, help| {
            add(&registry, Histogram::with_opts(HistogramOpts::new(name, help).buckets(SECONDS.into())))
        };
        Metrics {
            requests: counters(
                "http_requests_total",
                "Requests, by operation and status.",
                &["operation", "status"],
            ),
            request_seconds: seconds("http_request_seconds", "Time until a reply began."),
            queries: counters(
                "queries_total",
                "Queries that ended, by `done` or the error code.",
                &["outcome"],
            ),
            query_seconds: seconds("query_seconds", "Time that successful queries took."),
            answers: counter("answers_total", "Answers that queries found."),
            changes: counter("changes_total", "Changes made through this server."),
            appends: counter("log_appends_total", "Writes to the store's log; each may hold many changes."),
            snapshots: counter("snapshots_total", "Snapshots written."),
            panics: counter("panics_total", "Faults of the engine that cost a request."),
            writes_waiting: gauge("writes_waiting", "Engines in which a change waits for older queries."),
            watchers: gauge("watchers", "Open watches."),
            replicas: gauge("replicas", "Extra engines that answer reads."),
            sessions: gauge("sessions_loaded", "Sessions in memory."),
            in_flight: gauge("requests_in_flight", "Requests that wait or run in sessions."),
            memory: gauge("memory_bytes", "Memory of sessions, watches and request bodies, as counted."),
            memory_limit: gauge("memory_limit_bytes", "The limit on that memory."),
            registry,
        }
    }

    pub fn render(&self) -> String {
        TextEncoder::new().encode_to_string(&self.registry.gather()).expect(WELL_FORMED)
    }
}
