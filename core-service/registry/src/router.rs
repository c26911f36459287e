//! Every route of the API.

use axum::{Router, middleware};
use utoipa_axum::router::OpenApiRouter;

use crate::access::{self, Gate};
use crate::publish::{self, Publisher};
use crate::wire::{ApiError, flatten_failures};
use crate::{agent_keys, agents, audit, check, edge_tokens, grants, health, roles, tenant};

/// Every route also answers under each of these.
pub const PREFIXES: [&str; 2] = ["/api/v1", "/v1"];

pub type Routes = OpenApiRouter<Publisher>;

pub fn build(gate: Gate, publisher: Publisher) -> Router {
    let guarded = Routes::new()
        .merge(agents::routes())
        .merge(grants::routes())
        .merge(agent_keys::routes())
        .merge(edge_tokens::routes())
        .merge(roles::routes())
        .merge(tenant::routes())
        .merge(audit::routes())
        .merge(check::routes())
        .merge(publish::routes())
        .route_layer(middleware::from_fn_with_state(gate, access::admit));
    let api = Router::from(guarded.merge(health::routes()));
    PREFIXES
        .iter()
        .fold(api.clone(), |all, prefix| all.nest(prefix, api.clone()))
        .fallback(async || ApiError::NotFound("There is no such route.".into()))
        .method_not_allowed_fallback(async || ApiError::MethodNotAllowed)
        .layer(middleware::from_fn(flatten_failures))
        .with_state(publisher)
}
