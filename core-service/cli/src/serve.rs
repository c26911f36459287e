//! `grantry serve`.

mod config;
mod file;
mod settings;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail};
use grantry_console::Console;
use grantry_registry::{Config, Service, Sso};
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

pub use self::settings::Settings;

/// Run the core service: the API, the audit log and signed snapshots for edges
#[derive(clap::Args)]
#[command(after_help = settings::HELP)]
pub struct Args {
    /// A YAML file of settings, which flags and the environment override
    #[arg(long, value_name = "FILE", env = "GRANTRY_CONFIG")]
    config: Option<PathBuf>,

    /// The address to listen on; port 0 picks a free one [default: 127.0.0.1:8001]
    #[arg(long, value_name = "ADDR", env = "GRANTRY_LISTEN")]
    listen: Option<String>,

    /// Where to keep the admin token, the secret key and the private Postgres
    /// [default: ~/.local/share/grantry, or /var/lib/grantry for root]
    #[arg(long, value_name = "DIR", env = "GRANTRY_DATA_DIR")]
    data_dir: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let settings = Settings::load(args.config.clone())?;
    run_with(args, &settings).map_err(|error| settings.locate(error))?;
    Ok(ExitCode::SUCCESS)
}

fn run_with(args: Args, settings: &Settings) -> anyhow::Result<()> {
    start_logging_with(settings)?;
    grantry_host::install_tls_provider();
    let (address, source) = match args.listen {
        Some(address) => (Some(address), "--listen"),
        None => (
            settings.get("GRANTRY_LISTEN")?,
            "--listen or GRANTRY_LISTEN",
        ),
    };
    let address = address.as_deref().unwrap_or("127.0.0.1:8001");
    let config = config::build(settings, args.data_dir)?;
    tokio::runtime::Runtime::new()?.block_on(serve(address, source, config))
}

async fn serve(address: &str, source: &str, config: Config) -> anyhow::Result<()> {
    // First of all, so that a signal during start-up still stops the private Postgres.
    let mut stop = Box::pin(stop_signal()?);
    let listener = bind(address, source).await?;
    let has_sso = config.sso.as_ref().is_some_and(Sso::offers_login);
    let service = tokio::select! {
        service = Service::open(config) => service?,
        () = &mut stop => return Ok(()),
    };
    writeln!(
        io::stdout(),
        "listening on http://{}",
        listener.local_addr()?
    )?;
    let service = service.beside(|api| Console { api, has_sso }.into_router());
    service.run(listener, stop).await
}

pub async fn bind(address: &str, flag: &str) -> anyhow::Result<TcpListener> {
    // The usual soft limit of 1,024 files is fewer than a fleet's long polls or a gateway's streams.
    let mut files = getrlimit(Resource::Nofile);
    files.current = files.maximum;
    if let Err(error) = setrlimit(Resource::Nofile, files) {
        tracing::debug!(%error, "cannot raise the limit on open files");
    }
    TcpListener::bind(address)
        .await
        .with_context(|| format!("cannot listen on {address}; pass another {flag} HOST:PORT"))
}

pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

pub fn start_logging() -> anyhow::Result<()> {
    start_logging_with(&Settings::default())
}

fn start_logging_with(settings: &Settings) -> anyhow::Result<()> {
    let filter = settings
        .get("GRANTRY_LOG")?
        .unwrap_or_else(|| "info,sqlx=warn".into());
    let terminal = io::stderr().is_terminal();
    let logger = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_new(filter).context("GRANTRY_LOG is not a log filter")?)
        .with_writer(io::stderr);
    let usual = if terminal { "text" } else { "json" };
    match settings
        .get("GRANTRY_LOG_FORMAT")?
        .as_deref()
        .unwrap_or(usual)
    {
        "text" => logger.with_ansi(terminal).init(),
        "json" => logger
            .json()
            .flatten_event(true)
            .with_span_list(false)
            .init(),
        other => bail!("GRANTRY_LOG_FORMAT must be json or text, not {other:?}"),
    }
    Ok(())
}
