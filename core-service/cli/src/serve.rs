//! `grantry serve`.

mod config;
mod file;
mod settings;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use axum::response::{IntoResponse, Response};
use axum::{Router, extract::ConnectInfo};
use grantry_api::policy_files::MAX_POLICY_MIB;
use grantry_console::Console;
use grantry_engine::Follower;
use grantry_http_server::{Port, RequestBody, bind, stop_signal};
use grantry_registry::{Config, Options, PublicUrl, Service, SettingError, Sso};
use hyper::{Request, StatusCode};
use tokio::net::TcpListener;
use tower::ServiceExt;

pub use self::settings::Settings;
use crate::logging;

const PORT: Port = Port {
    http2: false,
    max_body: MAX_POLICY_MIB << 20,
    files_per_connection: 1,
};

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
    run_with(args, &settings).map_err(|error| settings.add_line_number(error))?;
    Ok(ExitCode::SUCCESS)
}

fn run_with(args: Args, settings: &Settings) -> anyhow::Result<()> {
    logging::start(settings)?;
    grantry_host::install_tls_provider();
    let from_flag = args.listen.is_some();
    let address = match args.listen {
        Some(address) => Some(address),
        None => settings.get("GRANTRY_LISTEN")?,
    };
    let address = address.as_deref().unwrap_or("127.0.0.1:8001");
    let config = config::build(settings, args.data_dir)?;
    let options = config::options(settings)?;
    settings.warn_about_unused();
    tokio::runtime::Runtime::new()?.block_on(serve(address, from_flag, config, options))
}

async fn serve(
    address: &str,
    from_flag: bool,
    config: Config,
    mut options: Options,
) -> anyhow::Result<()> {
    // Install the signal handler first, so that a signal during start-up still stops the private
    // Postgres.
    let mut stop = Box::pin(stop_signal()?);
    let listener = listen(address, from_flag).await?;
    if options.public_url.is_none() {
        options.public_url = Some(PublicUrl::of_listener(listener.local_addr()?)?);
    }
    let has_sso = config.sso.as_ref().is_some_and(Sso::offers_login);
    let service = tokio::select! {
        service = Service::open_with(config, options) => service?,
        () = &mut stop => return Ok(()),
    };
    writeln!(
        io::stdout(),
        "listening on http://{}",
        listener.local_addr()?
    )?;
    let service = service.beside(|api| Console { api, has_sso }.into_router());
    let serve = |router: Router, stopping| {
        PORT.serve(listener, stopping, move |mut request, peer| {
            request.extensions_mut().insert(ConnectInfo(peer));
            route(router.clone(), request)
        })
    };
    service.run(serve, stop).await
}

/// Binds the address. Unless it came from `--listen`, a failure is an error about `GRANTRY_LISTEN`.
async fn listen(address: &str, from_flag: bool) -> anyhow::Result<TcpListener> {
    if from_flag {
        return bind(address, "--listen").await;
    }
    let bound = bind(address, "--listen or GRANTRY_LISTEN").await;
    bound.map_err(|error| SettingError::new("GRANTRY_LISTEN", format!("{error:#}")).into())
}

/// Routes a request. A handler is cancelled when its client disconnects, but Envoy disconnects as
/// soon as it has sent a worker's stop request, so that request's handler runs in its own task.
fn route(router: Router, request: Request<RequestBody>) -> impl Future<Output = Response> + use<> {
    let outlives_client = request.uri().path().ends_with(Follower::STOP_PATH);
    let response = async { (router.oneshot(request).await).unwrap_or_else(|never| match never {}) };
    let running = match outlives_client {
        true => PendingResponse::Detached(tokio::spawn(response)),
        false => PendingResponse::Inline(response),
    };
    async {
        match running {
            PendingResponse::Inline(response) => response.await,
            PendingResponse::Detached(task) => {
                (task.await).unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
            }
        }
    }
}

enum PendingResponse<F> {
    Inline(F),
    Detached(tokio::task::JoinHandle<Response>),
}
