//! Who sees a held call and its arguments, and who may decide it.

use grantry_tests::{Api, Core, FIRST_TENANT};
use serde_json::{Value, json};

use super::{Call, REFUND, approve, listed, reject, show};

#[test]
fn only_those_who_govern_agents_or_administer_this_one_see_the_arguments_and_decide() {
    let core = Core::start();
    let (red, blue) = (core.team("red"), core.team("blue"));
    let agent = json!({ "name": "finance", "team_id": red });
    let call = Call::of(&core, &core.post("/agents", agent).created("id"));
    let as_user = |name: &str, role: &str, actions: &[&str]| -> Api {
        let user = core.user(name, role);
        let principal = format!("user:{}", user.id);
        core.share("agent/finance", &principal, actions).expect(201);
        user.with_token(&user.token)
    };
    let lead_of = |name: &str, team: &str| -> Api {
        let user = core.user(name, "viewer");
        core.join(team, &user, "security");
        user.with_token(&user.token)
    };

    let id = call.hold();
    for reader in [
        as_user("writer", "contributor", &["write", "deploy"]),
        as_user("viewer", "viewer", &["admin"]),
        core.as_role("auditor"),
        core.narrowed("agents-read"),
    ] {
        let page = reader.get("/held-calls").data(200);
        for seen in [&show(&reader, &id), &page["items"][0]] {
            assert_eq!(seen["tool"], "pay.refund");
            assert_eq!(seen["arguments"], Value::Null);
            assert_eq!(seen["may_decide"], false);
        }
        approve(&reader, &id).error(403);
        reject(&reader, &id).error(403);
    }
    let outsider = lead_of("outsider", &blue);
    approve(&outsider, &id).error(403);
    let private = json!({ "public": false });
    core.put("/permissions/agent/finance", private).expect(200);
    assert_eq!(listed(&outsider, ""), [""; 0]);
    outsider.get(&format!("/held-calls/{id}")).error(404);
    approve(&outsider, &id).error(404);

    for approver in [
        as_user("owner", "contributor", &["admin"]),
        lead_of("lead", &red),
        core.as_role("security"),
    ] {
        let id = call.hold();
        let seen = approver.get("/held-calls").data(200)["items"][0].take();
        assert_eq!(seen["arguments"], REFUND);
        assert_eq!(seen["may_decide"], true);
        approve(&approver, &id).expect(200);
        assert_eq!(call.outcome(), "released");
    }
}

#[test]
fn nobody_decides_a_call_that_is_made_for_them_under_any_of_their_names() {
    let core = Core::start();
    let (call, ann) = (Call::of_new_agent(&core), core.user("ann", "admin"));
    let name = json!({ "name": "Änn Example" });
    core.patch(&format!("/users/{}", ann.id), name).expect(200);
    core.database().execute(&format!(
        "insert into sso_identities values ('{FIRST_TENANT}', 'https://idp.test', '00uAnn', '{}')",
        ann.id
    ));
    let (principal_id, principal) = ann.principal(json!({ "name": "Robot", "role": "admin" }));
    let (by_jwt, jwt_only) = (
        core.with_jwt_claims(json!({ "sub": ann.email })),
        core.as_role("admin"),
    );
    let refuses = |decider: &Api, subject: &str| {
        let id = call.with("subject", subject).hold();
        assert_eq!(show(decider, &id)["may_decide"], false, "{subject}");
        assert!(approve(decider, &id).error(403).contains("for you"));
        reject(decider, &id).error(403);
    };
    let id = ann.id.to_uppercase();
    for subject in [&id, "Ann@Example.org", "ANN", "änn example", "00uann"] {
        // Ann was given the principal's key, so it is one more way for her to act.
        for decider in [&ann, &by_jwt, &principal] {
            refuses(decider, subject);
        }
    }
    refuses(&principal, &principal_id);
    refuses(&principal, "robot");
    refuses(&jwt_only, "Alice");

    approve(&jwt_only, &call.with("subject", "ANN").hold()).expect(200);
    approve(&ann, &call.with("subject", "ann@other.test").hold()).expect(200);
}
