//! `POST /held-calls`: an edge uses an approval, or holds a call and waits for its decision.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::Extension;
use grantry_api::Reply;
use grantry_api::held_calls::{CallToHold, HoldOutcome, HoldResult, Status};
use grantry_engine::Release;
use grantry_store::{Change, Db, Session, TenantId, Touched};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};
use uuid::Uuid;

use super::HeldCalls;
use super::model::{self, MAX_PENDING, PENDING_TIME};
use super::notify::Occasion;
use crate::access::gate::Caller;
use crate::policy::snapshot::Head;
use crate::wire::{ApiError, ApiResult, Body};

/// How many of one tenant's requests may use the database at once.
const CONCURRENT_REQUESTS: usize = 2;
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// The held call that a request repeats: the one that its nonce has used, or else the current one.
/// `$4` is how many seconds ago the request arrived. A decision dated in the future was made before
/// the clock was set back.
const FIND_REPEATED: &str = "
    select h.id, h.status, h.reason,
        h.approval_epoch is not distinct from t.epoch as in_this_epoch,
        coalesce(h.decided_at > statement_timestamp() - make_interval(secs => $4)
            and h.decided_at <= statement_timestamp(), false) as decided_since_arrival
    from held_calls h join tenants t on t.id = $1
    where h.tenant_id = $1 and h.fingerprint = $2 and case h.status
        when 'used' then h.nonce = $3
        when 'expired' then false
        else h.expires_at > statement_timestamp()
    end
    order by h.status = 'used' desc, h.created_at desc limit 1";

/// A queue for each tenant's requests. They wait here with no connection, so that a flood of calls
/// can neither fill a pool nor queue ahead of an urgent write for the commit lock.
#[derive(Default)]
pub(super) struct Queues(Mutex<HashMap<TenantId, Arc<Semaphore>>>);

impl Queues {
    async fn join(&self, tenant: TenantId) -> ApiResult<OwnedSemaphorePermit> {
        let queue = {
            let mut queues = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            let new = || Arc::new(Semaphore::new(CONCURRENT_REQUESTS));
            Arc::clone(queues.entry(tenant).or_insert_with(new))
        };
        match timeout(QUEUE_TIMEOUT, queue.acquire_owned()).await {
            Ok(Ok(permit)) => Ok(permit),
            _ => Err(ApiError::Busy),
        }
    }
}

#[derive(sqlx::FromRow)]
struct Repeated {
    id: Uuid,
    status: Status,
    reason: Option<String>,
    in_this_epoch: bool,
    decided_since_arrival: bool,
}

struct Request<'r> {
    held_calls: &'r HeldCalls,
    caller: &'r Caller,
    call: &'r CallToHold,
    fingerprint: Vec<u8>,
    arrived: Instant,
}

pub async fn hold_call(
    Extension(held_calls): Extension<Arc<HeldCalls>>,
    caller: Caller,
    Body(call): Body<CallToHold>,
) -> ApiResult<Reply<HoldResult>> {
    let request = Request {
        held_calls: &held_calls,
        caller: &caller,
        call: &call,
        fingerprint: fingerprint(&caller, &call),
        arrived: Instant::now(),
    };
    let deadline = request.arrived + Duration::from_millis(call.wait_ms.0);
    let mut result = request.submit().await?;
    if result.outcome == HoldOutcome::Pending && Instant::now() < deadline {
        result = wait(&held_calls, caller.db(), result.id, deadline).await?;
    }
    Ok(Reply::read(result))
}

fn fingerprint(caller: &Caller, call: &CallToHold) -> Vec<u8> {
    let subject = call.subject.as_ref().map(|subject| subject.0.as_bytes());
    caller.audit_key().seal(&[
        b"held call",
        caller.db().tenant().0.as_bytes(),
        call.agent_id.as_bytes(),
        &[u8::from(subject.is_some())],
        subject.unwrap_or_default(),
        call.tool.as_str().as_bytes(),
        call.arguments.0.as_bytes(),
    ])
}

fn unsigned(id: Uuid, outcome: HoldOutcome, reason: Option<String>) -> HoldResult {
    HoldResult {
        id,
        outcome,
        reason: reason.filter(|_| outcome == HoldOutcome::Rejected),
        signature: None,
    }
}

