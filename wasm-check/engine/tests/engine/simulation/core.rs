//! A core whose tenant changes at random, and which remembers its state at every position.

use std::collections::BTreeMap;

use fastrand::Rng;
use grantry_engine::{Handover, Kind, Payload, Position, Signer, Timestamp};
use uuid::Uuid;

use super::network::Message;
use crate::{
    deltas::blend,
    fixture::{NOW, at, signer},
    model::Tenant,
};

/// An edge that is further behind gets a full snapshot.
const LONGEST_DELTA: u64 = 12;

/// The facts of a message that the core signed.
#[derive(Clone, Copy, Debug)]
pub struct MessageInfo {
    pub kind: Kind,
    pub position: Position,
    pub issued_at: Timestamp,
    /// How many rotations came before the key that signed it.
    pub key: usize,
}

pub struct Core<'a> {
    pub now: Timestamp,
    pub is_changing: bool,
    /// Every key there has been, oldest first.
    pub keys: Vec<Signer>,
    pub handovers: Vec<Handover>,
    rng: Rng,
    samples: &'a [Tenant],
    history: BTreeMap<Position, Tenant>,
}

impl<'a> Core<'a> {
    pub fn new(rng: Rng, samples: &'a [Tenant]) -> Self {
        Self {
            now: NOW,
            is_changing: true,
            keys: vec![signer()],
            handovers: Vec::new(),
            rng,
            samples,
            history: [(at(1), samples[0].clone())].into(),
        }
    }

    pub fn head(&self) -> Position {
        *self.history.last_key_value().unwrap().0
    }

    pub fn tenant_at(&self, position: Position) -> &Tenant {
        &self.history[&position]
    }

    pub fn tick(&mut self, millis: u64) {
        self.now.0 += millis;
        match self.rng.u32(..1_000) {
            _ if !self.is_changing => {}
            0..2 => self.rotate(),
            2..5 => self.restore(),
            5..100 => self.write(),
            _ => {}
        }
    }

    fn write(&mut self) {
        let head = self.head();
        let sample = self.rng.choice(self.samples).unwrap().clone();
        let tenant = blend(&self.history[&head], sample, self.rng.u64(..));
        let revision = head.revision + 1;
        self.history.insert(Position { revision, ..head }, tenant);
    }

    /// Goes back to any earlier state, in a new epoch.
    fn restore(&mut self) {
        let (&backup, tenant) = self.rng.choice(&self.history).unwrap();
        let epoch = self.head().epoch + 1;
        (self.history).insert(Position { epoch, ..backup }, tenant.clone());
    }

    fn rotate(&mut self) {
        let seed = std::array::from_fn(|_| self.rng.u8(..));
        let (last, next) = (self.signer(), Signer::new(signer().trust().tenant, &seed));
        self.handovers.push(last.hand_over(next.public_key()));
        self.keys.push(next.with_handovers(self.handovers.clone()));
    }

    fn signer(&self) -> &Signer {
        self.keys.last().unwrap()
    }

    pub fn answer(&mut self, since: Option<Position>) -> Message {
        // Every message has a different timestamp, which gives their order.
        self.now.0 += 1;
        let (signer, head, now) = (self.signer(), self.head(), self.now);
        let is_near = |since: &Position| {
            since.epoch == head.epoch && head.revision - since.revision <= LONGEST_DELTA
        };
        let (kind, bytes) = match since.filter(is_near) {
            Some(since) if since == head => (Kind::Heartbeat, signer.heartbeat(head, now)),
            Some(since) => {
                let changes = self.changes_after(since);
                (
                    Kind::Delta,
                    signer.delta(since.revision, head, now, &changes),
                )
            }
            None => {
                let everything = self.tenant_at(head).payload();
                (Kind::Full, signer.full(head, now, &everything))
            }
        };
        let info = Some(MessageInfo {
            kind,
            position: head,
            issued_at: now,
            key: self.handovers.len(),
        });
        Message { bytes, info }
    }

    /// The answer to an edge that is at one of the latest positions.
    pub fn answer_another_edge(&mut self) -> Message {
        let since = self.rng.choice(self.history.keys().rev().take(3)).copied();
        self.answer(since)
    }

    /// The present state of all that was touched, even if it has since been put back.
    fn changes_after(&self, base: Position) -> Payload {
        let states: Vec<_> = self.history.range(base..).map(|(_, state)| state).collect();
        let old = Tenant::of(
            untouched_or_gone(&states, |state| &state.roles, |role| role.id),
            untouched_or_gone(&states, |state| &state.agents, |agent| agent.id),
        );
        self.tenant_at(self.head()).changes_since(&old)
    }
}

/// The items that are the same in every state, and those that the last state lacks.
fn untouched_or_gone<T: Clone + PartialEq>(
    states: &[&Tenant],
    list: fn(&Tenant) -> &Vec<T>,
    id: fn(&T) -> Uuid,
) -> Vec<T> {
    let items = states.iter().flat_map(|state| list(state));
    let latest: BTreeMap<_, _> = items.map(|item| (id(item), item)).collect();
    let is_untouched = |item: &T| states.iter().all(|state| list(state).contains(item));
    let is_gone = |item: &T| !list(states.last().unwrap()).contains(item);
    (latest.into_values())
        .filter(|item| is_untouched(item) || is_gone(item))
        .cloned()
        .collect()
}
