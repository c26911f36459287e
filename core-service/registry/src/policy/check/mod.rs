//! Policy checks, evaluated by the engine against the current database state.

mod access;
mod chain;
mod explain;
mod intercept;
mod route;

use anyhow::Context;
use grantry_api::checks::{CHECK, INTERCEPT, LIST_CALLERS, SHOW_ACCESS};
use grantry_engine::{AgentView, Decision, Snapshot, Timestamp};
use grantry_store::Session;
use uuid::Uuid;

use super::snapshot::{Head, Selection, read_payload};
use crate::wire::{ApiResult, Routes};

pub fn routes() -> Routes {
    Routes::new()
        .route(CHECK, route::check)
        .route(INTERCEPT, intercept::intercept)
        .route(SHOW_ACCESS, access::show_access)
        .route(LIST_CALLERS, access::list_callers)
}

/// The policy engine, loaded with a point-in-time snapshot of some of the tenant's agents.
struct Evaluator {
    snapshot: Snapshot,
    now: Timestamp,
    labels: Vec<String>,
}

impl Evaluator {
    async fn read(view: &mut Session, selection: Selection, labels: &[String]) -> ApiResult<Self> {
        let head = Head::read(view).await?;
        let payload = read_payload(view, &head, selection).await?;
        let snapshot = Snapshot::from_payload(&payload, head.position.revision, labels);
        Ok(Self {
            snapshot: snapshot.context("the engine cannot load the snapshot payload")?,
            now: head.confirmed_at,
            labels: labels.to_vec(),
        })
    }

    fn agent(&self, id: Option<Uuid>) -> Option<AgentView<'_>> {
        self.snapshot.agent(&id?.to_string())
    }

    /// The decision of a client that knows only plain rules, which allows no more than the rules do.
    fn decide_narrowed(&self, agent: Option<Uuid>, tool: &str) -> Decision<'_> {
        (self.snapshot).decide_for(self.agent(agent).as_ref(), tool, self.now)
    }
}
