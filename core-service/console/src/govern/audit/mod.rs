//! Searching and verifying the audit log.

mod event;
mod names;

use askama::Template;
use axum::routing::get;
use chrono::{DateTime, NaiveDateTime, Utc};
use grantry_api::Page;
use grantry_api::audit::{self, AuditFilter, AuditVerdict};
use http::StatusCode;

use self::event::EventRow;
use self::names::NameCache;
use crate::authenticated::AuthenticatedRequest;
use crate::error::{PageError, PageResult, render};
use crate::layout::Layout;
use crate::{Pages, display, paging};

const FILTERS: [&str; 4] = ["asset", "actor", "action", "since"];

pub fn pages() -> Pages {
    Pages::new()
        .route("/console/audit", get(list))
        .route("/console/audit/verify", get(verify))
}

#[derive(Template)]
#[template(path = "govern/audit.html")]
struct AuditPage {
    layout: Layout,
    /// The matching events, or the error in the filters.
    found: Result<Page<EventRow>, String>,
    is_filtered: bool,
}

async fn list(request: AuthenticatedRequest) -> PageResult {
    let found = match search(&request).await {
        Err(error) if error.status == StatusCode::UNPROCESSABLE_ENTITY => Err(error.message),
        other => Ok(other?),
    };
    render(&AuditPage {
        layout: request.layout("Audit log").await,
        found,
        is_filtered: FILTERS.iter().any(|name| !request.param(name).is_empty()),
    })
}

async fn search(request: &AuthenticatedRequest) -> PageResult<Page<EventRow>> {
    // A browser's date field gives neither seconds nor a time zone.
    let since = NaiveDateTime::parse_from_str(request.param("since"), "%Y-%m-%dT%H:%M").ok();
    let (filter, paging) = request.parse_query(|query| {
        let filter = AuditFilter {
            asset: query.optional("asset"),
            actor: query.optional("actor"),
            action: query.optional("action"),
            since: (since.map(|time| time.and_utc())).or_else(|| query.optional("since")),
        };
        Some((filter, query.paging("page", paging::DEFAULT_SIZE)))
    })?;
    let api = &request.api;
    let events = api.call(audit::list_audit_events(&filter, &paging)).await?;
    let (mut names, mut rows) = (NameCache::default(), Vec::new());
    for event in events.items {
        let name = names.look_up(api, &event).await;
        rows.push(EventRow::new(event, name)?);
    }
    Ok(paging.of(rows, events.total))
}

#[derive(Template)]
#[template(path = "govern/verify.html")]
struct VerifyPage {
    layout: Layout,
    verdict: AuditVerdict,
    head_json: String,
    checked_at: DateTime<Utc>,
}

async fn verify(request: AuthenticatedRequest) -> PageResult {
    let verdict = request.api.call(audit::verify_audit_log()).await?;
    render(&VerifyPage {
        layout: request.layout("Verification of the audit log").await,
        head_json: serde_json::to_string_pretty(&verdict.head).map_err(PageError::internal)?,
        verdict,
        checked_at: Utc::now(),
    })
}
