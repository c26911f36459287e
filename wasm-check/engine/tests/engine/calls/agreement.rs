//! Properties of random rules: every way to ask gives the model's answer, or a stricter one.

use std::{cell::RefCell, collections::BTreeMap};

use fastrand::Rng;
use grantry_engine::{
    Action, Arguments, Call, CallDecision, Counts, Edge, EdgeConfig, Format, Kind,
};
use grantry_host::{Checker, Runtime};
use proptest::{collection::vec, prelude::*, test_runner::TestCaseResult};

use super::{
    generate::{policy, request},
    model::{Policy, Request},
};
use crate::{
    deltas::blend,
    fixture::{NOW, at, config, signer},
    generate,
};

/// How often each outcome has come up.
#[derive(Default)]
struct Seen(RefCell<BTreeMap<&'static str, usize>>);

impl Seen {
    fn add(&self, outcome: &'static str) {
        *self.0.borrow_mut().entry(outcome).or_default() += 1;
    }

    #[track_caller]
    fn assert_reached(self, outcomes: usize, times: usize) {
        let seen = self.0.into_inner();
        assert_eq!(seen.len(), outcomes, "{seen:?}");
        assert!(seen.values().all(|&count| count >= times), "{seen:?}");
    }
}

fn labelled(labels: &[String]) -> EdgeConfig {
    EdgeConfig {
        labels: labels.to_vec(),
        ..config(&[])
    }
}

fn edge(policy: &Policy, format: Format, labels: &[String]) -> Edge {
    let mut edge = Edge::new(labelled(labels));
    edge.load(&signer().full(at(0), NOW, &policy.payload(format)), NOW)
        .unwrap();
    edge
}

fn decide<'a>(edge: &'a Edge, request: &Request) -> CallDecision<'a> {
    let json = request.arguments.as_ref().map(ToString::to_string);
    let arguments = json.as_ref().map(|json| Arguments::parse(json).unwrap());
    let call = Call::new(&request.tool).with_arguments(arguments.as_ref());
    edge.decide_call(
        &request.agent,
        &call.with_subject(request.subject),
        request.now,
    )
}

fn for_random_policies(
    cases: u32,
    test: impl Fn(&Policy, &[String], &[Request]) -> TestCaseResult,
) {
    let inputs = (
        generate::tenant(),
        generate::labels(),
        generate::requests(),
        any::<u64>(),
    );
    let outcome = generate::runner(cases).run(&inputs, |(tenant, labels, requests, seed)| {
        let rng = &mut Rng::with_seed(seed);
        let requests = Vec::from_iter(requests.into_iter().map(|r| request(r, rng)));
        test(&policy(tenant, rng), &labels, &requests)
    });
    outcome.unwrap();
}

#[test]
fn the_model_the_engine_and_the_component_agree_on_random_rules_and_arguments() {
    let (runtime, seen) = (Runtime::new().unwrap(), Seen::default());
    assert!(!runtime.is_native(), "the component was not built");
    for_random_policies(250, |policy, labels, requests| {
        let edge = edge(policy, Format::V2, labels);
        let mut checker = Checker::new(&runtime, labelled(labels))?;
        checker.load(&signer().full(at(0), NOW, &policy.payload(Format::V2)), NOW)?;
        for request in requests {
            let (reason, effects) = policy.decide(request, labels);
            let native = decide(&edge, request);
            let json = request.arguments.as_ref().map(ToString::to_string);
            let call = grantry_host::Call::new(&request.agent, &request.tool, json.as_deref());
            let wasm = checker.decide_call(&call.with_subject(request.subject), request.now)?;
            prop_assert_eq!(
                (native.reason, wasm.reason),
                (reason, reason),
                "{:?}",
                request
            );
            prop_assert_eq!(native.matched, wasm.matched.as_deref());
            seen.add(reason.as_str());

            if native.access.allows() {
                let limits = Vec::from_iter(effects.limits);
                let mut ids = Vec::from_iter(native.limits.iter().map(|l| l.rule.id));
                prop_assert!(wasm.limits.iter().map(|l| &l.rule).eq(&ids));
                ids.sort();
                prop_assert_eq!(&ids, &limits);
                seen.add(if limits.is_empty() {
                    "unlimited"
                } else {
                    "limited"
                });
            }
        }
        Ok(())
    });
    // The 11 plain reasons that a tenant can reach, 3 that need rules, and the 2 above.
    seen.assert_reached(16, 50);
}

