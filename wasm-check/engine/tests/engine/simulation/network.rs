//! A hostile network between the core and the edge. It records every message, and has retired keys.

use std::time::Duration;

use fastrand::Rng;
use grantry_engine::{Position, Signer};
use uuid::Uuid;

use super::core::{Core, MessageInfo};
use crate::{
    fixture::{agent, signer},
    model::Tenant,
};

#[derive(Clone)]
pub struct Message {
    pub bytes: Vec<u8>,
    /// `None` unless the core wrote these very bytes.
    pub info: Option<MessageInfo>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Drop,
    Delay,
    Repeat,
    /// Holds the message back, and delivers one that was held back before.
    Reorder,
    Replay,
    /// Delivers what the core meant for another edge.
    Misroute,
    FlipBit,
    Truncate,
    /// An unknown key, with the real handovers.
    Forge,
    /// The tenant's first key, signing for another tenant.
    OtherTenant,
    RetiredKey,
    /// An unknown key, to which a retired key has handed over.
    HandoverFromRetiredKey,
}

impl Fault {
    pub const ALL: [Self; 12] = [
        Self::Drop,
        Self::Delay,
        Self::Repeat,
        Self::Reorder,
        Self::Replay,
        Self::Misroute,
        Self::FlipBit,
        Self::Truncate,
        Self::Forge,
        Self::OtherTenant,
        Self::RetiredKey,
        Self::HandoverFromRetiredKey,
    ];
}

pub struct Delivery {
    pub message: Option<Message>,
    pub delay: Duration,
    /// The fault that took place. A fault that cannot be injected yet, such as one that needs a
    /// retired key, drops the message and is not counted.
    pub fault: Option<Fault>,
}

pub struct Network {
    rng: Rng,
    recorded: Vec<Message>,
    held: Vec<Message>,
    delivered: Option<Message>,
}

impl Network {
    pub fn new(rng: Rng) -> Self {
        Self {
            rng,
            recorded: Vec::new(),
            held: Vec::new(),
            delivered: None,
        }
    }

    pub fn choose_fault(&mut self) -> Option<Fault> {
        self.rng.choice(Fault::ALL).filter(|_| self.rng.bool())
    }

    /// A key is retired, for an edge, once it has taken a message from a later one: `known_key`.
    pub fn deliver(
        &mut self,
        sent: Message,
        fault: Option<Fault>,
        core: &Core<'_>,
        known_key: usize,
    ) -> Delivery {
        let (tenant, unknown_seed) = (signer().trust().tenant, [66; 32]);
        let retired = self.rng.choice(0..known_key);
        let message = match fault {
            None | Some(Fault::Delay | Fault::Misroute) => Some(sent.clone()),
            Some(Fault::Drop) => None,
            Some(Fault::Repeat) => self.delivered.clone(),
            Some(Fault::Reorder) => self.swap(sent.clone()),
            Some(Fault::Replay) => self.replay(),
            Some(Fault::FlipBit) => {
                Some(self.damage(&sent, |bytes, at| bytes[at] ^= 1 << (at % 8)))
            }
            Some(Fault::Truncate) => Some(self.damage(&sent, Vec::truncate)),
            Some(Fault::Forge) => {
                let forger =
                    Signer::new(tenant, &unknown_seed).with_handovers(core.handovers.clone());
                Some(self.forge(&forger, core))
            }
            Some(Fault::OtherTenant) => Some(self.forge(&Signer::new(Uuid::max(), &[7; 32]), core)),
            Some(Fault::RetiredKey) => retired.map(|key| self.forge(&core.keys[key], core)),
            Some(Fault::HandoverFromRetiredKey) => retired.map(|key| {
                let successor = Signer::new(tenant, &unknown_seed);
                // The true chain may come first, so that the edge's own key is on it.
                let mut chain =
                    core.handovers[..self.rng.usize(key..=core.handovers.len())].to_vec();
                chain.push(core.keys[key].hand_over(successor.public_key()));
                self.forge(&successor.with_handovers(chain), core)
            }),
        };
        self.recorded.push(sent);
        if message.as_ref().is_some_and(|m| m.info.is_some()) {
            self.delivered.clone_from(&message);
        }
        let delay = match fault {
            Some(Fault::Delay) => self.rng.u64(1..15_000),
            _ => 0,
        };
        Delivery {
            fault: fault.filter(|&fault| fault == Fault::Drop || message.is_some()),
            delay: Duration::from_millis(delay),
            message,
        }
    }

    fn swap(&mut self, sent: Message) -> Option<Message> {
        let earlier = self.rng.choice(0..self.held.len());
        self.held.push(sent);
        earlier.map(|index| self.held.swap_remove(index))
    }

    /// Mostly a recent message, since only those have a chance of being taken.
    fn replay(&mut self) -> Option<Message> {
        let window = self.rng.choice([2, 5, usize::MAX])?;
        (self.rng.choice(self.recorded.iter().rev().take(window))).cloned()
    }

    fn damage(&mut self, sent: &Message, corrupt: fn(&mut Vec<u8>, usize)) -> Message {
        let mut bytes = sent.bytes.clone();
        corrupt(&mut bytes, self.rng.usize(..sent.bytes.len()));
        Message { bytes, info: None }
    }

    /// A message that is right in all but its key.
    fn forge(&mut self, forger: &Signer, core: &Core<'_>) -> Message {
        let (head, now) = (core.head(), core.now);
        let (epoch, revision) = (head.epoch + 1, head.revision + 1);
        let payload = Tenant::of(Vec::new(), vec![agent("intruder", &["*"], &[])]).payload();
        let bytes = match self.rng.u8(..3) {
            0 => forger.full(Position { epoch, ..head }, now, &payload),
            1 => forger.delta(0, Position { revision, ..head }, now, &payload),
            _ => forger.heartbeat(head, now),
        };
        Message { bytes, info: None }
    }
}
