use std::net::TcpStream;
use std::thread;

use grantry_tests::{Api, Core, DataDir, Database, wait_until};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection};

/// A core's private Postgres, stopped by SIGSTOP until this is dropped.
struct Frozen(Vec<Pid>);

impl Frozen {
    fn postgres_of(core: &Core) -> Self {
        const PIDS: &str = "select split_part(pg_read_file('postmaster.pid'), e'\\n', 1)::int
            union select pid from pg_stat_activity where application_name like 'grantry%'";
        let options = PgConnectOptions::new()
            .socket(core.data_dir().join("postgres"))
            .port(5432)
            .username("grantry")
            .database("postgres");
        let pids: Vec<i32> = tokio::runtime::Runtime::new().unwrap().block_on(async {
            let mut connection = PgConnection::connect_with(&options).await.unwrap();
            sqlx::query_scalar(PIDS)
                .fetch_all(&mut connection)
                .await
                .unwrap()
        });
        let frozen = Self(pids.into_iter().filter_map(Pid::from_raw).collect());
        frozen.signal(Signal::STOP);
        frozen
    }

    fn signal(&self, signal: Signal) {
        for &pid in &self.0 {
            kill_process(pid, signal).unwrap();
        }
    }
}

impl Drop for Frozen {
    fn drop(&mut self) {
        self.signal(Signal::CONT);
    }
}

#[test]
fn a_frozen_postgres_gives_503_and_service_resumes_when_it_thaws() {
    let core = Core::start_in(DataDir::new("grantry-core-"), None);
    core.grant(&core.create_agent("bot"), "echo");
    assert_eq!(core.get("/ready").expect(200).json["status"], "ready");

    let (api, frozen) = (Api::clone(&core), Frozen::postgres_of(&core));
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(api.get("/ready").expect(503).json["status"], "unavailable"));
        scope.spawn(|| api.get("/snapshot").error(503));
        scope.spawn(|| {
            let down = api.post("/agents", json!({ "name": "late" })).expect(503);
            assert_eq!(down.json["code"], "database_unavailable");
        });
        scope.spawn(|| assert_eq!(api.all_metrics()["grantry_database_up"], 0.0));
    });
    core.get("/health").expect(200);

    drop(frozen);
    wait_until("the core to be ready", || core.get("/ready").status == 200);
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
}

#[test]
fn a_statement_with_no_answer_gives_503_while_a_longer_poll_goes_on() {
    let core = Core::start();
    let api = Api::clone(&core);
    thread::scope(|scope| {
        let poll = scope.spawn(|| api.get("/snapshot?since=1.1&wait=60"));
        let lock = core.database().hold("lock table agents");
        let busy = api.post("/agents", json!({ "name": "bot" })).expect(503);
        assert_eq!(busy.json["code"], "busy");
        drop(lock);
        assert!(!poll.is_finished());
        api.create_agent("bot");
        poll.join().unwrap().expect(200);
    });
}

#[test]
fn a_batched_query_that_times_out_says_busy_and_not_that_the_database_is_down() {
    let core = Core::start();
    let edge = core.with_token(&core.edge_token());
    let _lock = core.database().hold("lock table edge_workers");
    let busy = edge.get("/snapshot?worker=one").expect(503);
    assert_eq!(busy.json["code"], "busy");
    assert_eq!(busy.header("retry-after"), "1");
}

#[test]
fn the_poll_for_lost_notifications_gives_up_on_a_query_with_no_answer() {
    let core = Core::start_with(&[("GRANTRY_LOG", "debug")]);
    // Only a tenant that an edge has asked about is polled.
    core.get("/snapshot").expect(200);
    let _lock = core.database().hold("lock table tenants");
    wait_until("the poll to give up", || {
        core.log().contains("cannot poll for changes")
    });
}

#[test]
fn a_request_in_flight_finishes_after_sigterm() {
    let database = Database::create();
    let mut core = Core::start_with(&[("DATABASE_URL", &database.url)]);
    let (api, lock) = (Api::clone(&core), database.hold("lock table agents"));
    let request = thread::spawn(move || api.create_agent("bot"));
    wait_until("the request to block", || database.waiting_for_locks() > 0);
    core.signal(Signal::TERM);
    let address = core.url.trim_start_matches("http://");
    wait_until("the port to close", || TcpStream::connect(address).is_err());
    drop(lock);
    let id = request.join().unwrap();
    assert!(core.stop(Signal::TERM).success());
    assert_eq!(
        database.rows("select id from agents"),
        [json!({ "id": id })]
    );
}
