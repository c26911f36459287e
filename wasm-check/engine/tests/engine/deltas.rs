//! An edge that follows deltas ends up as one that loaded the full snapshot.

use grantry_engine::{Edge, EdgeConfig, KeyHash, Kind, LoadError, PayloadBuilder, Reason};
use proptest::{collection::vec, prelude::*};

use crate::{
    fixture::{NOW, agent, at, config, role, signer, small_tenant},
    generate,
    model::Tenant,
};

/// `next` for the agents and roles whose bit is set in `mask`, and `last` for the others.
pub fn blend(last: &Tenant, mut next: Tenant, mask: u64) -> Tenant {
    let keeps = |id: uuid::Uuid| mask >> (id.as_u128() % 61) & 1 == 0;
    for role in next.roles.iter_mut().filter(|role| keeps(role.id)) {
        if let Some(old) = last.roles.iter().find(|old| old.id == role.id) {
            role.clone_from(old);
        }
    }
    let exists = |id: &uuid::Uuid| next.roles.iter().any(|role| role.id == *id);
    let mut agents: Vec<_> = next
        .agents
        .iter()
        .filter(|a| !keeps(a.id))
        .cloned()
        .collect();
    agents.extend(last.agents.iter().filter(|a| keeps(a.id)).cloned());
    agents
        .iter_mut()
        .for_each(|agent| agent.roles.retain(exists));
    Tenant { agents, ..next }
}

#[test]
fn any_sequence_of_deltas_decides_exactly_as_the_full_snapshot() {
    let steps = vec((generate::tenant(), any::<u64>()), 2..10);
    let cases = (steps, generate::labels(), generate::requests());
    let outcome = generate::runner(150).run(&cases, |(steps, labels, requests)| {
        let config = EdgeConfig {
            labels: labels.clone(),
            ..config(&[])
        };
        let (mut tenant, mut follower) = (Tenant::default(), Edge::new(config.clone()));
        follower.load(&tenant.full(0), NOW)?;
        for (base, (next, mask)) in (0..).zip(steps) {
            let next = blend(&tenant, next, mask);
            let delta = signer().delta(base, at(base + 1), NOW, &next.changes_since(&tenant));
            prop_assert_eq!(follower.load(&delta, NOW)?, Kind::Delta);
            tenant = next;

            let mut fresh = Edge::new(config.clone());
            fresh.load(&tenant.full(base + 1), NOW)?;
            prop_assert_eq!(follower.status(NOW), fresh.status(NOW));
            for (who, tool, now) in &requests {
                let decision = follower.decide(who, tool, *now);
                prop_assert_eq!(decision, fresh.decide(who, tool, *now));
                prop_assert_eq!(decision.reason, tenant.decide(who, tool, &labels, *now).0);
            }
            for key in generate::keys() {
                let owner = |edge: &Edge| {
                    let snapshot = edge.current(NOW).unwrap();
                    (snapshot.key_owner(&KeyHash::of(key.as_bytes()), NOW)).map(|a| a.id())
                };
                prop_assert_eq!(owner(&follower), owner(&fresh));
            }
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn memory_does_not_grow_under_endless_churn() {
    // Every round removes an agent, a key, a role, a tool name and a wildcard, and makes new ones.
    let generation = |round: u64| {
        let alive = round..round + 20;
        let (name, tool) = (|n| format!("name-{n:06}"), |n| format!("tool-{n:06}"));
        let roles = alive
            .clone()
            .map(|n| role(&name(n), None, &[&(tool(n) + "*")], &[]));
        let agents = alive.map(|n| agent(&name(n), &[&tool(n)], &[&name(n)]));
        Tenant::of(roles.collect(), agents.collect())
    };
    let held_after = |rounds: u64| {
        let mut edge = None;
        let used = allocation_counter::measure(|| {
            let edge = edge.insert(Edge::new(config(&[])));
            edge.load(&generation(0).full(0), NOW).unwrap();
            for round in 0..rounds {
                let changes = generation(round + 1).changes_since(&generation(round));
                let delta = signer().delta(round, at(round + 1), NOW, &changes);
                edge.load(&delta, NOW).unwrap();
            }
        });
        assert_eq!(edge.unwrap().status(NOW).counts.patterns, 40);
        used.bytes_current
    };
    let (early, late) = (held_after(200), held_after(2_000));
    assert!(
        late <= early + early / 10,
        "{early} bytes, and later {late}"
    );
}

#[test]
fn a_new_agent_may_take_the_name_of_one_removed_in_the_same_delta() {
    let (before, mut after) = (small_tenant(), small_tenant());
    after.agents[0] = agent("successor", &[], &[]);
    after.agents[0].name = before.agents[0].name.clone();
    let mut edge = before.edge(&[]);
    let delta = signer().delta(5, at(6), NOW, &after.changes_since(&before));
    edge.load(&delta, NOW).unwrap();
    assert_eq!(edge.decide("bot", "echo", NOW).reason, Reason::NoGrant);
}

#[test]
fn a_delta_past_a_gap_is_refused_and_one_that_does_not_fit_drops_the_snapshot() {
    let tenant = small_tenant();
    let mut edge = tenant.edge(&[]);
    let skipping = signer().delta(6, at(7), NOW, &tenant.changes_since(&tenant));
    assert_eq!(edge.load(&skipping, NOW), Err(LoadError::Gap(at(7))));
    assert!(edge.decide("bot", "echo", NOW).allows());

    let mut builder = PayloadBuilder::new(&tenant.switches);
    builder.remove_role(tenant.roles[0].id);
    let orphaning = signer().delta(5, at(6), NOW, &builder.finish().unwrap());
    assert!(matches!(
        edge.load(&orphaning, NOW),
        Err(LoadError::Diverged(_))
    ));
    assert_eq!(edge.decide("bot", "echo", NOW).reason, Reason::NoSnapshot);
    assert!(matches!(
        edge.load(&tenant.full(4), NOW),
        Err(LoadError::Older { .. })
    ));
    edge.load(&tenant.full(5), NOW).unwrap();
}
