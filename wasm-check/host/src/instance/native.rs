//! The same engine and guard, compiled into this program.

use std::time::Duration;

use grantry_engine::{Edge, EdgeConfig, Follower, KeyHash, Kind, Reason, Status, Timestamp};
use grantry_guard::{Config, Guard, Head, ReplyFilter, Reporter};

use super::{Filter, Instance, Permit, Result};
use crate::{
    Agent, Decision, Error,
    bindings::{
        reports::Batch,
        sync::{Fetch, Manner, Step, Worker},
        traffic::{Count, Edits, Header, Refusal, RequestHead},
    },
};

#[derive(Default)]
pub struct Native {
    edge: Option<Edge>,
    guard: Option<Guard>,
    follower: Option<Follower>,
    reporter: Option<Reporter>,
}

fn set_up<T>(part: &mut Option<T>) -> Result<&mut T> {
    part.as_mut()
        .ok_or_else(|| refused("the instance is not configured"))
}

fn refused(cause: impl ToString) -> Error {
    Error::Refused(cause.to_string())
}

fn own(filter: &mut Filter) -> Result<&mut ReplyFilter> {
    match filter {
        Filter::Native(filter) => Ok(filter),
        Filter::Wasm(_) => Err(Error::Replaced),
    }
}

impl Instance for Native {
    fn configure(&mut self, config: EdgeConfig) -> Result<()> {
        self.edge = Some(Edge::new(config));
        Ok(())
    }

    fn load(&mut self, message: &[u8], now: Timestamp) -> Result<Kind> {
        set_up(&mut self.edge)?.load(message, now).map_err(refused)
    }

