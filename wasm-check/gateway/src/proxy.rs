//! The gateway's request handler. The component makes every decision.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use grantry_host::{Head, Pool, Verdict};
use http_body_util::BodyExt;
use hyper::{Request, StatusCode, body::Body, http::request::Parts};
use serde_json::json;
use tokio::time::{Instant, timeout, timeout_at};

use super::{
    forward::Upstream,
    jwt::{Subject, Verifier},
    reply::{Reply, full_body, reply},
};
use grantry_http_server::RequestBody;

/// The idle timeout and the total timeout for reading a request's body.
const BODY_IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const BODY_TIMEOUT: Duration = Duration::from_secs(300);
const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Proxy {
    pub pool: Pool,
    pub upstream: Upstream,
    pub verifier: Option<Arc<Verifier>>,
}

/// What kept the gateway from giving either a refusal or the upstream's reply.
pub enum Failure {
    BrokenBody,
    SlowBody,
    Upstream(grantry_host::Error),
    Edge(grantry_host::Error),
}

impl From<grantry_host::Error> for Failure {
    fn from(error: grantry_host::Error) -> Self {
        Self::Edge(error)
    }
}

impl Proxy {
    pub async fn handle(self: Arc<Self>, request: Request<RequestBody>) -> Reply {
        let (parts, body) = request.into_parts();
        let mut unread = Some(body).filter(|body| !body.is_end_stream());
        let reply = self.guard(parts, &mut unread).await;
        if let Some(body) = unread {
            tokio::spawn(drain(body));
        }
        reply.unwrap_or_else(Failure::reply)
    }

    async fn guard(
        &self,
        parts: Parts,
        unread: &mut Option<RequestBody>,
    ) -> Result<Reply, Failure> {
        let subject = match &self.verifier {
            Some(verifier) => verifier.subject(&parts.headers).await,
            None => None,
        };
        let mut head = Head::new(&parts);
        if unread.is_some() {
            head.set_subject(subject.as_ref().and_then(Subject::unexpired));
            if let Some(refusal) = self.pool.screen(&head)? {
                return Ok(refusal.map(full_body));
            }
        }
        let body = read(unread, self.pool.max_body().saturating_add(1)).await?;
        head.set_subject(subject.as_ref().and_then(Subject::unexpired));
        if let Some(subject) = &subject {
            head.set_token(subject.sub.clone(), subject.expiry());
        }
        match self.pool.judge_and_hold(&mut head, &body).await? {
            Verdict::Refuse(refusal) => Ok(refusal.map(full_body)),
            Verdict::Forward(permit) => self.upstream.forward(parts, body, permit).await,
        }
    }
}

/// Reads at most `limit` bytes of a body, without its trailers, and leaves any more in `unread`.
async fn read(unread: &mut Option<RequestBody>, limit: usize) -> Result<Bytes, Failure> {
    let (mut chunks, mut length, deadline) = (Vec::new(), 0, Instant::now() + BODY_TIMEOUT);
    while length < limit
        && let Some(mut body) = unread.take()
    {
        let frame = timeout_at(
            deadline.min(Instant::now() + BODY_IDLE_TIMEOUT),
            body.frame(),
        )
        .await;
        let Some(frame) = frame.map_err(|_| Failure::SlowBody)? else {
            break;
        };
        if let Ok(mut data) = frame.map_err(|_| Failure::BrokenBody)?.into_data() {
            data.truncate(limit - length);
            length += data.len();
            chunks.push(data);
        }
        *unread = Some(body);
    }
    Ok(match chunks.as_slice() {
        [only] => only.clone(),
        chunks => chunks.concat().into(),
    })
}

/// Discards the rest of a body. Closing a connection with data unread resets it, and the client
/// would lose the refusal.
async fn drain(mut body: RequestBody) {
    let rest = async { while let Some(Ok(_)) = body.frame().await {} };
    let _ = timeout(DRAIN_TIMEOUT, rest).await;
}

impl Failure {
    fn reply(self) -> Reply {
        let (status, reason, error) = match self {
            Self::BrokenBody => (
                StatusCode::BAD_REQUEST,
                "broken_body",
                "The request's body was cut short or wrongly framed; send it again.",
            ),
            Self::SlowBody => (
                StatusCode::REQUEST_TIMEOUT,
                "slow_body",
                "The request's body took too long to arrive; send it again.",
            ),
            Self::Upstream(error) => {
                tracing::warn!(%error, "no reply from the upstream");
                (
                    StatusCode::BAD_GATEWAY,
                    "upstream_failed",
                    "The tool server cannot be reached, or gave no reply; the gateway's log says why.",
                )
            }
            Self::Edge(error) => {
                tracing::error!(%error, "cannot check a request");
                (
                    StatusCode::SERVICE_UNAVAILABLE,
                    "edge_failed",
                    "The gateway failed to check this request; its log says why.",
                )
            }
        };
        let body = json!({ "error": error, "reason": reason });
        reply(status, "application/json", body.to_string())
    }
}
