//! The component under wasmtime.

use grantry_engine::{EdgeConfig, Kind, Reason, Status, Timestamp};
use wasmtime::{Store, component::ResourceAny};

use super::{Filter, Instance, Judged, Options, Result, wasm_calls};
use crate::{
    Agent, Call, CallDecision, Decision, Error,
    bindings::{
        Check, CheckPre,
        reports::Batch,
        sync::{Fetch, Manner, Step, Worker},
        traffic::{Count, Edits, Header, Refusal, RequestHead},
    },
};

pub struct Wasm {
    store: Store<()>,
    exports: Check,
}

impl Wasm {
    pub fn new(component: &CheckPre<()>) -> Result<Self> {
        let mut store = Store::new(component.engine(), ());
        let exports = component.instantiate(&mut store)?;
        Ok(Self { store, exports })
    }
}

fn resource(filter: &Filter) -> Result<ResourceAny> {
    match filter {
        Filter::Wasm(resource) => Ok(*resource),
        Filter::Native(_) => Err(Error::Replaced),
    }
}

impl Instance for Wasm {
    fn configure(&mut self, config: EdgeConfig) -> Result<()> {
        let decisions = self.exports.grantry_check_decisions();
        (decisions.call_configure(&mut self.store, &config.into())?).map_err(Error::Refused)
    }

    fn load(&mut self, message: &[u8], now: Timestamp) -> Result<Kind> {
        let decisions = self.exports.grantry_check_decisions();
        let loaded = decisions.call_load(&mut self.store, message, now.0)?;
        loaded.map(Into::into).map_err(Error::Refused)
    }

    fn decide(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Decision> {
        let decisions = self.exports.grantry_check_decisions();
        let decision = decisions.call_decide(&mut self.store, agent, tool, now.0)?;
        Ok(Decision {
            reason: decision.reason.into(),
            matched: decision.matched,
            revision: decision.revision,
        })
    }

    fn check(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Reason> {
        let decisions = self.exports.grantry_check_decisions();
        Ok(decisions
            .call_check(&mut self.store, agent, tool, now.0)?
            .into())
    }

    fn authenticate(
        &mut self,
        key: &[u8],
        now: Timestamp,
    ) -> Result<Result<Option<Agent>, Reason>> {
        let decisions = self.exports.grantry_check_decisions();
        let owner = decisions.call_authenticate(&mut self.store, key, now.0)?;
        Ok(owner.map_err(Into::into).map(|owner| {
            owner.map(|agent| Agent {
                id: agent.id,
                name: agent.name,
            })
        }))
    }

    fn status(&mut self, now: Timestamp) -> Result<Status> {
        let decisions = self.exports.grantry_check_decisions();
        Ok(decisions.call_status(&mut self.store, now.0)?.into())
    }

    fn start(&mut self, worker: &Worker, seed: u64) -> Result<()> {
        let sync = self.exports.grantry_check_sync();
        Ok(sync.call_start(&mut self.store, worker, seed)?)
    }

    fn next_fetch(&mut self, manner: Manner) -> Result<Fetch> {
        let sync = self.exports.grantry_check_sync();
        Ok(sync.call_next_fetch(&mut self.store, manner)?)
    }

    fn receive(&mut self, status: u16, body: &[u8], now: Timestamp) -> Result<Step> {
        let sync = self.exports.grantry_check_sync();
        Ok(sync.call_receive(&mut self.store, status, body, now.0)?)
    }

    fn fail(&mut self) -> Result<Step> {
        let sync = self.exports.grantry_check_sync();
        Ok(sync.call_fail(&mut self.store)?)
    }

    fn configure_traffic(&mut self, settings: &str) -> Result<usize> {
        let traffic = self.exports.grantry_check_traffic();
        let max_body = traffic.call_configure(&mut self.store, settings)?;
        Ok(max_body.map_err(Error::Refused)? as usize)
    }

    fn screen(&mut self, head: &RequestHead, now: Timestamp) -> Result<Option<Refusal>> {
        let traffic = self.exports.grantry_check_traffic();
        Ok(traffic.call_screen(&mut self.store, head, now.0)?.err())
    }

    fn judge(
        &mut self,
        head: &RequestHead,
        body: &[u8],
        options: &Options,
        now: Timestamp,
    ) -> Result<Judged> {
        let (calls, options) = (
            self.exports.grantry_check_calls(),
            wasm_calls::options(options),
        );
        wasm_calls::judged(calls.call_judge(&mut self.store, head, body, &options, now.0)?)
    }

    fn decide_call(&mut self, call: &Call<'_>, now: Timestamp) -> Result<CallDecision> {
        let Call {
            agent,
            tool,
            arguments,
            subject,
        } = *call;
        let calls = self.exports.grantry_check_calls();
        let decision =
            calls.call_decide(&mut self.store, agent, tool, arguments, subject, now.0)?;
        wasm_calls::decision(decision.map_err(Error::Refused)?)
    }

    fn counts(&mut self) -> Result<Vec<Count>> {
        let traffic = self.exports.grantry_check_traffic();
        Ok(traffic.call_counts(&mut self.store)?)
    }

    fn open(&mut self, filter: &mut Filter, status: u16, headers: &[Header]) -> Result<Edits> {
        let filters = self.exports.grantry_check_traffic().reply_filter();
        Ok(filters.call_open(&mut self.store, resource(filter)?, status, headers)?)
    }

    fn feed(
        &mut self,
        filter: &mut Filter,
        chunk: &[u8],
        end: bool,
        now: Timestamp,
    ) -> Result<Vec<u8>> {
        let filters = self.exports.grantry_check_traffic().reply_filter();
        Ok(filters.call_feed(&mut self.store, resource(filter)?, chunk, end, now.0)?)
    }

    fn discard(&mut self, filter: &mut Filter) -> Result<()> {
        Ok(resource(filter)?.resource_drop(&mut self.store)?)
    }

    fn next_batch(&mut self, flush: bool, now: Timestamp) -> Result<Option<Batch>> {
        let reports = self.exports.grantry_check_reports();
        Ok(reports.call_next_batch(&mut self.store, flush, now.0)?)
    }

    fn settle(&mut self, id: &str, status: Option<u16>, now: Timestamp) -> Result<bool> {
        let reports = self.exports.grantry_check_reports();
        Ok(reports.call_settle(&mut self.store, id, status, now.0)?)
    }

    fn dropped(&mut self) -> Result<u64> {
        let reports = self.exports.grantry_check_reports();
        Ok(reports.call_dropped(&mut self.store)?)
    }
}
