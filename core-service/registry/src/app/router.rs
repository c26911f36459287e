//! Every route of the API.

use std::sync::Arc;

use axum::{Router, middleware};
use grantry_store::secrets::SecretKey;
use sqlx::PgPool;

use super::metrics::{self, MetricsState};
use super::{conditional, health, openapi, request_log};
use crate::access::{acl, gate, login, people};
use crate::fleet::decisions::{self, Retention};
use crate::fleet::edge_tokens;
use crate::fleet::publish::{self, Publisher};
use crate::fleet::workers;
use crate::governance::approvals::{self, Outbox};
use crate::governance::held_calls::{self, HeldCalls};
use crate::governance::{assets, audit, policy_files};
use crate::integrations::federations;
use crate::integrations::litellm::{self, LiteLlm};
use crate::integrations::sso::{self, Sso};
use crate::outbound::Outbound;
use crate::policy::{
    agent_keys, agents, catalogue, check, grants, roles, rules, servers, settings,
};
use crate::wire::{ApiError, PREFIXES, Routes, flatten_failures};

/// The services that handlers use besides their tenant's data.
pub struct Dependencies {
    /// The pool for readiness probes. It stays free under load, so a busy replica does not look
    /// down.
    pub probes: PgPool,
    pub secret_key: Arc<SecretKey>,
    pub sso: Option<Arc<Sso>>,
    pub outbox: Outbox,
    pub held_calls: Arc<HeldCalls>,
    pub outbound: Outbound,
    pub litellm: Option<LiteLlm>,
}

pub fn build(
    metrics_state: MetricsState,
    publisher: Publisher,
    retention: Retention,
    dependencies: Dependencies,
) -> anyhow::Result<Router> {
    let require_auth =
        middleware::from_fn_with_state(metrics_state.gate.clone(), gate::require_auth);
    let log_request = middleware::from_fn_with_state(
        metrics_state.request_metrics.clone(),
        request_log::log_request,
    );
    let open = health::routes(dependencies.probes)
        .merge(login::open_routes(metrics_state.gate.clone()))
        .merge(sso::open_routes(
            metrics_state.gate.clone(),
            dependencies.sso,
            dependencies.secret_key.clone(),
        ));
    let guarded = Routes::new()
        .merge(agents::routes())
        .merge(grants::routes())
        .merge(rules::routes())
        .merge(agent_keys::routes())
        .merge(edge_tokens::routes())
        .merge(workers::routes())
        .merge(roles::routes())
        .merge(assets::routes())
        .merge(acl::routes())
        .merge(approvals::routes(dependencies.outbox))
        .merge(held_calls::routes(dependencies.held_calls))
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
                .route_layer(require_auth)
        });
    let gate = metrics_state.gate.clone();
    let guarded = guarded.merge(metrics::routes(metrics_state));
    gate.scopes().warn_of_gaps(guarded.declared());
    let api = openapi::merge_and_document(guarded, open)?;
    Ok(PREFIXES
        .iter()
        .fold(api.clone(), |all, prefix| all.nest(prefix, api.clone()))
        .fallback(async || ApiError::NotFound("There is no such route.".into()))
        .method_not_allowed_fallback(async || ApiError::MethodNotAllowed)
        .layer(middleware::from_fn(flatten_failures))
        .layer(log_request)
        .with_state(dependencies.secret_key))
}
