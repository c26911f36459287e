//! One real Postgres for the whole test run, and a database in it for each test.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use grantry_registry::PrivatePostgres;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row};
use tokio::runtime::Runtime;

const SETTINGS: &str = "fsync = off\nfull_page_writes = off\nmax_connections = 1000\n";

/// Waits for its input to close, then stops the server in `$1`, if any, and removes `$1`.
const WATCHDOG: &str = r#"
read -r _
pid_file="$1/postgres/postmaster.pid"
if read -r pid < "$pid_file" && kill -QUIT "$pid"; then
    for _ in $(seq 200); do [ -e "$pid_file" ] || break; sleep 0.05; done
fi
rm -rf "$1"
"#;

/// A temporary data directory. It is removed, and any private Postgres in it is stopped, on drop or
/// when the test process ends, even by SIGKILL.
pub struct DataDir {
    path: PathBuf,
    watchdog: Child,
}

impl DataDir {
    /// A directory whose own name starts with `prefix`.
    pub fn new(prefix: &str) -> Self {
        let path = tempfile::Builder::new()
            .prefix(prefix)
            .tempdir()
            .unwrap()
            .keep();
        let watchdog = Command::new("sh")
            .args(["-c", WATCHDOG, "watchdog"])
            .arg(&path)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .unwrap();
        Self { path, watchdog }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for DataDir {
    fn drop(&mut self) {
        // Waiting closes the child's input first.
        self.watchdog.wait().unwrap();
    }
}

static SERVER: LazyLock<(PrivatePostgres, DataDir)> = LazyLock::new(|| {
    let dir = DataDir::new("grantry-postgres-");
    // The first start creates the cluster, and the second reads the settings.
    drop(PrivatePostgres::start(dir.path()).unwrap());
    fs::write(dir.path().join("postgres/postgresql.auto.conf"), SETTINGS).unwrap();
    (PrivatePostgres::start(dir.path()).unwrap(), dir)
});

/// A Postgres of one test's own, which that test may stop.
pub struct Postgres {
    pub url: String,
    server: Option<PrivatePostgres>,
    dir: DataDir,
}

impl Postgres {
    pub fn start() -> Self {
        let dir = DataDir::new("grantry-postgres-");
        let server = PrivatePostgres::start(dir.path()).unwrap();
        Self {
            url: url_of(&server, "postgres"),
            server: Some(server),
            dir,
        }
    }

    pub fn stop(&mut self) {
        self.server = None;
    }

    /// Kills the server as a crash would, with no checkpoint.
    pub fn kill(&mut self) {
        let pid_file = fs::read_to_string(self.dir.path().join("postgres/postmaster.pid")).unwrap();
        let id = pid_file.lines().next().unwrap().parse().unwrap();
        kill_process(Pid::from_raw(id).unwrap(), Signal::KILL).unwrap();
        self.stop();
    }

    /// Stops the server if it is running, and starts it again.
    pub fn restart(&mut self) {
        self.stop();
        self.server = Some(PrivatePostgres::start(self.dir.path()).unwrap());
    }

    /// Stops the server, copies its files, and starts it again.
    pub fn take_copy(&mut self) {
        self.stop();
        self.replace("copy", "postgres");
        self.restart();
    }

    /// Starts the copy in the server's place, and so loses every commit since it was taken.
    pub fn fail_over(&mut self) {
        self.stop();
        self.replace("postgres", "copy");
        self.restart();
    }

    fn replace(&self, directory: &str, source: &str) {
        let [directory, source] = [directory, source].map(|name| self.dir.path().join(name));
        if directory.exists() {
            fs::remove_dir_all(&directory).unwrap();
        }
        let copied = Command::new("cp")
            .arg("-a")
            .args([source, directory])
            .status();
        assert!(copied.unwrap().success());
    }
}

fn url_of(server: &PrivatePostgres, database: &str) -> String {
    let options = server.connect_options();
    let socket = options.get_socket().unwrap().display();
    let (port, user) = (options.get_port(), options.get_username());
    format!("postgres:///{database}?host={socket}&port={port}&user={user}")
}

pub struct Database {
    name: String,
    pub url: String,
}

impl Database {
    pub fn create() -> Self {
        static CREATED: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", CREATED.fetch_add(1, Ordering::Relaxed));
        run("postgres", &format!("create database {name}"));
        let url = url_of(&SERVER.0, &name);
        Self { name, url }
    }

    pub fn execute(&self, sql: &str) {
        run(&self.name, sql);
    }

    /// Each row of a query, as a JSON object.
    pub fn rows(&self, query: &str) -> Vec<Value> {
        let rows = run(
            &self.name,
            &format!("select to_json(result) from ({query}) result"),
        );
        rows.iter().map(|row| row.get(0)).collect()
    }

    /// Runs a statement in a transaction that stays open, with its locks, until the result is dropped.
    pub fn hold(&self, statement: &str) -> OpenTransaction {
        let (runtime, options) = (runtime(), SERVER.0.connect_options().database(&self.name));
        let connection = runtime.block_on(async {
            let mut connection = PgConnection::connect_with(&options).await.unwrap();
            let script = sqlx::raw_sql(AssertSqlSafe(format!("begin; {statement}")));
            script.execute(&mut connection).await.unwrap();
            connection
        });
        OpenTransaction {
            _connection: connection,
            _runtime: runtime,
        }
    }

    /// How many sessions are waiting for a lock on a table.
    pub fn waiting_for_locks(&self) -> usize {
        let sessions = "pg_stat_activity where datname = current_database()";
        (self.rows(&format!(
            "select pid from {sessions} and wait_event = 'relation'"
        )))
        .len()
    }

    /// Ends every connection and refuses new ones.
    pub fn refuse_connections(&self) {
        let name = &self.name;
        run(
            "postgres",
            &format!("alter database {name} allow_connections false"),
        );
        let sessions = format!("pg_stat_activity where datname = '{name}'");
        run(
            "postgres",
            &format!("select pg_terminate_backend(pid, 10000) from {sessions}"),
        );
    }

    pub fn allow_connections(&self) {
        run(
            "postgres",
            &format!("alter database {} allow_connections true", self.name),
        );
    }

    /// Copies the database, and refuses connections to it meanwhile.
    pub fn back_up(&self) {
        let name = &self.name;
        self.refuse_connections();
        run(
            "postgres",
            &format!("create database {name}_backup template {name}"),
        );
        self.allow_connections();
    }

    /// Puts the copy in the database's place.
    pub fn restore(&self) {
        let name = &self.name;
        self.refuse_connections();
        run("postgres", &format!("drop database {name} with (force)"));
        run(
            "postgres",
            &format!("alter database {name}_backup rename to {name}"),
        );
    }
}

impl Drop for Database {
    /// Drops the database before its files are flushed to disk, which would slow every later test.
    fn drop(&mut self) {
        if !std::thread::panicking() {
            run(
                "postgres",
                &format!("drop database {} with (force)", self.name),
            );
        }
    }
}

pub struct OpenTransaction {
    _connection: PgConnection,
    _runtime: Runtime,
}

fn runtime() -> Runtime {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_all().build().unwrap()
}

fn run(database: &str, sql: &str) -> Vec<PgRow> {
    let options = SERVER.0.connect_options().database(database);
    runtime().block_on(async {
        let mut connection = PgConnection::connect_with(&options).await.unwrap();
        let rows = sqlx::raw_sql(AssertSqlSafe(sql))
            .fetch_all(&mut connection)
            .await
            .unwrap();
        connection.close().await.unwrap();
        rows
    })
}
