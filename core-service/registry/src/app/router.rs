//! Every route of the API.

use std::sync::Arc;

use axum::{Router, middleware};
use grantry_store::secrets::SecretKey;
use sqlx::PgPool;

use crate::access::acl;
use crate::access::gate;
use crate::access::login;
use crate::access::people;
use crate::app::conditional;
use crate::app::health;
use crate::app::metrics::{self, Overview};
use crate::app::openapi;
use crate::app::request_log;
use crate::fleet::decisions::{self, Retention};
use crate::fleet::edge_tokens;
use crate::fleet::publish::{self, Publisher};
use crate::fleet::workers;
use crate::governance::approvals::{self, Outbox};
use crate::governance::assets;
use crate::governance::audit;
use crate::governance::policy_files;
use crate::integrations::federations;
use crate::integrations::litellm::{self, LiteLlm};
use crate::integrations::sso::{self, Sso};
use crate::outbound::Outbound;
use crate::policy::agent_keys;
use crate::policy::agents;
use crate::policy::catalogue;
use crate::policy::check;
use crate::policy::grants;
use crate::policy::roles;
use crate::policy::servers;
use crate::policy::settings;
use crate::wire::{ApiError, PREFIXES, Routes, flatten_failures};

/// The services that handlers use besides their tenant's data.
pub struct Dependencies {
    /// The pool for readiness probes. It stays free under load, so a busy replica does not look
    /// down.
    pub probes: PgPool,
    pub secret_key: Arc<SecretKey>,
    pub sso: Option<Arc<Sso>>,
    pub outbox: Outbox,
    pub outbound: Outbound,
    pub litellm: Option<LiteLlm>,
}

pub fn build(
    overview: Overview,
    publisher: Publisher,
    retention: Retention,
    dependencies: Dependencies,
) -> anyhow::Result<Router> {
    let admit = middleware::from_fn_with_state(overview.gate.clone(), gate::admit);
    let observe = middleware::from_fn_with_state(overview.traffic.clone(), request_log::observe);
    let open = health::routes(dependencies.probes)
        .merge(login::open_routes(overview.gate.clone()))
        .merge(sso::open_routes(
            overview.gate.clone(),
            dependencies.sso,
            dependencies.secret_key.clone(),
        ));
    let guarded = Routes::new()
        .merge(agents::routes())
        .merge(grants::routes())
        .merge(agent_keys::routes())
        .merge(edge_tokens::routes())
        .merge(workers::routes())
        .merge(roles::routes())
        .merge(assets::routes())
        .merge(acl::routes())
        .merge(approvals::routes(dependencies.outbox))
        .merge(servers::routes(dependencies.outbound.clone()))
        .merge(federations::routes(dependencies.outbound))
        .merge(litellm::routes(dependencies.litellm))
        .merge(people::routes())
        .merge(login::routes())
        .merge(policy_files::routes())
        .merge(settings::routes())
        .merge(audit::routes())
        .merge(decisions::routes(retention))
        .merge(catalogue::routes())
        .merge(check::routes())
        .merge(publish::routes(publisher))
        .wrap(|router| {
            router
                .route_layer(middleware::from_fn(conditional::handle))
                .route_layer(middleware::from_fn(workers::wait_for_edges))
                .route_layer(admit)
        });
    let gate = overview.gate.clone();
    let guarded = guarded.merge(metrics::routes(overview));
    gate.scopes().warn_of_gaps(guarded.declared());
    let api = openapi::documented(guarded, open)?;
    Ok(PREFIXES
        .iter()
        .fold(api.clone(), |all, prefix| all.nest(prefix, api.clone()))
        .fallback(async || ApiError::NotFound("There is no such route.".into()))
        .method_not_allowed_fallback(async || ApiError::MethodNotAllowed)
        .layer(middleware::from_fn(flatten_failures))
        .layer(observe)
        .with_state(dependencies.secret_key))
}
