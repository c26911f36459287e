//! What a decision on a call says, and what it costs a call that matches only plain rules.

use grantry_engine::{Action, Arguments, Call, CallReason, Edge, Format, Reason, Rule};

use crate::fixture::{NOW, at, config, payload_with_rules, rule, signer};

fn edge(rules: &[Rule]) -> Edge {
    let mut edge = Edge::new(config(&[]));
    let message = signer().full(at(1), NOW, &payload_with_rules(Format::V2, rules));
    edge.load(&message, NOW).unwrap();
    edge
}

#[test]
fn an_allow_applies_when_true_and_every_other_action_unless_false() {
    let when = Some("args.amount > 500");
    let calls = [
        r#"{"amount":501}"#,
        r#"{"amount":"501"}"#,
        r#"{"amount":500}"#,
    ];
    let outcomes = |tool, action| {
        let edge = edge(&[rule(tool, action, when)]);
        calls.map(|json| {
            let arguments = Arguments::parse(json).unwrap();
            let call = Call::new(tool).with_arguments(Some(&arguments));
            let decision = edge.decide_call("bot", &call, NOW);
            if decision.limits.is_empty() {
                decision.reason.as_str()
            } else {
                "counted"
            }
        })
    };
    let (allowed, unmet) = ("allowed_by_grant", "condition_not_met");
    assert_eq!(outcomes("pay", Action::Allow), [allowed, unmet, unmet]);
    for (action, effect) in [
        (Action::Deny, "denied_by_grant"),
        (Action::Ask, "needs_approval"),
        (Action::Limit("1/s".parse().unwrap()), "counted"),
    ] {
        assert_eq!(outcomes("echo", action), [effect, effect, allowed]);
    }
    assert_eq!(outcomes("pay", Action::Ask), ["no_grant"; 3]);
}

#[test]
fn a_refusal_names_the_condition_and_the_argument_and_never_a_value() {
    let when = "args.order.path.under('/srv')";
    for (tool, action) in [
        ("pay", Action::Allow),
        ("echo", Action::Deny),
        ("echo", Action::Ask),
    ] {
        let edge = edge(&[rule(tool, action, Some(when))]);
        let explanation = |json| {
            let arguments = Arguments::parse(json).unwrap();
            let call = Call::new(tool).with_arguments(Some(&arguments));
            let text = edge.decide_call("bot", &call, NOW).explanation();
            assert!(!text.contains("secret"), "{text}");
            text
        };
        let unknown = explanation(r#"{"order":{"path":"secret"}}"#);
        assert!(
            unknown.contains(when) && unknown.contains("'order.path'"),
            "{unknown}"
        );
        let ambiguous = explanation(r#"{"order":{"path":"/srv","path\u0000secret":1}}"#);
        assert!(ambiguous.contains("'path'"), "{ambiguous}");
    }
}

#[test]
fn a_tool_that_no_call_could_use_is_not_listed() {
    let edge = edge(&[
        rule("mine", Action::Allow, Some("agent.name == 'bot' && args.a")),
        rule(
            "theirs",
            Action::Allow,
            Some("agent.name == 'other' && args.a"),
        ),
        rule("crm.read", Action::Deny, Some("args.a")),
        rule(
            "crm.write",
            Action::Deny,
            Some("agent.name == 'bot' || args.a"),
        ),
        rule("echo", Action::Ask, None),
        rule("pay", Action::Ask, None),
    ]);
    let snapshot = edge.current(NOW).unwrap();
    let best = |tool| snapshot.best_case(snapshot.agent("bot").as_ref(), &Call::new(tool), NOW);
    let tools = ["mine", "theirs", "crm.read", "crm.write", "echo", "pay"];
    let listed = tools.into_iter().filter(|tool| best(tool).allows());
    assert_eq!(Vec::from_iter(listed), ["mine", "crm.read", "echo"]);
}

#[test]
fn a_call_that_matches_only_plain_rules_allocates_nothing() {
    let edge = edge(&[
        rule("pay", Action::Allow, Some("args.a > 1")),
        rule("crm.*_file", Action::Ask, None),
        rule("crm.*a*z*", Action::Deny, Some("args.a > 1")),
        rule("mail.*", Action::Limit("1/s".parse().unwrap()), None),
    ]);
    let tools = ["echo", "crm.read", "crm.a_files", "crm.delete", "other"];
    let mut reasons = [CallReason::AmbiguousKey; 5];
    let allocations = allocation_counter::measure(|| {
        let arguments = Arguments::parse(r#"{"a":"\u00e9","b":[1,{"c":2}]}"#).unwrap();
        reasons = tools.map(|tool| {
            let call = Call::new(tool).with_arguments(Some(&arguments));
            edge.decide_call("bot", &call, NOW).reason
        });
    });
    let expected = [
        Reason::AllowedByGrant,
        Reason::AllowedByRole,
        Reason::AllowedByRole,
        Reason::DeniedByRole,
        Reason::NoGrant,
    ];
    assert_eq!(
        (reasons, allocations.count_total),
        (expected.map(Into::into), 0)
    );
}
