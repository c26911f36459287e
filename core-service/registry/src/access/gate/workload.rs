//! Classifies routes by the load that they put on the core, so that none can delay an urgent write.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use futures_util::future::BoxFuture;
use grantry_api::ELAPSED_HEADER;
use grantry_store::{Bulk, PoolKind, TenantId};
use http::HeaderMap;
use tokio::sync::Semaphore;

use super::credentials::{self, presented_token};
use super::route::Route;
use super::{Gate, Holder};
use crate::concurrency::on_own_thread;
use crate::wire::{ApiError, ApiResult};

/// Limits concurrent reports and bulk writes. Each takes a thread, even while it waits for a
/// connection.
static HEAVY_REQUESTS: Semaphore = Semaphore::const_new(128);

/// The routes that always count as urgent, since they can revoke access. A handler that revokes
/// only for some request bodies calls [`Caller::urgent_if`](super::Caller::urgent_if) instead.
const URGENT: [(&str, &str); 16] = [
    ("PUT", "/tenant/halt"),
    ("DELETE", "/agents/{agent}"),
    ("DELETE", "/agents/{agent}/keys/{id}"),
    ("DELETE", "/agents/{agent}/permissions/{id}"),
    ("DELETE", "/agents/{agent}/rules/{rule}"),
    ("DELETE", "/enforce/roles/{id}/rules/{rule}"),
    ("POST", "/enforce/roles/{id}/unassign"),
    ("POST", "/servers/{id}/toggle"),
    ("POST", "/held-calls/{id}/reject"),
    ("DELETE", "/edges/tokens/{id}"),
    ("POST", "/tenant/signing-key/rotate"),
    ("POST", "/auth/logout"),
    ("DELETE", "/users/{id}"),
    ("DELETE", "/rbac/keys/{id}"),
    ("DELETE", "/rbac/service-principals/{id}"),
    ("POST", "/rbac/service-principals/{id}/rotate-key"),
];

const BULK: [&str; 2] = ["/apply", "/federations/{id}/sync"];

const REPORTS: [&str; 11] = [
    "/agents/{agent}/profile",
    "/agents/{agent}/suggestions",
    "/audit",
    "/audit/verify",
    "/decisions",
    "/decisions/summary",
    "/export",
    "/rbac/approvals",
    "/rbac/approvals/{id}",
    "/registry/callers",
    "/registry/tools",
];

#[derive(Clone)]
pub(super) enum Workload {
    Ordinary,
    Urgent,
    Report,
    Bulk(Arc<BulkRequest>),
}

pub(super) struct BulkRequest {
    gate: Gate,
    began: Instant,
    token: Option<String>,
}

impl Workload {
    pub fn of(gate: &Gate, route: Route, headers: &HeaderMap, arrived: Instant) -> ApiResult<Self> {
        Ok(if URGENT.contains(&(route.method, route.path)) {
            Self::Urgent
        } else if route.is_read() && REPORTS.contains(&route.path) {
            Self::Report
        } else if BULK.contains(&route.path) {
            Self::Bulk(Arc::new(BulkRequest {
                gate: gate.clone(),
                began: arrived.checked_sub(elapsed(headers)?).unwrap_or(arrived),
                token: presented_token(headers).ok().flatten().map(str::to_owned),
            }))
        } else {
            Self::Ordinary
        })
    }

    pub fn pool_kind(&self) -> PoolKind {
        match self {
            Self::Ordinary => PoolKind::General,
            Self::Urgent => PoolKind::Urgent,
            Self::Report | Self::Bulk(_) => PoolKind::Reports,
        }
    }

    pub async fn run(&self, request: Request, next: Next) -> ApiResult<Response> {
        if self.pool_kind() != PoolKind::Reports {
            return Ok(next.run(request).await);
        }
        let _permit = HEAVY_REQUESTS.try_acquire().map_err(|_| ApiError::Busy)?;
        Ok(on_own_thread(next.run(request)).await?)
    }
}

impl BulkRequest {
    pub fn for_holder(self: Arc<Self>, tenant: TenantId, holder: Option<Holder>) -> Bulk {
        let began = self.began;
        let reauthenticate = move || -> BoxFuture<'static, _> {
            Box::pin(async move {
                let token = self.token.as_deref();
                credentials::is_still_valid(&self.gate, token, tenant, holder).await
            })
        };
        Bulk {
            began,
            reauthenticate: Box::new(reauthenticate),
        }
    }
}

fn elapsed(headers: &HeaderMap) -> ApiResult<Duration> {
    let Some(value) = headers.get(ELAPSED_HEADER) else {
        return Ok(Duration::ZERO);
    };
    let millis = value
        .to_str()
        .ok()
        .and_then(|text| text.parse::<u32>().ok());
    let rule = || ApiError::invalid(ELAPSED_HEADER, "must be a whole number of milliseconds");
    Ok(Duration::from_millis(millis.ok_or_else(rule)?.into()))
}
