//! Decisions on calls from a program: the Rust library and the npm package give the same answers.

use std::num::NonZero;

use grantry_host::{Call, Client, Follower, Head, Pool, Runtime, Verdict};
use grantry_tests::{at_once, wait_until};
use serde_json::{Value, json};

use super::{
    deployment::Deployment,
    javascript::invoke,
    refunds::{Refunds, amount, call},
};

const SMALL: &str = "args.amount <= 500";

fn scene() -> Refunds {
    let scene = Refunds::with_rule(json!({ "tool_name": "pay.charge", "when": SMALL }));
    for rule in [
        json!({ "tool_name": "pay.charge", "action": "LIMIT", "rate": "5/h" }),
        json!({ "tool_name": "pay.refund", "action": "ASK", "when": "args.amount > 500" }),
        json!({ "tool_name": "pay.own", "when": "args.account == caller.subject" }),
    ] {
        scene.core.post("/agents/finance/rules", rule).expect(201);
    }
    scene
}

/// `decide` takes a call and whether to count it. It returns the decision in the package's shape,
/// or `{thrown}`.
fn decides_and_counts(decide: impl Fn(&Call<'_>, bool) -> Value + Sync) {
    let (small, own) = (amount(500), r#"{"account":"ada"}"#);
    let charge = |arguments| Call::new("finance", "pay.charge", arguments);
    let refund = |arguments| Call::new("finance", "pay.refund", arguments);
    let read = |subject| Call::new("finance", "pay.own", Some(own)).with_subject(subject);
    for (call, reason) in [
        (charge(None), "condition_not_met"),
        (charge(Some(r#"{"amount":"5"}"#)), "condition_not_met"),
        (
            charge(Some(r#"{"amount":500.00000000000001}"#)),
            "condition_not_met",
        ),
        (
            charge(Some(r#"{"amount":1,"amount":501}"#)),
            "ambiguous_key",
        ),
        (refund(Some(&small)), "allowed_by_grant"),
        (refund(Some(r#"{"amount":501}"#)), "needs_approval"),
        (refund(None), "needs_approval"),
        (read(Some("ada")), "allowed_by_grant"),
        (read(Some("eve")), "condition_not_met"),
        (read(None), "condition_not_met"),
        (Call::new("nobody", "pay.refund", None), "unknown_agent"),
    ] {
        for counts in [false, true] {
            let decision = decide(&call, counts);
            assert_eq!(decision["reason"], reason, "{call:?}");
            assert_eq!(decision["allowed"], reason == "allowed_by_grant");
        }
    }
    let unmet = decide(&charge(Some(r#"{"amount":501}"#)), false);
    assert_eq!(unmet["condition"], SMALL);
    assert!(unmet["explanation"].as_str().unwrap().contains(SMALL));
    let error = decide(&charge(Some("{")), false);
    assert!(error["thrown"].as_str().unwrap().contains("JSON"));

    let reasons = |counts| {
        at_once(16, |_| {
            decide(&charge(Some(&small)), counts)["reason"]
                .as_str()
                .unwrap()
                .to_owned()
        })
    };
    assert_eq!(reasons(false), ["allowed_by_grant"; 16]);
    let counted = reasons(true);
    assert_eq!(counted[..5], ["allowed_by_grant"; 5]);
    assert_eq!(counted[5..], ["rate_limited"; 11]);
    let limited = decide(&charge(Some(&small)), true);
    assert_eq!(limited["allowed"], false);
    // One call is refilled every 12 minutes.
    assert!((1..=720_000).contains(&limited["retryAfterMs"].as_u64().unwrap()));
    assert_eq!(decide(&charge(Some(&small)), false)["allowed"], true);
}

#[test]
fn the_rust_library_decides_and_counts_across_its_instances() {
    let scene = scene();
    for runtime in [Runtime::native(), Runtime::new().unwrap()] {
        let settings = json!({ "edge_token": scene.core.edge_token(), "server": "pay" });
        let size = NonZero::new(4).unwrap();
        let pool = Pool::with_size(&runtime, &settings.to_string(), size).unwrap();
        let follower = Follower::new(&pool, &Client::new(None).unwrap(), &[&scene.core.url]);
        let tokio = tokio::runtime::Runtime::new().unwrap();
        tokio.spawn(follower.unwrap().run());
        wait_until("a snapshot in every instance", || {
            at_once(8, |_| pool.status().unwrap().ready) == [true; 8]
        });

        decides_and_counts(|call, counts| {
            let decide = if counts {
                Pool::authorize_call
            } else {
                Pool::decide_call
            };
            match decide(&pool, call) {
                Err(error) => json!({ "thrown": error.to_string() }),
                Ok(made) => json!({
                    "allowed": made.allows(), "reason": made.reason.as_str(),
                    "condition": made.condition, "explanation": made.explanation,
                    "retryAfterMs": made.retry_after.map(|time| time.as_millis()),
                }),
            }
        });
        assert!(!pool.decide("finance", "pay.refund").unwrap().allows());

        let request = http::Request::post("/mcp").header("x-agent-key", &scene.key);
        let head = Head::new(&request.body(()).unwrap().into_parts().0);
        let judge = |tool, size| match pool.judge(&head, call(tool, &amount(size)).as_bytes()) {
            Ok(Verdict::Refuse(reply)) => Some(reply.headers()["x-grantry-reason"].clone()),
            verdict => verdict.map(|_| None).unwrap(),
        };
        assert_eq!(judge("refund", 500), None);
        assert_eq!(judge("refund", 501).unwrap(), "needs_approval");
        assert_eq!(judge("charge", 501).unwrap(), "condition_not_met");
        assert_eq!(judge("charge", 500).unwrap(), "rate_limited");
    }
    assert_eq!(scene.core.get("/held-calls").data(200)["total"], 0);
}

#[test]
fn the_npm_package_decides_and_counts_together_with_its_handler() {
    let scene = scene();
    for deployment in [Deployment::Node, Deployment::Workerd] {
        let edge = scene.edge(deployment, &[]);
        decides_and_counts(|call, counts| {
            let mut fields = json!({
                "agent": call.agent, "tool": call.tool,
                "arguments": call.arguments, "subject": call.subject,
            });
            (fields.as_object_mut().unwrap()).retain(|_, value| !value.is_null());
            let method = if counts { "authorizeCall" } else { "checkCall" };
            invoke(&edge, json!([method, fields]))
        });
        for (size, allowed) in [(500, true), (501, false)] {
            let call = json!({ "agent": "finance", "tool": "pay.refund", "arguments": { "amount": size } });
            assert_eq!(
                invoke(&edge, json!(["checkCall", call]))["allowed"],
                allowed
            );
        }
        let plain = invoke(&edge, json!(["check", "finance", "pay.refund"]));
        assert_eq!(plain["allowed"], false);
        let request = edge.post(call("charge", &amount(1)));
        let reply = request.header("x-agent-key", &scene.key).send().unwrap();
        assert_eq!(reply.headers()["x-grantry-reason"], "rate_limited");
    }
    assert_eq!(scene.core.get("/held-calls").data(200)["total"], 0);
}
