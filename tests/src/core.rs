//! Runs `grantry serve` from the binary under test.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::{env, fs};

use grantry_registry::admin_token_path;
use rustix::process::Signal;

use crate::{Api, DataDir, Database, INTERNAL_SECRET, JWT_SECRET_KEY, Process};

/// The binary under test, with only `PATH` in its environment.
pub fn grantry() -> Command {
    let path = env::var_os("GRANTRY_BIN").map_or_else(
        || {
            env::current_exe()
                .unwrap()
                .ancestors()
                .nth(2)
                .unwrap()
                .join("grantry")
        },
        PathBuf::from,
    );
    assert!(
        path.is_file(),
        "{} is missing; run `cargo build --workspace`",
        path.display()
    );
    let mut command = Command::new(path);
    command
        .env_clear()
        .env("PATH", env::var_os("PATH").unwrap_or_default());
    command
}

/// `grantry serve` on a free port, with the private Postgres unless given a database.
pub fn serve_command(data_dir: &Path, database: Option<&Database>) -> Command {
    let mut command = grantry();
    command
        .arg("serve")
        .arg("--data-dir")
        .arg(data_dir)
        .env("GRANTRY_LISTEN", "127.0.0.1:0");
    command.envs(database.map(|database| ("DATABASE_URL", &database.url)));
    command
}

/// Runs a `grantry serve` command, and returns it with its URL once it is ready.
pub fn serve(command: &mut Command) -> (Process, String) {
    let mut process = Process::spawn(command);
    let url = process.wait_for("the core to listen", |process| {
        Some(
            process
                .stdout()
                .strip_prefix("listening on ")?
                .strip_suffix('\n')?
                .to_owned(),
        )
    });
    (process, url)
}

/// A running core. It derefs to an [`Api`] with the admin token.
pub struct Core {
    pub admin_token: String,
    pub(crate) env: Vec<(String, String)>,
    api: Api,
    pub process: Process,
    database: Option<Database>,
    data_dir: DataDir,
}

impl Core {
    /// A core with an empty database of its own in the shared Postgres.
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    /// Like [`Self::start`], with more environment variables, which a restart keeps.
    pub fn start_with(env: &[(&str, &str)]) -> Self {
        Self::launch(DataDir::new("grantry-core-"), Some(Database::create()), env)
    }

    pub fn start_in(data_dir: DataDir, database: Option<Database>) -> Self {
        Self::launch(data_dir, database, &[])
    }

    fn launch(data_dir: DataDir, database: Option<Database>, extra: &[(&str, &str)]) -> Self {
        let env: Vec<_> = [
            ("JWT_SECRET_KEY", JWT_SECRET_KEY),
            ("INTERNAL_SECRET", INTERNAL_SECRET),
        ]
        .into_iter()
        .chain(
            database
                .as_ref()
                .map(|database| ("DATABASE_URL", database.url.as_str())),
        )
        .chain(extra.iter().copied())
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .collect();
        let (process, url) = serve(serve_command(data_dir.path(), None).envs(env.iter().cloned()));
        let admin_token = fs::read_to_string(admin_token_path(data_dir.path())).unwrap();
        let admin_token = admin_token.trim().to_owned();
        Self {
            api: Api::new(&url, &admin_token),
            admin_token,
            env,
            process,
            database,
            data_dir,
        }
    }

    /// Another core on this one's database, with nothing else in common but the secret key.
    pub fn replica(&self) -> Self {
        self.replica_with(&[])
    }

    pub fn replica_with(&self, extra: &[(&str, &str)]) -> Self {
        let data_dir = DataDir::new("grantry-replica-");
        let mut env = self.env.clone();
        let secret_key = fs::read_to_string(self.data_dir().join("secret-key")).unwrap();
        env.push(("SECRET_KEY".to_owned(), secret_key));
        env.extend(
            extra
                .iter()
                .map(|&(name, value)| (name.into(), value.into())),
        );
        let (process, url) = serve(serve_command(data_dir.path(), None).envs(env.iter().cloned()));
        Self {
            api: Api::new(&url, &self.admin_token),
            admin_token: self.admin_token.clone(),
            env,
            process,
            database: None,
            data_dir,
        }
    }

    pub fn database(&self) -> &Database {
        self.database
            .as_ref()
            .expect("this core was not started with a `Database`")
    }

    pub fn data_dir(&self) -> &Path {
        self.data_dir.path()
    }

    pub fn log(&self) -> String {
        self.process.log()
    }

    pub fn signal(&mut self, signal: Signal) {
        self.process.signal(signal);
    }

    pub fn stop(&mut self, signal: Signal) -> ExitStatus {
        self.process.stop(signal)
    }

    pub fn kill(&mut self) {
        self.stop(Signal::KILL);
    }

    /// Kills the core if it is running, and starts it again on the same port.
    pub fn restart(&mut self) {
        self.kill();
        let mut command = serve_command(self.data_dir(), None);
        command.envs(self.env.iter().cloned());
        self.process = serve(command.args(["--listen", self.url.trim_start_matches("http://")])).0;
        self.api = Api::new(&self.url, &self.admin_token);
    }
}

impl Deref for Core {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}
