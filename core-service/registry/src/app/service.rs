//! Starting, running and stopping the core.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use grantry_api::WebUrl;
use grantry_store::cache::Cache;
use grantry_store::data_dir::DataDir;
use grantry_store::private_postgres::PrivatePostgres;
use grantry_store::{PoolKind, Pools};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::metrics::{MetricsState, RequestMetrics};
use super::router;
use crate::access::gate::{ExternalIssuer, Gate, Scopes, ScopesMode, SharedSecrets};
use crate::access::tenants;
use crate::fleet::decisions::Retention;
use crate::fleet::publish::Publisher;
use crate::governance::approvals::Outbox;
use crate::governance::held_calls::{DECISION_CHANNEL, HeldCalls, Notifier};
use crate::integrations::audit_export::Receiver;
use crate::integrations::litellm::LiteLlm;
use crate::integrations::mail::Mailer;
use crate::integrations::sso::Sso;
use crate::integrations::webhooks::WebhookSender;
use crate::outbound::{AddressRule, Outbound, url_setting};

/// How long requests in flight may take to finish once the service is told to stop.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(5);
const DEFAULT_URL: &str = "http://localhost:8001";

pub struct Config {
    pub data_dir: PathBuf,
    /// The Postgres URL. If unset, the service runs a private Postgres in the data directory.
    pub database_url: Option<String>,
    /// The secret key. If unset, the service keeps a generated key in the data directory.
    pub secret_key: Option<String>,
    /// The Redis URL for the cache. If unset, every read goes to Postgres.
    pub redis_url: Option<String>,
    pub shared_secrets: SharedSecrets,
    /// How long the decision log is kept.
    pub retention: Retention,
    /// A `scopes.yml` to use in place of the built-in one.
    pub scopes_path: Option<PathBuf>,
    /// The SMTP client. If unset, admins get no email.
    pub mailer: Option<Mailer>,
    /// The addresses that the core may connect to for a user-supplied URL (SSRF protection).
    pub address_rule: AddressRule,
    pub litellm: Option<LiteLlm>,
    /// Where the audit log is exported to.
    pub receivers: Vec<Receiver>,
    /// Single sign-on. If unset, users log in with passwords only.
    pub sso: Option<Sso>,
}

/// The settings that have a default, beside a [`Config`].
#[derive(Default)]
#[non_exhaustive]
pub struct Options {
    /// How to read `config.scopes_path`.
    pub scopes_mode: ScopesMode,
    /// The start of the links in emails and webhook messages. If unset, `http://localhost:8001`.
    pub public_url: Option<PublicUrl>,
}

impl From<ScopesMode> for Options {
    fn from(scopes_mode: ScopesMode) -> Self {
        Self {
            scopes_mode,
            ..Self::default()
        }
    }
}

/// The URL at which people reach the core.
pub struct PublicUrl(WebUrl);

impl PublicUrl {
    /// The URL of a listener, as seen from its own machine.
    pub fn of_listener(address: SocketAddr) -> anyhow::Result<Self> {
        match address.ip() {
            ip if ip.is_unspecified() => format!("http://localhost:{}", address.port()).parse(),
            ip => format!("http://{}", SocketAddr::new(ip, address.port())).parse(),
        }
    }
}

impl FromStr for PublicUrl {
    type Err = anyhow::Error;

    fn from_str(url: &str) -> anyhow::Result<Self> {
        Ok(Self(url_setting("GRANTRY_PUBLIC_URL", url)?))
    }
}

pub struct Service {
    router: Router,
    pools: Pools,
    publisher: Publisher,
    held_calls: Arc<HeldCalls>,
    /// Background tasks, which run until they are aborted.
    background: JoinSet<()>,
    // Fields drop in order: Postgres stops before the directory is unlocked.
    postgres: Option<PrivatePostgres>,
    _data_dir: DataDir,
}

impl Service {
    /// Connects to or starts the database, migrates it, and creates the first tenant if needed.
    pub async fn open(config: Config) -> anyhow::Result<Self> {
        Self::open_with(config, Options::default()).await
    }

