//! Random rules for a random tenant, and random calls.

use fastrand::Rng;
use grantry_engine::{Action, Rule, Timestamp};
use uuid::Uuid;

use super::model::{Policy, Request};
use crate::{
    conditions::{
        generate::{self, pick},
        model::Expr,
    },
    fixture::after,
    model::Tenant,
};

pub fn policy(tenant: Tenant, rng: &mut Rng) -> Policy {
    let roles = tenant.roles.iter().map(|role| role.id);
    let holders = roles.chain(tenant.agents.iter().map(|agent| agent.id));
    let rules = holders.map(|id| (id, (0..rng.usize(..4)).map(|_| rule(rng)).collect()));
    Policy {
        rules: rules.collect(),
        tenant,
    }
}

fn rule(rng: &mut Rng) -> (Rule, Option<Expr>) {
    let condition = (rng.u8(..5) > 0).then(|| generate::condition(rng, 2));
    let patterns = ["*", "crm.*", "*a", "*read*", "a", "read", "crm.read"];
    let rule = Rule {
        id: Uuid::from_u128(rng.u128(..)),
        pattern: pick(rng, &patterns).parse().unwrap(),
        action: match rng.u8(..8) {
            0 => Action::Deny,
            1 => Action::Ask,
            2 => Action::Limit("5/min".parse().unwrap()),
            _ => Action::Allow,
        },
        when: condition.as_ref().map(|c| c.to_string().parse().unwrap()),
        expires_at: (rng.u8(..4) == 0).then(|| after(rng.u64(..4))),
    };
    (rule, condition)
}

pub fn request((agent, tool, now): (String, String, Timestamp), rng: &mut Rng) -> Request {
    Request {
        agent,
        tool,
        arguments: (rng.u8(..10) > 0).then(|| generate::arguments(rng)),
        subject: pick(rng, &[None, Some("ann"), Some("ab")]),
        now,
    }
}