    fn decide(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Decision> {
        let decision = set_up(&mut self.edge)?.decide(agent, tool, now);
        Ok(Decision {
            reason: decision.reason,
            matched: decision.matched.map(str::to_owned),
            revision: decision.revision,
        })
    }

    fn check(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Reason> {
        Ok(set_up(&mut self.edge)?.decide(agent, tool, now).reason)
    }

    fn authenticate(
        &mut self,
        key: &[u8],
        now: Timestamp,
    ) -> Result<Result<Option<Agent>, Reason>> {
        Ok(set_up(&mut self.edge)?.current(now).map(|snapshot| {
            let owner = snapshot.key_owner(&KeyHash::of(key), now)?;
            Some(Agent {
                id: owner.id().to_string(),
                name: owner.name().to_owned(),
            })
        }))
    }

    fn status(&mut self, now: Timestamp) -> Result<Status> {
        Ok(set_up(&mut self.edge)?.status(now))
    }

    fn start(&mut self, worker: &Worker, seed: u64) -> Result<()> {
        let worker = grantry_engine::Worker {
            id: u128::from(worker.id.0) << 64 | u128::from(worker.id.1),
            host: &worker.host,
            cores: worker.cores as usize,
        };
        self.reporter = Some(Reporter::new(worker.id ^ u128::from(seed)));
        self.follower = Some(Follower::new(worker, seed));
        Ok(())
    }

    fn next_fetch(&mut self, manner: Manner) -> Result<Fetch> {
        let (follower, edge) = (set_up(&mut self.follower)?, set_up(&mut self.edge)?);
        let fetch = match manner {
            Manner::LongPoll => follower.fetch(edge),
            Manner::AtOnce => follower.fetch_now(edge),
            Manner::Full => follower.fetch_full(edge),
        };
        Ok(Fetch {
            core: fetch.core as u32,
            path: fetch.path,
            timeout_ms: millis(fetch.timeout),
        })
    }

    fn receive(&mut self, status: u16, body: &[u8], now: Timestamp) -> Result<Step> {
        let (follower, edge) = (set_up(&mut self.follower)?, set_up(&mut self.edge)?);
        Ok(step(follower.receive(edge, status, body, now)))
    }

    fn fail(&mut self) -> Result<Step> {
        Ok(step(
            set_up(&mut self.follower)?.fail(set_up(&mut self.edge)?),
        ))
    }

    fn configure_traffic(&mut self, settings: &str) -> Result<usize> {
        let config: Config = serde_json::from_str(settings).map_err(refused)?;
        let (edge, max_body) = (config.edge().map_err(refused)?, config.max_body.0);
        self.guard = Some(Guard::new(config).map_err(refused)?);
        self.configure(edge).map(|()| max_body)
    }

    fn screen(&mut self, head: &RequestHead, now: Timestamp) -> Result<Option<Refusal>> {
        let (guard, edge) = (set_up(&mut self.guard)?, set_up(&mut self.edge)?);
        Ok(guard.open(edge, &borrowed(head), now).err().map(refusal))
    }

    fn judge(
        &mut self,
        head: &RequestHead,
        body: &[u8],
        now: Timestamp,
    ) -> Result<Result<Permit, Refusal>> {
        let (guard, edge) = (set_up(&mut self.guard)?, set_up(&mut self.edge)?);
        let pending = guard.open(edge, &borrowed(head), now);
        let verdict = pending.and_then(|pending| guard.close(edge, pending, body, now));
        Ok(verdict.map_err(refusal).map(|permitted| Permit {
            edits: edits(permitted.edits),
            path: permitted.path,
            filter: permitted.filter.map(Box::new).map(Filter::Native),
        }))
    }

    fn counts(&mut self) -> Result<Vec<Count>> {
        let counts = set_up(&mut self.guard)?.counts().iter().map(|count| Count {
            outcome: count.outcome.as_str().to_owned(),
            reason: count.reason.to_owned(),
            requests: count.requests,
        });
        Ok(counts.collect())
    }

    fn open(&mut self, filter: &mut Filter, status: u16, headers: &[Header]) -> Result<Edits> {
        Ok(edits(own(filter)?.open(status, headers)))
    }

    fn feed(
        &mut self,
        filter: &mut Filter,
        chunk: &[u8],
        end: bool,
        now: Timestamp,
    ) -> Result<Vec<u8>> {
        let (guard, edge) = (set_up(&mut self.guard)?, set_up(&mut self.edge)?);
        Ok(own(filter)?.feed(guard, edge, chunk, end, now))
    }

    fn discard(&mut self, _: &mut Filter) -> Result<()> {
        Ok(())
    }

    fn next_batch(&mut self, flush: bool, now: Timestamp) -> Result<Option<Batch>> {
        let (reporter, guard) = (set_up(&mut self.reporter)?, set_up(&mut self.guard)?);
        let core = set_up(&mut self.follower)?.core() as u32;
        let batch = match flush {
            true => reporter.flush(guard, now),
            false => reporter.next_batch(guard, now),
        };
        Ok(batch.map(|batch| Batch {
            id: batch.id.clone(),
            core,
            path: grantry_guard::Batch::PATH.to_owned(),
            body: batch.body.clone(),
            timeout_ms: millis(grantry_guard::Batch::TIMEOUT),
        }))
    }

    fn settle(&mut self, id: &str, status: Option<u16>, now: Timestamp) -> Result<bool> {
        Ok(set_up(&mut self.reporter)?.settle(set_up(&mut self.guard)?, id, status, now))
    }

    fn dropped(&mut self) -> Result<u64> {
        Ok(set_up(&mut self.guard)?.dropped_decisions())
    }
}

fn borrowed(head: &RequestHead) -> Head<'_> {
    Head {
        method: &head.method,
        path: &head.path,
        headers: &head.headers,
        subject: head.subject.as_deref(),
    }
}

fn step(step: grantry_engine::Step) -> Step {
    Step {
        outcome: step
            .outcome
            .map(Into::into)
            .map_err(|error| error.to_string()),
        pause_ms: millis(step.pause),
    }
}

fn refusal(refusal: grantry_guard::Refusal) -> Refusal {
    Refusal {
        status: refusal.status,
        headers: Vec::from_iter(
            refusal
                .headers()
                .into_iter()
                .map(|(name, value)| (name.into(), value.into())),
        ),
        body: refusal.body,
    }
}

fn edits(edits: grantry_guard::Edits) -> Edits {
    Edits {
        remove: edits.remove,
        set: Vec::from_iter(
            edits
                .set
                .into_iter()
                .map(|(name, value)| (name.into(), value)),
        ),
    }
}

fn millis(duration: Duration) -> u32 {
    u32::try_from(duration.as_millis()).unwrap_or(u32::MAX)
}
