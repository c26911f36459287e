//! The model, the native engine and the component give the same answers.

use std::{cell::RefCell, collections::BTreeMap};

use grantry_engine::{Edge, EdgeConfig, KeyHash, Reason};
use grantry_host::{Checker, Runtime};
use proptest::prop_assert_eq;

use crate::{
    fixture::{NOW, after, config, small_tenant},
    generate,
};

#[test]
fn the_model_the_engine_and_the_component_agree_on_random_tenants() {
    let runtime = Runtime::new().unwrap();
    let seen = RefCell::new(BTreeMap::<Reason, usize>::new());
    let cases = (generate::tenant(), generate::labels(), generate::requests());
    let outcome = generate::runner(400).run(&cases, |(tenant, labels, requests)| {
        let config = EdgeConfig {
            labels: labels.clone(),
            ..config(&[])
        };
        let mut edge = Edge::new(config.clone());
        let mut checker = Checker::new(&runtime, config)?;
        edge.load(&tenant.full(5), NOW)?;
        checker.load(&tenant.full(5), NOW)?;
        prop_assert_eq!(checker.status(NOW)?, edge.status(NOW));

        for (who, tool, now) in &requests {
            let expected = tenant.decide(who, tool, &labels, *now);
            let native = edge.decide(who, tool, *now);
            let wasm = checker.decide(who, tool, *now)?;
            let named = native.matched.map(str::to_owned);
            prop_assert_eq!(&(native.reason, named), &expected, "{} {}", who, tool);
            prop_assert_eq!(&(wasm.reason, wasm.matched), &expected, "{} {}", who, tool);
            prop_assert_eq!((native.revision, wasm.revision), (5, 5));
            *seen.borrow_mut().entry(expected.0).or_default() += 1;
        }

        let now = after(2);
        for key in generate::keys() {
            let hash = KeyHash::of(key.as_bytes());
            let expected = tenant.agents.iter().find(|agent| {
                let mut keys = agent.keys.iter();
                keys.any(|k| k.hash == hash && k.expires_at.is_none_or(|end| now < end))
            });
            let expected = expected.map(|agent| (agent.id.to_string(), agent.name.to_string()));
            let native = edge.current(now).unwrap().key_owner(&hash, now);
            let native = native.map(|agent| (agent.id().to_string(), agent.name().to_owned()));
            let wasm = checker.authenticate(key.as_bytes(), now)?;
            prop_assert_eq!(&native, &expected);
            prop_assert_eq!(&wasm.map(|agent| (agent.id, agent.name)), &expected);
        }
        Ok(())
    });
    outcome.unwrap();

    let seen = seen.into_inner();
    assert_eq!(
        seen.len(),
        11,
        "every rule that a tenant can reach: {seen:?}"
    );
    assert!(seen.values().all(|&count| count >= 100), "{seen:?}");
}

#[test]
fn the_component_denies_without_a_fresh_snapshot_and_keeps_its_snapshot_after_a_bad_message() {
    let mut checker = Checker::new(&Runtime::new().unwrap(), config(&[])).unwrap();
    let reason = |checker: &mut Checker, now| checker.decide("bot", "echo", now).unwrap().reason;
    assert_eq!(reason(&mut checker, NOW), Reason::NoSnapshot);
    assert!(checker.authenticate(b"bot", NOW).is_err());

    checker.load(&small_tenant().full(5), NOW).unwrap();
    let refusal = checker.load(b"nonsense", NOW).unwrap_err();
    assert_eq!(refusal.to_string(), "this is not a Grantry snapshot");
    assert_eq!(reason(&mut checker, NOW), Reason::AllowedByGrant);
    assert_eq!(checker.status(NOW).unwrap().refused, 1);

    assert_eq!(reason(&mut checker, after(60_001)), Reason::StaleSnapshot);
    assert!(checker.authenticate(b"bot", after(60_001)).is_err());
}

#[test]
fn check_gives_the_reason_that_decide_does_in_the_component_and_natively() {
    let runtimes = [Runtime::new().unwrap(), Runtime::native()];
    assert!(!runtimes[0].is_native(), "the component was not built");
    let cases = (generate::tenant(), generate::requests());
    let outcome = generate::runner(40).run(&cases, |(tenant, requests)| {
        for runtime in &runtimes {
            let mut checker = Checker::new(runtime, config(&[]))?;
            prop_assert_eq!(checker.check("agent-0", "a", NOW)?, Reason::NoSnapshot);
            checker.load(&tenant.full(5), NOW)?;
            for (who, tool, now) in &requests {
                let expected = tenant.decide(who, tool, &[], *now);
                prop_assert_eq!(checker.check(who, tool, *now)?, expected.0);
                let decision = checker.decide(who, tool, *now)?;
                prop_assert_eq!((decision.reason, decision.matched), expected);
            }
        }
        Ok(())
    });
    outcome.unwrap();
}
