//! `GET /held-calls` and `GET /held-calls/{id}`.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Context;
use axum::extract::State;
use grantry_api::acl::Kind;
use grantry_api::held_calls::{HeldCall, HeldCallFilter, Status};
use grantry_api::{Page, Paging, Reference, Reply};
use grantry_store::Session;
use grantry_store::secrets::SecretKey;
use sqlx::AssertSqlSafe;
use uuid::Uuid;

use super::approvers::{Identifiers, is_approver};
use super::model::{self, HELD_CALLS, StoredCall};
use crate::access::acl::{self, VisibilityFilter};
use crate::access::gate::Caller;
use crate::lists::load_page;
use crate::wire::{ApiError, ApiResult, ItemId, Params};

pub async fn list_held_calls(
    State(secret_key): State<Arc<SecretKey>>,
    caller: Caller,
    Params((filter, paging)): Params<(HeldCallFilter, Paging)>,
) -> ApiResult<Reply<Page<HeldCall>>> {
    let visibility = VisibilityFilter::of(&caller);
    // The condition on `stored_status` lets a search for open calls use their index.
    let query = format!(
        "select * from {HELD_CALLS} where {}
             and ($6::text is null or status = $6 and ($6 = 'expired' or stored_status = $6))
             and (not $7 or agent_id = $8 or agent_name = $9)",
        visibility.shows_agent("held.agent_id")
    );
    let (agent, order) = (filter.agent.as_ref(), "created_at desc, id");
    let page: Page<StoredCall> = load_page(paging, caller.db(), &query, order, |statement| {
        (visibility.bind(statement))
            .bind(filter.status)
            .bind(agent.is_some())
            .bind(agent.and_then(Reference::id))
            .bind(agent.and_then(Reference::name))
    })
    .await?;
    let mut session = caller.db().read().await?;
    let mut viewer = Viewer::new(&mut session, &caller, &secret_key).await?;
    let mut calls = Vec::new();
    for stored in page.items {
        calls.push(viewer.view(&mut session, stored).await?);
    }
    Ok(Reply::read(paging.of(calls, page.total)))
}

pub async fn show_held_call(
    State(secret_key): State<Arc<SecretKey>>,
    caller: Caller,
    ItemId(id): ItemId,
) -> ApiResult<Reply<HeldCall>> {
    let mut session = caller.db().read().await?;
    let mut viewer = Viewer::new(&mut session, &caller, &secret_key).await?;
    Ok(Reply::read(viewer.load(&mut session, id).await?))
}

/// Shows one caller as much of each held call as it may see.
pub struct Viewer<'v> {
    caller: &'v Caller,
    secret_key: &'v SecretKey,
    pub identifiers: Identifiers,
    /// Whether the caller is an approver, for each agent that has been looked up.
    is_approver_of: HashMap<Uuid, bool>,
}

impl<'v> Viewer<'v> {
    pub async fn new(
        session: &mut Session,
        caller: &'v Caller,
        secret_key: &'v SecretKey,
    ) -> sqlx::Result<Self> {
        let identifiers = match caller.operator().ok() {
            Some(operator) => Identifiers::of(session, operator).await?,
            None => Identifiers::default(),
        };
        Ok(Self {
            caller,
            secret_key,
            identifiers,
            is_approver_of: HashMap::new(),
        })
    }

    /// Loads a held call. One whose agent the caller may not read is a 404.
    pub async fn load(&mut self, session: &mut Session, id: Uuid) -> ApiResult<HeldCall> {
        let visibility = VisibilityFilter::of(self.caller);
        let statement = session.sql(AssertSqlSafe(format!(
            "select * from {HELD_CALLS} where id = $6 and {}",
            visibility.shows_agent("held.agent_id")
        )));
        let stored = visibility.bind(statement).bind(id).optional().await?;
        let not_found = || ApiError::NotFound(format!("No held call has the id {id}."));
        self.view(session, stored.ok_or_else(not_found)?).await
    }

    async fn view(&mut self, session: &mut Session, stored: StoredCall) -> ApiResult<HeldCall> {
        let mut call = stored.call;
        if !self.is_approver(session, call.agent_id).await? {
            return Ok(call);
        }
        call.may_decide = call.status == Status::Pending && !self.identifiers.is_subject_of(&call);
        if let Some(sealed) = stored.sealed_arguments {
            let row = model::arguments_row(session.tenant(), call.id);
            let opened = self.secret_key.open(&row, &sealed);
            let text = opened.and_then(|bytes| String::from_utf8(bytes).ok());
            call.arguments = Some(text.context("cannot decrypt a held call's arguments")?);
        }
        Ok(call)
    }

    async fn is_approver(&mut self, session: &mut Session, agent: Uuid) -> ApiResult<bool> {
        if let Some(known) = self.is_approver_of.get(&agent) {
            return Ok(*known);
        }
        let found = acl::find(session, self.caller, Kind::Agent.into(), &agent.into()).await?;
        let answer = found.is_some_and(|agent| is_approver(self.caller, &agent));
        self.is_approver_of.insert(agent, answer);
        Ok(answer)
    }
}