#[test]
fn an_older_reader_allows_a_tool_only_if_the_rules_neither_refuse_hold_nor_limit_the_call() {
    let seen = Seen::default();
    for_random_policies(150, |policy, labels, requests| {
        let [old, new] = [Format::V1, Format::V2].map(|format| edge(policy, format, labels));
        for request in requests {
            let (reason, effects) = policy.decide(request, labels);
            let narrowed = |edge: &Edge| {
                edge.decide(&request.agent, &request.tool, request.now)
                    .allows()
            };
            let is_allowed = narrowed(&old) || narrowed(&new) || decide(&old, request).allows();
            // An ALLOW whose key is ambiguous refuses the call, but an older reader never sees that
            // rule, and what it allows another rule gives for any arguments.
            if effects.ambiguous.contains(&Action::Allow) {
                continue;
            }
            let is_free = reason.allows() && effects.limits.is_empty();
            prop_assert!(is_free || !is_allowed, "{} for {:?}", reason, request);
            seen.add(match (is_allowed, is_free) {
                (true, _) => "allowed",
                (false, true) => "narrowed",
                (false, false) => "refused",
            });
        }
        Ok(())
    });
    seen.assert_reached(3, 300);
}

#[test]
fn a_tool_is_listed_if_some_call_to_it_is_allowed_or_held() {
    let seen = Seen::default();
    for_random_policies(150, |policy, labels, requests| {
        let edge = edge(policy, Format::V2, labels);
        let snapshot = edge.current(NOW).unwrap();
        for request in requests {
            let call = Call::new(&request.tool).with_subject(request.subject);
            let best =
                snapshot.best_case(snapshot.agent(&request.agent).as_ref(), &call, request.now);
            let is_possible = decide(&edge, request).access.allows();
            prop_assert!(best.allows() || !is_possible, "{} for {:?}", best, request);
            seen.add(match (best.allows(), is_possible) {
                (_, true) => "usable",
                (true, false) => "listed for other arguments",
                (false, false) => "hidden",
            });
        }
        Ok(())
    });
    seen.assert_reached(3, 300);
}

#[test]
fn deltas_that_add_and_remove_rules_decide_as_a_full_load_and_leave_nothing_behind() {
    let steps = vec((generate::tenant(), any::<u64>()), 2..7);
    let cases = (steps, generate::labels(), generate::requests());
    let outcome = generate::runner(50).run(&cases, |(steps, labels, requests)| {
        let rng = &mut Rng::with_seed(steps[0].1);
        let requests = Vec::from_iter(requests.into_iter().map(|r| request(r, rng)));
        let mut held = Policy::default();
        let mut follower = edge(&held, Format::V2, &labels);
        let apply = |follower: &mut Edge, old: &Policy, new: &Policy| {
            let (base, changes) = (follower.revision(), new.changes_since(old, Format::V2));
            follower.load(&signer().delta(base, at(base + 1), NOW, &changes), NOW)
        };
        for (tenant, mask) in steps {
            let mut next = policy(blend(&held.tenant, tenant, mask), rng);
            next.rules
                .extend(held.rules.clone().into_iter().filter(|_| rng.bool()));
            prop_assert_eq!(apply(&mut follower, &held, &next)?, Kind::Delta);
            held = next;

            let fresh = edge(&held, Format::V2, &labels);
            prop_assert_eq!(follower.status(NOW).counts, fresh.status(NOW).counts);
            for request in &requests {
                let mut decision = decide(&follower, request);
                prop_assert_eq!(decision.reason, held.decide(request, &labels).0);
                decision.revision = 0;
                prop_assert_eq!(decision, decide(&fresh, request));
            }
        }
        apply(&mut follower, &held, &Policy::default())?;
        prop_assert_eq!(follower.status(NOW).counts, Counts::default());
        Ok(())
    });
    outcome.unwrap();
}
