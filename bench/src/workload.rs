//! The standard workload: a seeded tenant and the calls that its agents make.

mod extremes;
mod names;
mod refunds;
mod rules;

use fastrand::Rng;

pub use self::{
    refunds::{REFUND_TOOL, Refund, refund_condition},
    rules::{Rules, matches},
};

pub const STANDARD_AGENTS: usize = 10_000;
pub const MANY_AGENTS: usize = 100_000;
const GRANTS_PER_AGENT: usize = 13;
const ROLES_PER_AGENT: usize = 2;
const ROLES: usize = 50;
/// This many roles have no parent; each later one inherits from a role of the tier before.
const BASE_ROLES: usize = 20;
const KINDS_OF_CALL: usize = 5;
const MIN_CALLS: usize = 50_000;
const MAX_CALLS: usize = 1_000_000;
/// A prime, so that stepping by it meets no agent or tool twice before all have come once.
pub const STRIDE: usize = 7_919;
const SEED: u64 = 0x6772_616e_7472_7931;

pub struct Workload {
    pub tools: Vec<String>,
    pub roles: Vec<Role>,
    pub agents: Vec<Agent>,
}

pub struct Role {
    pub name: String,
    pub parent: Option<usize>,
    pub allowed: Vec<String>,
    pub denied: Vec<String>,
    pub min_trust: u8,
}

pub struct Agent {
    pub name: String,
    pub id: u128,
    pub key: String,
    pub trust: u8,
    pub allowed: Vec<String>,
    pub denied: Vec<String>,
    pub roles: Vec<usize>,
}

pub struct Call {
    /// An index into [`Workload::agents`].
    pub agent: usize,
    pub agent_name: String,
    pub tool: String,
}

impl Workload {
    pub fn new(agents: usize) -> Self {
        let rng = &mut Rng::with_seed(SEED);
        let tools = names::tools();
        let roles = (0..ROLES).map(|n| role(n, &tools, rng)).collect();
        let agents = (0..agents).map(|n| agent(n, &tools, rng)).collect();
        Self {
            tools,
            roles,
            agents,
        }
    }

    /// The `n`th of all the agents, in a scattered order.
    pub fn scattered(&self, n: usize) -> &Agent {
        &self.agents[n * STRIDE % self.agents.len()]
    }

    /// A role and its ancestors.
    pub fn chain(&self, role: usize) -> impl Iterator<Item = &Role> {
        std::iter::successors(self.roles.get(role), |role| self.roles.get(role.parent?))
    }

    /// Calls by every agent, shuffled. Of five, one aims at a direct grant, two at the agent's
    /// roles and two at any tool, which leaves about half of them allowed.
    pub fn calls(&self) -> Vec<Call> {
        let rng = &mut Rng::with_seed(SEED + 1);
        let agents = self.agents.len();
        let count = (agents * KINDS_OF_CALL).clamp(MIN_CALLS, MAX_CALLS);
        let mut order: Vec<_> = (0..count).collect();
        rng.shuffle(&mut order);
        let call = |n: usize| {
            let index = n * agents / count;
            let agent = &self.agents[index];
            let aimed_at: Vec<&String> = match n % KINDS_OF_CALL {
                0 => agent.allowed.iter().chain(&agent.denied).collect(),
                1 | 2 => self.role_patterns(agent),
                _ => Vec::new(),
            };
            let pattern = rng.choice(aimed_at).map_or("*", String::as_str);
            let tool = names::tool_matching(pattern, &self.tools, rng).to_owned();
            Call {
                agent: index,
                agent_name: agent.name.clone(),
                tool,
            }
        };
        order.into_iter().map(call).collect()
    }

    fn role_patterns(&self, agent: &Agent) -> Vec<&String> {
        let roles = agent.roles.iter().flat_map(|&role| self.chain(role));
        roles
            .flat_map(|role| role.allowed.iter().chain(&role.denied))
            .collect()
    }
}

fn role(n: usize, tools: &[String], rng: &mut Rng) -> Role {
    let allowed = vec![
        names::pick(tools, rng).clone(),
        names::prefix_pattern(rng),
        names::suffix_pattern(rng),
        names::infix_pattern(rng),
    ];
    Role {
        name: names::role(n),
        parent: n.checked_sub(BASE_ROLES),
        allowed,
        denied: Vec::from_iter(n.is_multiple_of(3).then(|| names::destructive_pattern(rng))),
        min_trust: if n.is_multiple_of(7) {
            rng.u8(50..=80)
        } else {
            0
        },
    }
}

fn agent(n: usize, tools: &[String], rng: &mut Rng) -> Agent {
    let denied = Vec::from_iter(n.is_multiple_of(4).then(|| names::destructive_pattern(rng)));
    let wildcard = if rng.bool() {
        names::prefix_pattern(rng)
    } else {
        names::infix_pattern(rng)
    };
    let mut allowed = distinct(GRANTS_PER_AGENT - 1 - denied.len(), || {
        names::pick(tools, rng).clone()
    });
    allowed.push(wildcard);
    Agent {
        name: names::agent(n, rng),
        id: rng.u128(..),
        key: names::key(rng),
        trust: rng.u8(30..=100),
        allowed,
        denied,
        roles: distinct(ROLES_PER_AGENT, || rng.usize(..ROLES)),
    }
}

fn distinct<T: PartialEq>(count: usize, mut draw: impl FnMut() -> T) -> Vec<T> {
    let mut drawn = Vec::with_capacity(count);
    while drawn.len() < count {
        let item = draw();
        if !drawn.contains(&item) {
            drawn.push(item);
        }
    }
    drawn
}