    /// Like [`open`](Self::open), with more settings.
    pub async fn open_with(config: Config, options: impl Into<Options>) -> anyhow::Result<Self> {
        let Options {
            scopes_mode,
            public_url,
        } = options.into();
        let PublicUrl(public_url) = public_url.map_or_else(|| DEFAULT_URL.parse(), Ok)?;
        let scopes = Scopes::load(config.scopes_path.as_deref(), scopes_mode)?;
        let sso = config
            .sso
            .map(|sso| sso.with_validated_mappings(&scopes))
            .transpose()?
            .map(Arc::new);
        let cache = Cache::open(config.redis_url.as_deref()).await?;
        let data_dir = DataDir::lock(&config.data_dir)?;
        let (options, postgres) = match &config.database_url {
            Some(url) => (grantry_store::parse_url(url)?, None),
            None => {
                let postgres = PrivatePostgres::start(data_dir.path())?;
                (postgres.connect_options(), Some(postgres))
            }
        };
        let pools = grantry_store::open(options).await?;
        let pool = pools.get(PoolKind::General).clone();
        let secret_key = tenants::prepare(&pool, &data_dir, config.secret_key).await?;
        let (audit_key, secret_key) = (secret_key.audit, Arc::new(secret_key));
        let publisher = Publisher::new(secret_key.clone());
        let outbox = Outbox::new(config.mailer.is_some());
        let notifier = Notifier::new(outbox, &scopes, public_url);
        let held_calls = HeldCalls::new(secret_key.clone(), notifier);
        let webhooks = WebhookSender {
            outbound: Outbound::for_users(config.address_rule)?,
            secret_key: secret_key.clone(),
        };
        let metrics_state = MetricsState {
            gate: Gate::new(
                pools.clone(),
                cache.clone(),
                scopes,
                audit_key,
                &config.shared_secrets,
                sso.clone().map(|sso| sso as Arc<dyn ExternalIssuer>),
            )?,
            pool: pool.clone(),
            cache,
            request_metrics: RequestMetrics::default(),
        };
        let dependencies = router::Dependencies {
            probes: pools.get(PoolKind::Auth).clone(),
            secret_key: secret_key.clone(),
            sso,
            outbox,
            held_calls: held_calls.clone(),
            outbound: webhooks.outbound.clone(),
            litellm: config.litellm.clone(),
        };
        let gate = metrics_state.gate.clone();
        let router = router::build(
            metrics_state,
            publisher.clone(),
            config.retention,
            dependencies,
        )?;
        let mut background = JoinSet::new();
        let (edges_pool, decided) = (pools.get(PoolKind::Edges).clone(), held_calls.clone());
        let on_decision = move |payload: &str| decided.waiters.on_notification(payload);
        background.spawn((publisher.clone()).follow(edges_pool, DECISION_CHANNEL, on_decision));
        background.spawn(held_calls.clone().sweep(gate.clone()));
        background.spawn(webhooks.deliver(pool.clone()));
        background.spawn(grantry_store::sweep_backlogs(pools.clone(), audit_key));
        background.spawn(config.retention.enforce(pool.clone()));
        if let Some(litellm) = config.litellm {
            background.spawn(litellm.run(gate, secret_key));
        }
        for receiver in config.receivers {
            background.spawn(receiver.export(pool.clone()));
        }
        if let Some(mailer) = config.mailer {
            background.spawn(mailer.deliver(pool.clone()));
        }
        Ok(Self {
            router,
            pools,
            publisher,
            held_calls,
            background,
            postgres,
            _data_dir: data_dir,
        })
    }

    /// Mounts more routes next to the API. `routes` receives the API's router, so they can call it.
    pub fn beside(mut self, routes: impl FnOnce(Router) -> Router) -> Self {
        self.router = routes(self.router.clone()).merge(self.router);
        self
    }

    /// Runs `serve` with the router until `stop` resolves, and then cancels its token. Each request
    /// must carry its peer as `ConnectInfo`. Fails if the private Postgres exits first.
    pub async fn run<F: Future<Output = ()> + Send + 'static>(
        mut self,
        serve: impl FnOnce(Router, CancellationToken) -> F,
        stop: impl Future<Output = ()>,
    ) -> anyhow::Result<()> {
        let stopping = CancellationToken::new();
        // Otherwise axum would turn a handler into a service on every request.
        let server = tokio::spawn(serve(self.router.with_state(()), stopping.clone()));

        let outcome = tokio::select! {
            () = stop => Ok(()),
            error = wait_for_exit(self.postgres.as_mut()) => Err(error),
        };

        tracing::info!("stopping");
        stopping.cancel();
        self.publisher.release_waiters();
        self.held_calls.waiters.release_all();
        self.background.abort_all();
        let drained = async {
            let served = server.await;
            self.pools.close().await;
            served
        };
        match tokio::time::timeout(SHUTDOWN_GRACE, drained).await {
            Ok(served) => served.context("the HTTP server failed")?,
            Err(_) => tracing::warn!("gave up waiting for requests in flight"),
        }
        outcome
    }
}

async fn wait_for_exit(postgres: Option<&mut PrivatePostgres>) -> anyhow::Error {
    let Some(postgres) = postgres else {
        return std::future::pending().await;
    };
    loop {
        if let Err(error) = postgres.ensure_running() {
            return error;
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
}
