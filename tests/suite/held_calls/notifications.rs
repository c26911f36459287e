//! The email and the webhook message that tell approvers of a held call.

use std::sync::mpsc;
use std::sync::{Arc, Mutex};

use axum::response::IntoResponse;
use grantry_tests::{Api, Core, at_once, free_port, wait_for, wait_until};
use http::StatusCode;
use serde_json::{Value, json};

use super::{Call, approve, reject};
use crate::mail_server::{MailServer, recipients};
use crate::outside::scripted::Scripted;

const LOOPBACK: (&str, &str) = ("GRANTRY_OUTBOUND_ALLOW", "127.0.0.1/32");

/// A webhook that takes every message, and is set for the admin's tenant.
fn webhook_of(admin: &Api) -> Scripted {
    let webhook = Scripted::start();
    webhook.on_any(|_| "ok".into_response());
    let url = format!("{}/swordfish", webhook.url);
    admin
        .put("/tenant/webhook", json!({ "url": url }))
        .expect(200);
    webhook
}

/// Every message's text, once the core has no more to send.
fn texts(core: &Core, webhook: &Scripted) -> Vec<String> {
    wait_until("the core to send its messages", || {
        (core
            .database()
            .rows("select id from outgoing_webhook_messages"))
        .is_empty()
    });
    let calls = webhook.take().into_iter();
    calls
        .inspect(|call| assert_eq!(call.headers["content-type"], "application/json"))
        .map(|call| call.body["text"].as_str().unwrap().into())
        .collect()
}

fn last_error(admin: &Api) -> Value {
    admin.get("/tenant/webhook").data(200)["last_error"].take()
}

#[test]
fn each_approver_but_the_subject_gets_one_email_with_a_link_and_no_arguments() {
    let address = format!("127.0.0.1:{}", free_port());
    let server = MailServer::start(&address);
    let core = Core::start_with(&[("SMTP_URL", &format!("smtp://{address}"))]);
    let (red, blue) = (core.team("red"), core.team("blue"));
    let agent = json!({ "name": "finance", "team_id": red });
    let call = Call::of(&core, &core.post("/agents", agent).created("id"));
    let user = |name: &str, role: &str| {
        let user = json!({ "email": format!("{name}@example.org"), "role": role });
        core.post("/users", user).created("id")
    };
    let share = |principal: String, action: &str| {
        core.share("agent/finance", &principal, &[action])
            .expect(201);
    };
    user("ann", "admin");
    user("subject", "admin");
    user("sec", "security");
    user("auditor", "auditor");
    share(format!("user:{}", user("owner", "user")), "admin");
    share(format!("user:{}", user("writer", "user")), "write");
    share(format!("user:{}", user("viewer", "viewer")), "admin");
    let group = json!({ "name": "payments", "member_ids": [user("member", "contributor")] });
    share(
        format!("group:{}", core.post("/rbac/groups", group).created("id")),
        "admin",
    );
    for (name, team) in [("lead", red), ("outsider", blue)] {
        let member = json!({ "user_id": user(name, "viewer"), "role": "security" });
        core.post(&format!("/teams/{team}/members"), member)
            .expect(201);
    }

    let call = (call.with("subject", "Subject@example.org")).with("arguments", r#"["swordfish"]"#);
    let id = call.hold();
    call.hold();
    reject(&core, &id).expect(200);
    assert_eq!(call.outcome(), "rejected");

    let mails = server.all_from(&core);
    let approvers = ["ann", "lead", "member", "owner", "sec"];
    assert_eq!(
        recipients(&mails),
        approvers.map(|name| format!("{name}@example.org"))
    );
    let link = format!("{}/console/held-calls/{id}", core.url);
    for mail in mails {
        assert!(mail.body.contains(&link), "{}", mail.body);
        assert!(mail.body.contains("pay.refund") && !mail.body.contains("swordfish"));
    }
}

#[test]
fn two_replicas_tell_each_tenants_own_webhook_once_for_each_call() {
    let core = Core::start_with(&[
        LOOPBACK,
        ("GRANTRY_PUBLIC_URL", "https://grantry.test/a&b/"),
    ]);
    let (replica, stranger) = (core.replica(), core.other_tenant());
    let (own, other) = (webhook_of(&core), webhook_of(&stranger));
    let call = Call::of_new_agent(&core).with("subject", "<!channel>");
    let calls = [call.clone(), call.through(&replica)];
    let id = at_once(6, |n| calls[n % 2].hold()).remove(0);
    let strangers_id = Call::of_new_agent(&stranger).hold();

    let text = |id: &str| {
        format!(
            "The agent `finance` is waiting for approval to call `pay.refund`. \
             <https://grantry.test/a&amp;b/console/held-calls/{id}|Review the call>"
        )
    };
    assert_eq!(texts(&core, &own), [text(&id)]);
    assert_eq!(texts(&core, &other), [text(&strangers_id)]);

    assert_eq!(core.delete("/tenant/webhook").data(200)["is_set"], false);
    call.with_amount(1).hold();
    assert_eq!(texts(&core, &own), [""; 0]);
}

#[test]
fn a_failed_delivery_is_reported_without_the_url_and_is_tried_again() {
    let core = Core::start_with(&[LOOPBACK]);
    let webhook = webhook_of(&core);
    webhook.on_any(|_| StatusCode::TOO_MANY_REQUESTS.into_response());
    Call::of_new_agent(&core).hold();
    let error = wait_for("the failure", || {
        last_error(&core).as_str().map(str::to_owned)
    });
    assert_eq!(error, "The webhook answered 429 Too Many Requests.");

    webhook.on_any(|_| "ok".into_response());
    assert!(texts(&core, &webhook).len() >= 2);
    assert_eq!(last_error(&core), Value::Null);
    let rows = json!(core.database().rows("select * from webhooks")).to_string();
    for text in [
        core.get("/audit").text(),
        core.get("/tenant/webhook").text(),
        rows,
        core.log(),
    ] {
        assert!(!text.contains("swordfish") && !text.contains(&hex::encode("swordfish")));
    }
}

#[test]
fn a_webhook_that_hangs_delays_neither_the_call_nor_another_tenants_message() {
    let core = Core::start_with(&[LOOPBACK]);
    let stranger = core.other_tenant();
    let (slow, other) = (webhook_of(&core), webhook_of(&stranger));
    let (unblock, blocked) = mpsc::channel::<()>();
    let blocked = Arc::new(Mutex::new(blocked));
    slow.on_any(move |_| {
        blocked.lock().unwrap().recv().ok();
        "ok".into_response()
    });
    let (call, strangers_call) = (Call::of_new_agent(&core), Call::of_new_agent(&stranger));
    let id = call.hold();
    wait_until("the delivery to start", || !slow.take().is_empty());

    approve(&core, &id).expect(200);
    assert_eq!(call.outcome(), "released");
    strangers_call.hold();
    wait_until("the other tenant's message", || !other.take().is_empty());
    assert_eq!(last_error(&core), Value::Null);
    drop(unblock);
}

#[test]
fn a_webhook_at_a_private_address_is_not_called_unless_the_core_allows_that_network() {
    let core = Core::start();
    let webhook = webhook_of(&core);
    Call::of_new_agent(&core).hold();
    let error = wait_for("the refusal", || {
        last_error(&core).as_str().map(str::to_owned)
    });
    assert!(error.contains("GRANTRY_OUTBOUND_ALLOW"), "{error}");
    assert!(webhook.take().is_empty());
}
