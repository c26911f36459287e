//! `grantry serve`.

use std::env::{self, VarError};
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail};
use grantry_registry::{
    AddressRule, AuditService, Config, JsonLines, LiteLlm, Mailer, Receiver, Retention, Service,
    SharedSecrets, Splunk, default_data_dir,
};
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

const ENVIRONMENT: &str = "\
Environment:
  DATABASE_URL           Postgres to use; if unset, a private one runs in the data directory
  REDIS_URL              Redis to cache reads in; if unset, there is no cache
  SECRET_KEY             Encrypts stored secrets; if unset, one is kept in the data directory
  JWT_SECRET_KEY         Verifies HS256 JWTs; if unset, none is accepted
  INTERNAL_SECRET        Lets a gateway read and check for any tenant; if unset, none may
  SCOPES_CONFIG_PATH     A scopes.yml to use; if unset, the built-in one
  SMTP_URL, SMTP_FROM    Where to send email to admins, and from whom; if unset, none is sent
  GRANTRY_DECISION_DAYS  How long to keep the decisions that edges report; if unset, 30
  GRANTRY_LOG            What to log to standard error, such as `debug`
  GRANTRY_LOG_FORMAT     `json` or `text`; if unset, text on a terminal and JSON elsewhere";

/// Run the core service: the API, the audit log and signed snapshots for edges
#[derive(clap::Args)]
#[command(after_help = ENVIRONMENT)]
pub struct Args {
    /// The address to listen on; port 0 picks a free one
    #[arg(
        long,
        value_name = "ADDR",
        env = "GRANTRY_LISTEN",
        default_value = "127.0.0.1:8001"
    )]
    listen: String,

    /// Where to keep the admin token, the secret key and the private Postgres
    /// [default: ~/.local/share/grantry, or /var/lib/grantry for root]
    #[arg(long, value_name = "DIR", env = "GRANTRY_DATA_DIR")]
    data_dir: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    start_logging()?;
    grantry_host::install_tls_provider();
    let config = Config {
        data_dir: args.data_dir.map_or_else(default_data_dir, Ok)?,
        database_url: variable("DATABASE_URL")?,
        secret_key: variable("SECRET_KEY")?,
        redis_url: variable("REDIS_URL")?,
        shared_secrets: SharedSecrets {
            jwt_secret_key: variable("JWT_SECRET_KEY")?,
            internal_secret: variable("INTERNAL_SECRET")?,
        },
        retention: variable("GRANTRY_DECISION_DAYS")?
            .map_or(Ok(Retention::default()), |days| days.parse())?,
        scopes_path: variable("SCOPES_CONFIG_PATH")?.map(PathBuf::from),
        mailer: match variable("SMTP_URL")? {
            Some(url) => Some(Mailer::new(&url, variable("SMTP_FROM")?.as_deref())?),
            None => None,
        },
        address_rule: variable("GRANTRY_OUTBOUND_ALLOW")?
            .map_or(Ok(AddressRule::default()), |list| list.parse())?,
        litellm: match variable("LITELLM_BASE_URL")? {
            Some(url) => Some(LiteLlm::new(
                &url,
                variable("LITELLM_MASTER_KEY")?.as_deref(),
            )?),
            None => None,
        },
        receivers: receivers()?,
    };
    tokio::runtime::Runtime::new()?.block_on(serve(&args.listen, config))?;
    Ok(ExitCode::SUCCESS)
}

fn receivers() -> anyhow::Result<Vec<Receiver>> {
    let mut receivers = Vec::new();
    if let Some(path) = variable("AUDIT_LOG_PATH")? {
        receivers.push(Receiver::JsonLines(JsonLines::new(path.into())?));
    }
    if let Some(url) = variable("SPLUNK_HEC_URL")? {
        let token = variable("SPLUNK_HEC_TOKEN")?;
        receivers.push(Receiver::Splunk(Splunk::new(&url, token.as_deref())?));
    }
    if let Some(url) = variable("AUDIT_SERVICE_URL")? {
        let secret = variable("INTERNAL_SECRET")?;
        receivers.push(Receiver::Service(AuditService::new(
            &url,
            secret.as_deref(),
        )?));
    }
    Ok(receivers)
}

async fn serve(address: &str, config: Config) -> anyhow::Result<()> {
    // First of all, so that a signal during start-up still stops the private Postgres.
    let mut stop = Box::pin(stop_signal()?);
    let listener = bind(address, "--listen").await?;
    let service = tokio::select! {
        service = Service::open(config) => service?,
        () = &mut stop => return Ok(()),
    };
    writeln!(
        io::stdout(),
        "listening on http://{}",
        listener.local_addr()?
    )?;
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
    let filter = variable("GRANTRY_LOG")?.unwrap_or_else(|| "info,sqlx=warn".into());
    let terminal = io::stderr().is_terminal();
    let logger = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_new(filter).context("GRANTRY_LOG is not a log filter")?)
        .with_writer(io::stderr);
    let usual = if terminal { "text" } else { "json" };
    match variable("GRANTRY_LOG_FORMAT")?.as_deref().unwrap_or(usual) {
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

/// An empty value is most often a failed substitution, so it does not count as unset.
pub fn variable(name: &str) -> anyhow::Result<Option<String>> {
    match env::var(name) {
        Ok(value) if value.is_empty() => bail!("{name} is empty; give it a value or unset it"),
        Ok(value) => Ok(Some(value)),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => bail!("{name} is not valid UTF-8"),
    }
}