impl Request<'_> {
    async fn submit(&self) -> ApiResult<HoldResult> {
        let db = self.caller.db();
        let _permit = self.held_calls.queues.join(db.tenant()).await?;
        // Most requests repeat a pending call, and need no lock.
        let repeated = self.find_repeated(&mut db.read().await?).await?;
        if let Some(result) = repeated.as_ref().and_then(Repeated::without_a_write) {
            return Ok(result);
        }
        let mut change = self.caller.change_beside_policy().await?;
        let Some(repeated) = self.find_repeated(&mut change).await? else {
            return self.create(change).await;
        };
        if let Some(result) = repeated.without_a_write() {
            return Ok(result);
        }
        let id = repeated.id;
        match repeated.status {
            Status::Used => self.sign_release(&mut change, id).await,
            _ if !repeated.in_this_epoch => self.reopen(change, id).await,
            _ if repeated.decided_since_arrival => Ok(unsigned(id, HoldOutcome::Approved, None)),
            _ => self.use_approval(change, id).await,
        }
    }

    /// Fails if the agent may make no call at all, which the edge may not know yet.
    async fn find_repeated(&self, session: &mut Session) -> ApiResult<Option<Repeated>> {
        let agent = self.call.agent_id;
        let statement = session.sql(
            "select a.status = 'ACTIVE', t.halted from agents a join tenants t on t.id = $1
             where a.tenant_id = $1 and a.id = $2 and a.deleted_at is null",
        );
        let state: Option<(bool, bool)> = statement.bind(agent).optional().await?;
        match state {
            None => Err(ApiError::NotFound(format!("No agent has the id {agent}."))),
            Some((_, true)) => Err(ApiError::Conflict("The tenant is halted.".into())),
            Some((false, _)) => Err(ApiError::Conflict("The agent is not active.".into())),
            Some((true, false)) => Ok(session
                .sql(FIND_REPEATED)
                .bind(&self.fingerprint)
                .bind(self.call.nonce.to_hex())
                .bind(self.arrived.elapsed().as_secs_f64())
                .optional()
                .await?),
        }
    }

    async fn ensure_room(&self, session: &mut Session) -> ApiResult<()> {
        match model::has_room(session, self.call.agent_id).await? {
            true => Ok(()),
            false => Err(ApiError::TooMany(format!(
                "The agent already has {MAX_PENDING} pending calls; try again once one is decided."
            ))),
        }
    }

    async fn create(&self, mut change: Change) -> ApiResult<HoldResult> {
        self.ensure_room(&mut change).await?;
        let (id, tenant, key) = (Uuid::new_v4(), change.tenant(), &self.held_calls.secret_key);
        let arguments = self.call.arguments.0.as_bytes();
        // Keyed, so that a reader of the audit log cannot find a small amount by trying each one.
        let hash = (key.audit).seal(&[b"held call arguments", tenant.0.as_bytes(), arguments]);
        let sealed = key.seal(&model::arguments_row(tenant, id), arguments)?;
        change
            .sql(
                "insert into held_calls (tenant_id, id, agent_id, tool, subject, rule_id,
                     fingerprint, arguments_hash, sealed_arguments, expires_at)
                 values ($1, $2, $3, $4, $5, $6, $7, $8, $9, statement_timestamp() + $10)",
            )
            .bind(id)
            .bind(self.call.agent_id)
            .bind(self.call.tool.as_str())
            .bind(&self.call.subject)
            .bind(self.call.rule_id)
            .bind(&self.fingerprint)
            .bind(hash)
            .bind(sealed)
            .bind(PENDING_TIME)
            .run()
            .await?;
        let call = model::load(&mut change, id).await?;
        let notifier = &self.held_calls.notifier;
        notifier.queue(&mut change, &call, Occasion::Held).await?;
        let event = model::event("held_call_created", &call, Touched::Nothing);
        change.commit(event).await?;
        Ok(unsigned(id, HoldOutcome::Pending, None))
    }

    async fn reopen(&self, mut change: Change, id: Uuid) -> ApiResult<HoldResult> {
        self.ensure_room(&mut change).await?;
        let event = self.held_calls.reopen(&mut change, id).await?;
        change.commit(event).await?;
        Ok(unsigned(id, HoldOutcome::Pending, None))
    }

    async fn use_approval(&self, mut change: Change, id: Uuid) -> ApiResult<HoldResult> {
        let statement = change.sql(
            "update held_calls set status = 'used', used_at = statement_timestamp(), nonce = $3
             where tenant_id = $1 and id = $2",
        );
        let nonce = self.call.nonce.to_hex();
        statement.bind(id).bind(nonce).run().await?;
        let result = self.sign_release(&mut change, id).await?;
        let call = model::load(&mut change, id).await?;
        // The revision rises, so that a database which loses this commit is seen to have gone back.
        // That starts a new epoch, in which the approval does not count.
        let event = model::event("held_call_used", &call, Touched::Tenant);
        change.commit(event).await?;
        Ok(result)
    }

    async fn sign_release(&self, session: &mut Session, id: Uuid) -> ApiResult<HoldResult> {
        let signer = (Head::read(session).await?).signer(&self.held_calls.secret_key)?;
        let signature = signer.release(&Release {
            nonce: self.call.nonce.0,
            agent: self.call.agent_id,
            tool: self.call.tool.as_str(),
            arguments: &self.call.arguments.0,
        });
        Ok(HoldResult {
            signature: Some(hex::encode(signature)),
            ..unsigned(id, HoldOutcome::Released, None)
        })
    }
}

impl Repeated {
    /// The result, if it releases nothing and changes nothing.
    fn without_a_write(&self) -> Option<HoldResult> {
        let outcome = match self.status {
            Status::Pending => HoldOutcome::Pending,
            Status::Rejected => HoldOutcome::Rejected,
            Status::Approved | Status::Used | Status::Expired => return None,
        };
        Some(unsigned(self.id, outcome, self.reason.clone()))
    }
}

/// Waits until a pending call is decided, or until `deadline`. Holds no connection while it waits.
async fn wait(
    held_calls: &HeldCalls,
    db: &Db,
    id: Uuid,
    deadline: Instant,
) -> ApiResult<HoldResult> {
    // Subscribe before the first read, so that a decision just after that read is not missed.
    let mut waiter = held_calls.waiters.subscribe(db.tenant(), id);
    loop {
        let (status, reason): (Status, Option<String>) = {
            let _permit = held_calls.queues.join(db.tenant()).await?;
            let mut session = db.read().await?;
            let statement = session
                .sql("select status, reason from held_calls where tenant_id = $1 and id = $2");
            // A database that lost commits may no longer have the call.
            (statement.bind(id).optional().await?).unwrap_or((Status::Expired, None))
        };
        let outcome = match status {
            Status::Pending if waiter.is_woken_before(deadline).await => continue,
            Status::Pending | Status::Expired => HoldOutcome::Pending,
            // If another request has used the approval, this one's repeat is held anew.
            Status::Approved | Status::Used => HoldOutcome::Approved,
            Status::Rejected => HoldOutcome::Rejected,
        };
        return Ok(unsigned(id, outcome, reason));
    }
}
