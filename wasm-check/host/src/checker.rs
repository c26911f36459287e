use grantry_engine::{EdgeConfig, Kind, Reason, Status, Timestamp};
use wasmtime::Store;

use crate::{
    Error, Runtime,
    bindings::{Check, sync::Worker},
    random,
};

/// One instance of the component, with its own copy of the snapshot. Use one per thread.
pub struct Checker {
    pub(crate) store: Store<()>,
    pub(crate) exports: Check,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Decision {
    pub reason: Reason,
    /// The grant's pattern or the role's name that settled it.
    pub matched: Option<String>,
    /// The revision it was made at; 0 with no snapshot.
    pub revision: u64,
}

impl Decision {
    pub fn allows(&self) -> bool {
        self.reason.allows()
    }
}

/// The holder of a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Agent {
    pub id: String,
    pub name: String,
}

impl Checker {
    /// A checker with no snapshot, which denies everything until it has loaded one.
    pub fn new(runtime: &Runtime, config: EdgeConfig) -> Result<Self, Error> {
        let (mut store, exports) = runtime.instantiate()?;
        let decisions = exports.grantry_check_decisions();
        let configured = decisions.call_configure(&mut store, &config.into())?;
        configured.map_err(Error::Refused)?;
        Ok(Self { store, exports })
    }

    /// An instance that can guard requests, and the largest body it inspects.
    pub(crate) fn from_settings(runtime: &Runtime, settings: &str) -> Result<(Self, usize), Error> {
        let (mut store, exports) = runtime.instantiate()?;
        let configured = (exports.grantry_check_traffic()).call_configure(&mut store, settings)?;
        let max_body = configured.map_err(Error::Refused)?;
        Ok((Self { store, exports }, max_body as usize))
    }

    /// Makes the instance ready to follow the core.
    pub(crate) fn start(&mut self, worker: &Worker) -> Result<(), Error> {
        let sync = self.exports.grantry_check_sync();
        Ok(sync.call_start(&mut self.store, worker, random()?)?)
    }

    /// Verifies a message from the core, and takes all of it or none.
    pub fn load(&mut self, message: &[u8], now: Timestamp) -> Result<Kind, Error> {
        let decisions = self.exports.grantry_check_decisions();
        let loaded = decisions.call_load(&mut self.store, message, now.0)?;
        loaded.map(Into::into).map_err(Error::Refused)
    }

    /// May the agent with this id or name call this tool?
    pub fn decide(&mut self, agent: &str, tool: &str, now: Timestamp) -> Result<Decision, Error> {
        let decisions = self.exports.grantry_check_decisions();
        let decision = decisions.call_decide(&mut self.store, agent, tool, now.0)?;
        Ok(Decision {
            reason: decision.reason.into(),
            matched: decision.matched,
            revision: decision.revision,
        })
    }

    /// The holder of a key, or `None` if the key is unknown, revoked or expired. With no snapshot
    /// or a stale one there is no telling, and the error is [`Error::NotReady`].
    pub fn authenticate(&mut self, key: &[u8], now: Timestamp) -> Result<Option<Agent>, Error> {
        let decisions = self.exports.grantry_check_decisions();
        let owner = decisions.call_authenticate(&mut self.store, key, now.0)?;
        let owner = owner.map_err(|reason| Error::NotReady(reason.into()))?;
        Ok(owner.map(|agent| Agent {
            id: agent.id,
            name: agent.name,
        }))
    }

    pub fn status(&mut self, now: Timestamp) -> Result<Status, Error> {
        let decisions = self.exports.grantry_check_decisions();
        Ok(decisions.call_status(&mut self.store, now.0)?.into())
    }
}
