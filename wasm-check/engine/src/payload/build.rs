use std::{borrow::Borrow, hash::Hash};

use foldhash::fast::FixedState;
use hashbrown::HashMap;
use uuid::Uuid;

use super::{
    Holder, MAX_PER_AGENT, MAX_SNAPSHOT_BYTES, Payload, TooLarge,
    rules::RulesWriter,
    sections::Sections,
    wire::{Encode, ListWriter, Writer},
};
use crate::{Agent, Effect, Format, Grant, Role, Rule, Switches, ToolPattern};

/// Encodes roles and agents one at a time, so that the core never holds a whole tenant decoded.
pub struct PayloadBuilder {
    format: Format,
    rules: RulesWriter,
    switches: Writer,
    patterns: Interner<String>,
    role_ids: Interner<[u8; 16]>,
    roles: ListWriter,
    removed_roles: ListWriter,
    removed_agents: ListWriter,
    agents: ListWriter,
    agent_over_limit: bool,
}

impl PayloadBuilder {
    /// A builder for format 1.
    pub fn new(switches: &Switches) -> Self {
        Self::in_format(Format::V1, switches)
    }

    pub fn in_format(format: Format, switches: &Switches) -> Self {
        let mut encoded = Writer::default();
        encoded.put((switches.halted, &switches.disabled_servers));
        Self {
            format,
            rules: RulesWriter::default(),
            switches: encoded,
            patterns: Interner::default(),
            role_ids: Interner::default(),
            roles: ListWriter::default(),
            removed_roles: ListWriter::default(),
            removed_agents: ListWriter::default(),
            agents: ListWriter::default(),
            agent_over_limit: false,
        }
    }

    /// Adds a role, or in a delta replaces it.
    pub fn add_role(&mut self, role: &Role) {
        self.add_role_with_rules(role, &[]);
    }

    /// Like [`Self::add_role`], with more rules than the role's two lists. Format 1 gets them
    /// [narrowed](Rule::narrowed), and has no expiry for a role: there an expiring `Allow` is left
    /// out, and any other rule denies until the role is next sent.
    pub fn add_role_with_rules(&mut self, role: &Role, rules: &[Rule]) {
        let holder = Holder {
            is_role: true,
            id: role.id.into_bytes(),
        };
        let plain = self.split(holder, rules);
        let listed = |effect| {
            let kept = move |g: &&Grant| {
                g.effect == effect && (effect == Effect::Deny || g.expires_at.is_none())
            };
            plain.iter().filter(kept).map(|grant| &grant.pattern)
        };
        let number = self.role_ids.number(role.id.as_bytes());
        let parent = role.parent.map(|id| self.role_ids.number(id.as_bytes()));
        let allowed = self.delta_encode(role.allowed.iter().chain(listed(Effect::Allow)));
        let denied = self.delta_encode(role.denied.iter().chain(listed(Effect::Deny)));
        let out = self.roles.next_item();
        out.put((number, &role.name, role.active, role.min_trust));
        out.put((parent, &role.scopes, allowed, denied));
    }

    /// Adds an agent, or in a delta replaces it.
    pub fn add_agent(&mut self, agent: &Agent) {
        self.add_agent_with_rules(agent, &[]);
    }

