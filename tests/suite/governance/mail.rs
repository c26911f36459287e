use grantry_tests::{Core, free_port, wait_until};
use serde_json::json;

use super::{pending, set_public, submit_with};
use crate::mail_server::{Mail, MailServer, recipients};

/// A core whose admin is Ann, and the address at which it expects a mail server.
fn start() -> (Core, String) {
    let address = format!("127.0.0.1:{}", free_port());
    let url = format!("smtp://{address}");
    let core = Core::start_with(&[("SMTP_URL", &url), ("SMTP_FROM", "registry@example.org")]);
    core.user("ann", "admin");
    (core, address)
}

/// Returns the id of a contributor's new request.
fn request(core: &Core, message: &str) -> String {
    let author = core.as_role("contributor");
    author.create_agent("support-bot");
    submit_with(&author, "agent/support-bot", json!({ "message": message })).created("id")
}

#[test]
fn each_admin_and_nobody_else_is_told_of_a_request() {
    let (core, address) = start();
    let server = MailServer::start(&address);
    core.user("bob", "admin");
    core.join(&core.team("red"), &core.user("lead", "security"), "admin");
    core.delete(&format!("/users/{}", core.user("gone", "admin").id))
        .expect(200);
    let stranger = json!({ "email": "stranger@example.org", "role": "admin" });
    core.other_tenant().post("/users", stranger).expect(201);

    let id = request(&core, "Needs the CRM");
    let mails = server.all_from(&core);
    assert_eq!(recipients(&mails), ["ann@example.org", "bob@example.org"]);
    for mail in &mails {
        assert_eq!(mail.header("X-MailFrom"), ["registry@example.org"]);
        assert!(mail.header("Subject")[0].contains("support-bot"));
        assert!(mail.body.contains(&id), "{}", mail.body);
    }
}

#[test]
fn the_mail_lists_a_new_agents_grants_and_inherited_tools_even_those_hidden_from_its_author() {
    let (core, address) = start();
    let server = MailServer::start(&address);
    core.create_role(json!({ "name": "base", "allowed_action_types": ["*"] }));
    core.create_role(json!({ "name": "echo-only", "inherits_from": "base" }));
    core.create_agent("private");
    set_public(&core, "agent/private", false).expect(200);
    core.grant("private", "vault.open");
    let author = core.as_role("contributor");
    author.create_agent("bot");
    author.grant("bot", "crm.read");
    author.assign("echo-only", "bot").expect(200);
    let reply = submit_with(&author, "agent/bot", json!({})).data(201);
    assert!(!reply.to_string().contains("vault.open"));
    let body = &server.all_from(&core)[0].body;
    for line in [
        r#"- Allows * (role "echo-only", inherited from "base")."#,
        "- Allows crm.read (direct grant).",
        "- Gains known tools: crm.read, vault.open.",
    ] {
        assert!(body.contains(line), "{body}");
    }
}

#[test]
fn line_breaks_in_a_message_add_no_header_and_do_not_end_the_mail() {
    let (core, address) = start();
    let server = MailServer::start(&address);
    let id = request(
        &core,
        "Hi\r\nBcc: eve@example.org\nX-Added: yes\r\n.\r\nThe end",
    );
    let mails = server.all_from(&core);
    assert_eq!(recipients(&mails), ["ann@example.org"]);
    let Mail { head, body } = &mails[0];
    assert!(
        !head.contains("eve@") && !head.contains("X-Added"),
        "{head}"
    );
    assert!(body.contains(&id) && body.contains("The end"), "{body}");
}

#[test]
fn a_mail_server_that_is_down_loses_no_request_even_across_a_restart() {
    for restart in [false, true] {
        let (mut core, address) = start();
        let id = request(&core, "Needs the CRM");
        assert_eq!(pending(&core), 1);
        wait_until("an attempt to fail", || {
            let tried = "select id from outgoing_mail where attempts > 0";
            !core.database().rows(tried).is_empty()
        });
        if restart {
            core.restart();
        }
        let mails = MailServer::start(&address).all_from(&core);
        assert_eq!(recipients(&mails), ["ann@example.org"]);
        assert!(mails[0].body.contains(&id));
        assert_eq!(pending(&core), 1);
    }
}

#[test]
fn an_undeliverable_mail_is_dropped_and_its_request_stays() {
    let (core, _) = start();
    request(&core, "Needs the CRM");
    (core.database()).execute("update outgoing_mail set attempts = 259, due_at = now()");
    wait_until("the mail to go", || {
        core.database()
            .rows("select id from outgoing_mail")
            .is_empty()
    });
    assert!(core.log().contains("giving up"));
    assert_eq!(pending(&core), 1);
}
