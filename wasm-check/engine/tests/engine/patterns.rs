//! Tenants with more patterns than the random ones have, where the engine's indexes are crowded.

use std::{cell::RefCell, collections::BTreeMap};

use grantry_engine::Reason;
use proptest::{collection::vec, prelude::*, sample::select};

use crate::{
    fixture::{NOW, agent, at, role, signer},
    generate,
    model::Tenant,
};

fn text(pieces: &'static [&'static str], most: usize) -> impl Strategy<Value = String> {
    vec(select(pieces), 1..=most).prop_map(|pieces| pieces.concat())
}

fn texts(list: &[String]) -> Vec<&str> {
    list.iter().map(String::as_str).collect()
}

/// `bot` has a few of the patterns, and `crowd` fills the indexes with the rest.
fn crowded() -> impl Strategy<Value = Tenant> {
    let pattern = || text(&["a", "b", "ab.", "_bab", "*", "*"], 6);
    let lists = [0..4, 0..2, 0..4, 0..2, 0..300].map(|count| vec(pattern(), count));
    lists.prop_map(|[granted, refused, allowed, denied, others]| {
        let refused = refused.iter().map(|pattern| format!("!{pattern}"));
        let grants = Vec::from_iter(granted.into_iter().chain(refused));
        Tenant::of(
            vec![role("team", None, &texts(&allowed), &texts(&denied))],
            vec![
                agent("bot", &texts(&grants), &["team"]),
                agent("crowd", &texts(&others), &[]),
            ],
        )
    })
}

#[test]
fn hundreds_of_wildcards_that_come_and_go_are_matched_as_the_model_matches_them() {
    let seen = RefCell::new(BTreeMap::<Reason, usize>::new());
    let tools = vec(text(&["a", "b", "ab.", "_bab"], 5), 25);
    let outcome = generate::runner(40).run(&(vec(crowded(), 4), tools), |(tenants, tools)| {
        let mut last = Tenant::default();
        let mut edge = last.edge(&[]);
        for (base, tenant) in (5..).zip(tenants) {
            let changes = tenant.changes_since(&last);
            edge.load(&signer().delta(base, at(base + 1), NOW, &changes), NOW)?;
            for (who, tool) in tools
                .iter()
                .flat_map(|tool| [("bot", tool), ("crowd", tool)])
            {
                let decision = edge.decide(who, tool, NOW);
                let answer = (decision.reason, decision.matched.map(str::to_owned));
                prop_assert_eq!(answer, tenant.decide(who, tool, &[], NOW), "{}", tool);
                *seen.borrow_mut().entry(decision.reason).or_default() += 1;
            }
            last = tenant;
        }
        Ok(())
    });
    outcome.unwrap();
    let seen = seen.into_inner();
    assert!(
        seen.len() == 5 && seen.values().all(|&count| count >= 50),
        "{seen:?}"
    );
}

#[test]
fn a_denial_counts_however_many_other_wildcards_match_the_name() {
    let tool = "x".repeat(150);
    for others in [1, 31, 32, 33, 140] {
        let mut grants =
            Vec::from_iter((0..others).map(|length| format!("{}*", "x".repeat(length))));
        grants.push(tool.clone());
        let tenant = Tenant::of(
            vec![role("strict", None, &[], &["*xxx*x"])],
            vec![
                agent("free", &texts(&grants), &[]),
                agent("bound", &texts(&grants), &["strict"]),
            ],
        );
        let edge = tenant.edge(&[]);
        assert_eq!(edge.decide("free", &tool, NOW).matched, Some(&*tool));
        assert_eq!(
            edge.decide("bound", &tool, NOW).reason,
            Reason::DeniedByRole
        );
    }
}

#[test]
fn a_grant_is_read_right_whatever_the_width_of_its_number() {
    let names = Vec::from_iter((0..66_000).map(|number| format!("t{number}")));
    let holders = (names.chunks(33_000).zip(["first", "second"]))
        .map(|(names, holder)| agent(holder, &texts(names), &[]));
    let numbers = [250, 251, 255, 256, 65_535, 65_536];
    let singles = numbers.map(|number| agent(&format!("has-{number}"), &[&names[number]], &[]));
    let edge = Tenant::of(Vec::new(), holders.chain(singles).collect()).edge(&[]);
    for number in numbers {
        let allows = |n: usize| {
            edge.decide(&format!("has-{number}"), &names[n], NOW)
                .allows()
        };
        assert_eq!(
            [number - 1, number, number + 1].map(allows),
            [false, true, false]
        );
    }
}