    /// Like [`Self::add_agent`], with more rules than the agent's grants. Format 1 gets them
    /// [narrowed](Rule::narrowed).
    pub fn add_agent_with_rules(&mut self, agent: &Agent, rules: &[Rule]) {
        let holder = Holder {
            is_role: false,
            id: agent.id.into_bytes(),
        };
        let plain = self.split(holder, rules);
        let grants = || agent.grants.iter().chain(&plain);
        let longest = agent.roles.len().max(agent.grants.len() + rules.len());
        self.agent_over_limit |= longest.max(agent.keys.len()) > MAX_PER_AGENT;

        let roles = agent.roles.iter();
        let roles: Vec<_> = roles
            .map(|id| self.role_ids.number(id.as_bytes()))
            .collect();
        let [allowed, denied] = [Effect::Allow, Effect::Deny].map(|effect| {
            let permanent = grants().filter(|g| g.expires_at.is_none());
            self.delta_encode(permanent.filter(|g| g.effect == effect).map(|g| &g.pattern))
        });
        let expiring = grants().filter_map(|grant| {
            let expires_at = grant.expires_at?;
            let pattern = self.patterns.number(grant.pattern.as_str());
            Some((pattern, grant.effect == Effect::Deny, expires_at.0))
        });
        let expiring: Vec<_> = expiring.collect();
        let keys = agent.keys.iter();
        let keys: Vec<_> = keys
            .map(|key| (key.hash.0, key.expires_at.map(|time| time.0)))
            .collect();

        let out = self.agents.next_item();
        out.put((agent.id.as_bytes(), agent.name.as_str()));
        out.put((agent.active, agent.trust));
        out.put((roles, allowed, denied, expiring, keys));
    }

    /// Adds to the rules section those that belong there, and returns the others as plain grants.
    fn split(&mut self, holder: Holder, rules: &[Rule]) -> Vec<Grant> {
        let (mut plain, mut others) = (Vec::new(), Vec::new());
        for rule in rules {
            let fits = rule.is_plain() && !(holder.is_role && rule.expires_at.is_some());
            if fits || self.format == Format::V1 {
                plain.extend(rule.narrowed().map(|effect| Grant {
                    pattern: rule.pattern.clone(),
                    effect,
                    expires_at: rule.expires_at,
                }));
            } else {
                others.push((self.patterns.number(rule.pattern.as_str()), rule));
            }
        }
        self.rules.add(holder, &others);
        plain
    }

    /// In a delta, removes a role. The delta must also replace every agent and role that used it.
    pub fn remove_role(&mut self, id: Uuid) {
        self.removed_roles.next_item().put(id.as_bytes());
    }

    /// In a delta, removes an agent.
    pub fn remove_agent(&mut self, id: Uuid) {
        self.removed_agents.next_item().put(id.as_bytes());
    }

    pub fn finish(self) -> Result<Payload, TooLarge> {
        let mut out = self.switches;
        self.patterns.table.append_to(&mut out);
        self.role_ids.table.append_to(&mut out);
        self.roles.append_to(&mut out);
        self.removed_roles.append_to(&mut out);
        self.removed_agents.append_to(&mut out);
        self.agents.append_to(&mut out);
        if self.format != Format::V1 {
            let rules = self.rules.finish();
            out.0 = Sections {
                plain: &out.0,
                rules: rules.as_deref(),
            }
            .write();
        }
        if self.agent_over_limit || out.0.len() > MAX_SNAPSHOT_BYTES {
            return Err(TooLarge);
        }
        Ok(Payload::new(self.format, out.0))
    }

    /// Delta-encodes the sorted pattern numbers, so that most fit in one byte.
    fn delta_encode<'a>(&mut self, patterns: impl Iterator<Item = &'a ToolPattern>) -> Vec<u32> {
        let mut numbers: Vec<u32> = patterns.map(|p| self.patterns.number(p.as_str())).collect();
        numbers.sort_unstable();
        let mut previous = 0;
        for number in &mut numbers {
            *number -= std::mem::replace(&mut previous, *number);
        }
        numbers
    }
}

/// Numbers values in the order they are first seen, and encodes each once.
#[derive(Default)]
struct Interner<T> {
    numbers: HashMap<T, u32, FixedState>,
    table: ListWriter,
}

impl<T: Hash + Eq + Encode> Interner<T> {
    fn number<Q>(&mut self, value: &Q) -> u32
    where
        Q: Hash + Eq + ToOwned<Owned = T> + ?Sized,
        T: Borrow<Q>,
    {
        if let Some(&number) = self.numbers.get(value) {
            return number;
        }
        // A table this long is far past the size limit, which `finish` enforces.
        let number = u32::try_from(self.numbers.len()).unwrap_or(u32::MAX);
        let value = value.to_owned();
        self.table.next_item().put(&value);
        self.numbers.insert(value, number);
        number
    }
}
