//! All agents in one array, found by name, id or key.

use hashbrown::HashTable;

use super::{AgentView, hash};
use crate::{
    KeyHash,
    PayloadError::{self, Inconsistent},
    payload::AgentRecord,
};

/// The agent records and their indexes, which hold offsets into `records`. A changed agent is
/// appended, and its old record stays as garbage until the next compaction.
#[derive(Default)]
pub(super) struct Agents {
    records: Vec<u32>,
    garbage: usize,
    by_name: HashTable<u32>,
    by_id: HashTable<u32>,
    /// The index by key. Entries include the key's hash, since an agent may have several keys.
    by_key: HashTable<(KeyHash, u32)>,
}

#[inline(always)]
fn view(records: &[u32], offset: u32) -> Option<AgentView<'_>> {
    AgentView::read(records.get(offset as usize..)?)
}

impl Agents {
    pub fn with_capacity(agents: usize, payload_bytes: usize) -> Self {
        Self {
            // A record is rarely twice the size of its encoding.
            records: Vec::with_capacity(payload_bytes / 2),
            garbage: 0,
            by_name: HashTable::with_capacity(agents),
            by_id: HashTable::with_capacity(agents),
            by_key: HashTable::with_capacity(agents),
        }
    }

    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn key_count(&self) -> usize {
        self.by_key.len()
    }

    #[inline]
    pub fn by_name(&self, name: &[u8]) -> Option<AgentView<'_>> {
        let mut views = self.by_name.iter_hash(hash(name));
        views.find_map(|&offset| view(&self.records, offset).filter(|agent| agent.name == name))
    }

    pub fn by_id(&self, id: &[u8; 16]) -> Option<AgentView<'_>> {
        view(&self.records, self.offset_of(id)?)
    }

    pub fn by_key(&self, key: &KeyHash) -> Option<AgentView<'_>> {
        let (_, offset) = self.by_key.find(hash(&key.0), |(other, _)| other == key)?;
        view(&self.records, *offset)
    }

    fn offset_of(&self, id: &[u8; 16]) -> Option<u32> {
        let same = |&at: &u32| view(&self.records, at).is_some_and(|a| a.id().as_bytes() == id);
        self.by_id.find(hash(id), same).copied()
    }

    /// Adds an agent whose id is not present.
    pub fn insert(
        &mut self,
        agent: &AgentRecord<'_>,
        wildcard_bits: u32,
    ) -> Result<(), PayloadError> {
        let name = agent.name;
        if self.by_name(name).is_some() {
            return Err(Inconsistent("two agents have the same name"));
        }
        let offset = u32::try_from(self.records.len());
        let offset = offset.map_err(|_| Inconsistent("the agents do not fit in memory"))?;
        AgentView::write(agent, wildcard_bits, &mut self.records);

        let at = |offset: &u32| view(&self.records, *offset);
        let rehash = |offset: &u32| at(offset).map_or(0, |agent| hash(agent.name));
        self.by_name.insert_unique(hash(name), offset, rehash);
        let rehash = |offset: &u32| at(offset).map_or(0, |agent| hash(agent.id().as_bytes()));
        self.by_id.insert_unique(hash(&agent.id), offset, rehash);
        for key in &agent.keys {
            if self.by_key(&key.hash).is_some() {
                return Err(Inconsistent("a key is listed twice"));
            }
            let entry = (key.hash, offset);
            (self.by_key).insert_unique(hash(&key.hash.0), entry, |(key, _)| hash(&key.0));
        }
        Ok(())
    }

    /// Removes an agent, and returns a view of its old record.
    pub fn remove(&mut self, id: &[u8; 16]) -> Option<AgentView<'_>> {
        let offset = self.offset_of(id)?;
        let agent = view(&self.records, offset)?;
        remove_from_index(&mut self.by_id, id, &offset);
        remove_from_index(&mut self.by_name, agent.name, &offset);
        for (key, _) in agent.keys() {
            remove_from_index(&mut self.by_key, &key.0, &(key, offset));
        }
        self.garbage += agent.words;
        Some(agent)
    }

    /// Compacts the records once a third are garbage, which amortises the cost over the deltas.
    pub fn compact_if_wasteful(&mut self) {
        if self.garbage * 3 <= self.records.len() {
            return;
        }
        let mut old = std::mem::take(&mut self.records);
        self.records.reserve(old.len());
        self.garbage = 0;
        for offset in &mut self.by_id {
            let (start, moved_to) = (*offset as usize, self.records.len() as u32);
            let words = view(&old, *offset).map_or(0, |agent| agent.words);
            if let Some(record @ [_, ..]) = old.get_mut(start..start + words) {
                self.records.extend_from_slice(record);
                // Leave a forwarding offset in the old record, for the other two tables.
                record.fill(moved_to);
            }
            *offset = moved_to;
        }
        let key_offsets = self.by_key.iter_mut().map(|(_, offset)| offset);
        for offset in self.by_name.iter_mut().chain(key_offsets) {
            *offset = old.get(*offset as usize).copied().unwrap_or(u32::MAX);
        }
    }
}

fn remove_from_index<T: PartialEq>(table: &mut HashTable<T>, key: &[u8], entry: &T) {
    if let Ok(found) = table.find_entry(hash(key), |other| other == entry) {
        found.remove();
    }
}
