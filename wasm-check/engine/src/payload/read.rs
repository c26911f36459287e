use super::{
    MAX_PER_AGENT, PayloadError, PlainRule,
    rules::{self, RulesByHolder},
    sections::Sections,
    wire::Reader,
};
use crate::{Format, Key, KeyHash, Timestamp, name};

/// A decoded payload. Its agents, which are many, stay encoded and are read one at a time.
///
/// Patterns and roles are referred to by their index in `patterns` and `role_ids`, and every such
/// number has been checked to be in range.
pub(crate) struct Content<'a> {
    pub halted: bool,
    pub disabled_servers: Vec<&'a str>,
    pub patterns: Vec<&'a str>,
    pub role_ids: Vec<[u8; 16]>,
    pub roles: Vec<RoleRecord<'a>>,
    pub removed_roles: Vec<[u8; 16]>,
    pub removed_agents: Vec<[u8; 16]>,
    pub agent_count: usize,
    /// The rules that are not plain.
    pub rules: RulesByHolder,
    agents: Reader<'a>,
}

pub(crate) struct RoleRecord<'a> {
    pub number: u32,
    pub name: &'a str,
    pub active: bool,
    pub min_trust: u8,
    pub parent: Option<u32>,
    pub scopes: Vec<&'a str>,
    pub rules: Vec<PlainRule>,
}

#[derive(Default)]
pub(crate) struct AgentRecord<'a> {
    pub id: [u8; 16],
    pub name: &'a [u8],
    pub active: bool,
    pub trust: u8,
    pub roles: Vec<u32>,
    pub permanent: Vec<PlainRule>,
    pub expiring: Vec<(PlainRule, Timestamp)>,
    pub keys: Vec<Key>,
    /// The slot that the snapshot gives to its rules that are not plain.
    pub rule_set: Option<u32>,
}

impl AgentRecord<'_> {
    /// Every grant, whether it expires or not.
    pub fn rules(&self) -> impl Iterator<Item = PlainRule> {
        let expiring = self.expiring.iter().map(|(rule, _)| rule);
        self.permanent.iter().chain(expiring).copied()
    }
}

/// The fewest bytes that an agent takes: an id and eight fields of one byte.
const MIN_AGENT_BYTES: usize = 24;

impl<'a> Content<'a> {
    pub fn read(format: Format, payload: &'a [u8]) -> Result<Self, PayloadError> {
        let sections = Sections::read(format, payload)?;
        let mut input = Reader(sections.plain);
        let halted = input.get()?;
        let disabled_servers = input.list(Reader::get)?;
        let patterns = input.list(|input| {
            let text = input.get()?;
            name::check_pattern(text).map_err(|_| PayloadError::Malformed)?;
            Ok(text)
        })?;
        let role_ids = input.list(Reader::get)?;
        let roles = input.list(|input| read_role(input, patterns.len(), role_ids.len()))?;
        let removed_roles = input.list(Reader::get)?;
        let removed_agents = input.list(Reader::get)?;
        let agent_count = input.length()?;
        require(agent_count <= input.0.len() / MIN_AGENT_BYTES)?;
        let rules = sections
            .rules
            .map(|section| rules::read(section, &patterns));
        Ok(Self {
            rules: rules.transpose()?.unwrap_or_default(),
            halted,
            disabled_servers,
            patterns,
            role_ids,
            roles,
            removed_roles,
            removed_agents,
            agent_count,
            agents: input,
        })
    }

    /// Reads each agent into one reused record, to the end of the payload.
    pub fn for_each_agent(
        &self,
        mut visit: impl FnMut(&mut AgentRecord<'a>) -> Result<(), PayloadError>,
    ) -> Result<(), PayloadError> {
        let mut input = self.agents;
        let mut agent = AgentRecord::default();
        for _ in 0..self.agent_count {
            self.read_agent(&mut input, &mut agent)?;
            visit(&mut agent)?;
        }
        require(input.0.is_empty())
    }

    fn read_agent(
        &self,
        input: &mut Reader<'a>,
        agent: &mut AgentRecord<'a>,
    ) -> Result<(), PayloadError> {
        (agent.id, agent.name, agent.active) = (input.bytes()?, input.text()?, input.flag()?);
        [agent.trust] = input.bytes()?;
        agent.roles.clear();
        input.each(|input| {
            agent
                .roles
                .push(checked_index(self.role_ids.len(), input.number()?)?);
            Ok(())
        })?;
        agent.permanent.clear();
        read_rules(input, self.patterns.len(), &mut agent.permanent)?;
        agent.expiring.clear();
        input.each(|input| {
            let (pattern, denies, expires_at) = input.get()?;
            let rule = PlainRule::new(checked_index(self.patterns.len(), pattern)?, denies);
            agent.expiring.push((rule, Timestamp(expires_at)));
            Ok(())
        })?;
        agent.keys.clear();
        input.each(|input| {
            let hash = KeyHash(input.bytes()?);
            let expires_at = input
                .flag()?
                .then(|| input.get().map(Timestamp))
                .transpose()?;
            agent.keys.push(Key { hash, expires_at });
            Ok(())
        })?;
        let grants = agent.permanent.len() + agent.expiring.len();
        let lengths = [agent.name.len(), agent.roles.len(), agent.keys.len()];
        require(lengths.into_iter().fold(grants, usize::max) <= MAX_PER_AGENT)
    }
}

fn read_role<'a>(
    input: &mut Reader<'a>,
    patterns: usize,
    roles: usize,
) -> Result<RoleRecord<'a>, PayloadError> {
    let (number, name, active, min_trust, parent): (_, _, _, _, Option<u32>) = input.get()?;
    let scopes = input.list(Reader::get)?;
    let mut rules = Vec::new();
    read_rules(input, patterns, &mut rules)?;
    Ok(RoleRecord {
        number: checked_index(roles, number)?,
        name,
        active,
        min_trust,
        parent: parent
            .map(|number| checked_index(roles, number))
            .transpose()?,
        scopes,
        rules,
    })
}

/// Reads the allowed patterns and then the denied ones, each a delta-encoded list.
fn read_rules(
    input: &mut Reader<'_>,
    patterns: usize,
    rules: &mut Vec<PlainRule>,
) -> Result<(), PayloadError> {
    for denies in [false, true] {
        let mut pattern = 0_u32;
        input.each(|input| {
            pattern = checked_index(patterns, pattern.saturating_add(input.number()?))?;
            rules.push(PlainRule::new(pattern, denies));
            Ok(())
        })?;
    }
    Ok(())
}

fn checked_index(limit: usize, number: u32) -> Result<u32, PayloadError> {
    require((number as usize) < limit).map(|()| number)
}

fn require(condition: bool) -> Result<(), PayloadError> {
    condition.then_some(()).ok_or(PayloadError::Malformed)
}
