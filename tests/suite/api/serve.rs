use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use grantry_tests::{Api, Core, DataDir, Process, serve, serve_command};
use rustix::process::{Pid, Signal, geteuid, kill_process};

/// Asserts that `grantry serve` refuses to start, and returns its log.
fn refusal(command: &mut Command) -> String {
    let mut process = Process::spawn(command);
    assert_eq!(process.wait().code(), Some(2));
    assert_eq!(process.stdout(), "");
    process.log()
}

fn postmaster(core: &Core) -> Option<Pid> {
    let file = fs::read_to_string(core.data_dir().join("postgres/postmaster.pid")).ok()?;
    Pid::from_raw(file.lines().next()?.parse().ok()?)
}

#[test]
fn agents_and_grants_are_intact_after_sigkill() {
    let mut core = Core::start_in(DataDir::new("grantry-core-"), None);
    core.grant(&core.create_agent("bot"), "echo");
    let token = core.edge_token();
    let (agents, orphan) = (core.get("/agents").data(200), postmaster(&core));

    core.restart();
    assert_ne!(postmaster(&core), orphan);
    assert_eq!(core.get("/agents").data(200), agents);

    core.grant("bot", "get-sum");
    let agents = core.get("/agents").data(200);
    core.kill();
    kill_process(postmaster(&core).unwrap(), Signal::KILL).unwrap();
    core.restart();
    assert_eq!(core.get("/agents").data(200), agents);
    assert_eq!(core.check("bot", "get-sum"), "allowed_by_grant");
    core.with_token(&token).get("/snapshot").expect(200);
}

#[test]
fn the_private_postgres_runs_under_a_long_odd_path_for_one_core_and_stops_with_it() {
    let mut core = Core::start_in(DataDir::new(&"grantry, it's long ".repeat(8)), None);
    assert!(refusal(&mut serve_command(core.data_dir(), None)).contains("another `grantry serve`"));
    core.create_agent("bot");
    for signal in [Signal::TERM, Signal::INT] {
        core.restart();
        assert!(postmaster(&core).is_some());
        assert!(core.stop(signal).success());
        assert_eq!(postmaster(&core), None);
    }
}

#[test]
fn a_data_directory_that_postgres_cannot_reach_is_refused_with_the_fix() {
    let parent = DataDir::new("grantry-closed-");
    // File modes do not restrict root, but they do restrict the user that runs Postgres for it.
    let mode = if geteuid().is_root() { 0o700 } else { 0o500 };
    fs::set_permissions(parent.path(), Permissions::from_mode(mode)).unwrap();
    assert!(refusal(&mut serve_command(&parent.path().join("data"), None)).contains("--data-dir"));
}

#[test]
fn a_second_replica_starts_only_with_the_first_ones_secret_key() {
    let core = Core::start();
    for secret in ["admin-token", "secret-key"] {
        let mode = fs::metadata(core.data_dir().join(secret))
            .unwrap()
            .permissions()
            .mode();
        assert_eq!(mode & 0o777, 0o600);
    }
    let dir = DataDir::new("grantry-replica-");
    let replica = || serve_command(dir.path(), Some(core.database()));
    assert!(refusal(&mut replica()).contains("SECRET_KEY is unset"));
    assert!(refusal(replica().env("SECRET_KEY", "wrong")).contains("SECRET_KEY is not the key"));

    let key = fs::read_to_string(core.data_dir().join("secret-key")).unwrap();
    let (_process, url) = serve(replica().env("SECRET_KEY", key));
    core.grant(&core.create_agent("bot"), "echo");
    assert_eq!(
        Api::new(&url, &core.admin_token).check("bot", "echo"),
        "allowed_by_grant"
    );
}

#[test]
fn a_bad_database_url_stops_the_start_without_showing_its_password() {
    let dir = DataDir::new("grantry-core-");
    let absent = format!(
        "postgres://ann:hunter2@localhost/db?host={}",
        dir.path().display()
    );
    for url in ["mysql://ann:hunter2@localhost/db", &absent, ""] {
        let message = refusal(serve_command(dir.path(), None).env("DATABASE_URL", url));
        assert!(
            message.contains("DATABASE_URL") && !message.contains("hunter2"),
            "{message}"
        );
    }
}

#[test]
fn a_bad_redis_url_or_log_format_stops_the_start_and_is_named() {
    let dir = DataDir::new("grantry-core-");
    for (name, value) in [
        ("REDIS_URL", "http://:hunter2@localhost"),
        ("GRANTRY_LOG_FORMAT", "xml"),
    ] {
        let message = refusal(serve_command(dir.path(), None).env(name, value));
        assert!(
            message.contains(name) && !message.contains("hunter2"),
            "{message}"
        );
    }
}
