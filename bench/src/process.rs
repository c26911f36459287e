//! Runs the programs under test, and stops them however a section ends.

use std::{
    env,
    fs::{self, File},
    net::{SocketAddr, TcpListener},
    path::{Path, PathBuf},
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, Error, Result, anyhow};

/// How long anything may take before a section gives up.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// Stops when dropped.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn start(command: &mut Command, log: &Path) -> Result<Self> {
        let output = File::create(log)?;
        Self::spawn(command.stdout(output.try_clone()?).stderr(output), log)
    }

    /// Starts a program to exchange lines with.
    pub fn start_piped(
        command: &mut Command,
        log: &Path,
    ) -> Result<(Self, ChildStdin, ChildStdout)> {
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = Self::spawn(command.stderr(File::create(log)?), log)?;
        let pipes = process.child.stdin.take().zip(process.child.stdout.take());
        let (input, output) = pipes.context("the program has no pipes")?;
        Ok((process, input, output))
    }

    fn spawn(command: &mut Command, log: &Path) -> Result<Self> {
        let child = command.spawn();
        Ok(Self {
            child: child.with_context(|| format!("could not start {:?}", command.get_program()))?,
            log: log.to_owned(),
        })
    }

    pub fn wait_until(&mut self, mut ready: impl FnMut() -> bool) -> Result<()> {
        let deadline = Instant::now() + TIMEOUT;
        while self.child.try_wait()?.is_none() && Instant::now() < deadline {
            if ready() {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        Err(self.failure("did not become ready"))
    }

    pub fn failure(&self, what: &str) -> Error {
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        anyhow!("a program {what}. {} holds:\n{log}", self.log.display())
    }

    /// The time that all its threads have run, in the kernel or out of it.
    pub fn cpu_time(&self) -> Result<Duration> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let (_, fields) = stat.rsplit_once(") ").context("/proc gave no name")?;
        // utime and stime, in hundredths of a second.
        let ticks = fields.split(' ').skip(11).take(2).map(str::parse::<u64>);
        Ok(Duration::from_millis(ticks.sum::<Result<u64, _>>()? * 10))
    }

    /// One of the sizes that Linux keeps of a process, such as `VmRSS`.
    pub fn megabytes(&self, field: &str) -> Result<f64> {
        let path = format!("/proc/{}/status", self.child.id());
        let status = fs::read_to_string(&path).with_context(|| format!("cannot read {path}"))?;
        let kibibytes = status
            .lines()
            .find_map(|line| line.strip_prefix(field)?.split_whitespace().nth(1))
            .with_context(|| format!("{path} has no {field}"))?;
        Ok(kibibytes.parse::<f64>()? * 1024.0 / 1e6)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if !matches!(self.child.try_wait(), Ok(None)) {
            return;
        }
        // `Child::kill` sends SIGKILL, which would leave the core's private Postgres running.
        let terminate = format!("kill {}", self.child.id());
        if Command::new("sh").args(["-c", &terminate]).status().is_ok() {
            let _ = self.child.wait();
        }
    }
}

/// The program that `variable` names. It inherits only `PATH`, so that settings such as the
/// caller's `DATABASE_URL` cannot point it at real data.
pub fn program(variable: &str) -> Result<Command> {
    let path = env::var_os(variable);
    let path = path.with_context(|| format!("{variable} is not set; scripts/bench sets it"))?;
    let mut command = Command::new(path);
    command
        .env_clear()
        .envs(env::var_os("PATH").map(|value| ("PATH", value)));
    Ok(command)
}

pub fn free_address() -> Result<SocketAddr> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?)
}
