//! Handles the worker parameters of `GET /snapshot`: registration and stop requests.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::response::{IntoResponse, Response};
use grantry_store::Db;
use http::StatusCode;
use tokio::time::{Instant, sleep};

use super::tracker::{RESPONSE_MARGIN, WorkerState};
use super::{WorkerPoll, WorkerTracker, stop};
use crate::wire::{ApiError, ApiResult};

impl WorkerTracker {
    /// Records the poll and then awaits `response`. A worker that must stop gets 410 instead.
    pub async fn serve(
        &self,
        db: &Db,
        poll: WorkerPoll,
        response: impl Future<Output = ApiResult<Response>>,
    ) -> ApiResult<Response> {
        let lease_covers_until = Instant::now() + poll.wait + RESPONSE_MARGIN;
        if self.record_poll(db, &poll).await? == WorkerState::StopRequested {
            if poll.dropped {
                stop::record_stopped(db, &poll.id, poll.token, &poll.name).await?;
            }
            return Ok(gone());
        }
        let response = tokio::select! {
            response = response => response?,
            () = self.wait_for_stop_request(db, &poll), if poll.instance.is_some() => {
                return Ok(gone());
            }
        };
        // Renew the lease after a slow response. Otherwise the worker could still be using the
        // response after it is no longer listed as live.
        if Instant::now() > lease_covers_until
            && self.record_poll(db, &poll).await? != WorkerState::Running
        {
            return Ok(gone());
        }
        Ok(response)
    }

    /// Resolves once the worker's stop hook has run, which may be on another replica.
    async fn wait_for_stop_request(&self, db: &Db, poll: &WorkerPoll) {
        loop {
            // Wake on whole seconds, so that all of a tenant's waiting workers share one query.
            let now = (SystemTime::now().duration_since(UNIX_EPOCH)).unwrap_or_default();
            sleep(Duration::from_millis((1000 - now.subsec_millis()).into())).await;
            let db = db.clone();
            let query = |ids: Vec<String>| async move {
                let mut session = db.read().await?;
                let stopping = session.sql(
                    "select id from edge_workers
                     where tenant_id = $1 and id = any($2) and stop_requested",
                );
                Ok(stopping.bind(ids).all().await?)
            };
            let stopping = self.stop_checks.join(poll.id.0.clone(), query).await;
            if stopping.is_ok_and(|ids| ids.iter().any(|(id,)| *id == poll.id.0)) {
                return;
            }
        }
    }
}

fn gone() -> Response {
    let message = "This worker has been stopped. Restart the edge, which gives it a new id.";
    (StatusCode::GONE, ApiError::Conflict(message.into())).into_response()
}
