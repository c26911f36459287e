use std::process::Command;

use grantry_engine::{EdgeToken, Header};
use grantry_tests::{Api, Core, DataDir, FIRST_TENANT, claims, each, jwt};
use rustix::process::Signal;
use serde_json::{Value, json};

const ACME: &str = "00000000-0000-0000-0000-0000000000ac";

fn admin_of(core: &Core, printed: &Value) -> Api {
    core.with_token(printed["admin_token"].as_str().unwrap())
}

fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_new_tenant_has_its_own_key_revision_and_chain() {
    let core = Core::start();
    core.grant(&core.create_agent("bot"), "echo");
    let acme = admin_of(&core, &core.tenant(&["create", "Acme Ltd", "--id", ACME]));
    let [first, second] =
        [&*core, &acme].map(|api| Header::peek(&api.get("/snapshot").expect(200).bytes).unwrap());
    assert_eq!(second.signer.tenant.to_string(), ACME);
    assert_ne!(first.signer.key, second.signer.key);
    assert_eq!([first.position.revision, second.position.revision], [3, 1]);
    let verdict = acme.get("/audit/verify").data(200);
    assert_eq!(
        (&verdict["valid"], &verdict["events"]),
        (&json!(true), &json!(2))
    );
    assert_eq!(
        acme.edge_token().parse::<EdgeToken>().unwrap().trust(),
        second.signer
    );

    let user = core.with_token(&jwt(&claims(json!({ "role": "admin", "tenant_id": ACME }))));
    user.create_agent("theirs");
    assert_eq!(
        each(&acme.get("/agents").data(200)["items"], "name"),
        ["theirs"]
    );
}

#[test]
fn a_taken_or_bad_name_or_a_wrong_secret_key_creates_nothing() {
    let core = Core::start();
    for (args, reason) in [
        (&["create", "default"][..], "exists"),
        (&["create", "acme", "--id", FIRST_TENANT], "exists"),
        (&["create", "acme", "--id", "7"], "--id"),
        (&["create", ""], "1 to 100"),
        (&["create", "a\nb"], "control characters"),
        (&["create", ACME], "like a UUID"),
        (&["token", "acme"], "no tenant"),
    ] {
        assert!(
            refusal(&mut core.tenant_command(args)).contains(reason),
            "{args:?}"
        );
    }
    let mut create = core.tenant_command(&["create", "acme"]);
    assert!(refusal(create.env("SECRET_KEY", "another")).contains("SECRET_KEY is not the key"));
    assert!(refusal(create.env_remove("DATABASE_URL")).contains("holds no database"));
    assert_eq!(core.database().rows("select id from tenants").len(), 1);
}

#[test]
fn tenants_are_created_in_a_private_postgres_whether_its_core_runs_or_not() {
    let mut core = Core::start_in(DataDir::new(&"grantry-long-".repeat(9)), None);
    core.other_tenant().create_agent("bot");
    assert!(core.stop(Signal::TERM).success());
    let printed = core.tenant(&["create", "acme"]);
    assert!(!core.data_dir().join("postgres/postmaster.pid").exists());
    core.restart();
    admin_of(&core, &printed).create_agent("bot");
}

#[test]
fn a_new_admin_token_revokes_only_that_tenants_old_one_and_is_audited() {
    let core = Core::start();
    let other = core.other_tenant();
    let by_name = admin_of(&core, &core.tenant(&["token", "default"]));
    core.get("/agents").error(401);
    by_name.get("/agents").expect(200);
    let by_id = admin_of(&core, &core.tenant(&["token", FIRST_TENANT]));
    by_name.get("/agents").error(401);
    other.get("/agents").expect(200);
    assert_eq!(
        each(
            &by_id.get("/audit?actor=command-line").data(200)["items"],
            "action"
        ),
        [
            "token_issued",
            "token_revoked",
            "token_issued",
            "token_revoked"
        ]
    );
    assert_eq!(by_id.get("/audit/verify").data(200)["valid"], true);
}

#[test]
fn another_tenants_ids_are_not_found_and_its_lists_are_empty() {
    let core = Core::start();
    let id = core.create_agent("bot");
    let grant = core.grant("bot", "echo");
    let key = core.post("/agents/bot/keys", json!({})).created("id");
    let token = core
        .post("/edges/tokens", json!({ "name": "edge" }))
        .created("id");
    let events = core.get("/audit").data(200);

    let other = core.other_tenant();
    for list in [
        "/agents",
        "/edges/tokens",
        "/audit?asset=bot",
        &format!("/audit?asset={id}"),
    ] {
        assert_eq!(other.get(list).data(200)["items"], json!([]), "{list}");
    }
    let items_are_not_found = |agent: &str| {
        let grant = format!("/agents/{agent}/permissions/{grant}");
        other.patch(&grant, json!({ "action": "DENY" })).error(404);
        other.delete(&grant).error(404);
        other
            .delete(&format!("/agents/{agent}/keys/{key}"))
            .error(404);
    };
    for agent in ["bot", &id] {
        let path = |rest| format!("/agents/{agent}{rest}");
        for rest in ["", "/permissions", "/keys"] {
            other.get(&path(rest)).error(404);
        }
        other
            .patch(&path(""), json!({ "trust_level": 1 }))
            .error(404);
        other.delete(&path("")).error(404);
        other
            .post(&path("/permissions"), json!({ "tool_name": "x" }))
            .error(404);
        other.post(&path("/keys"), json!({})).error(404);
        items_are_not_found(agent);
        assert_eq!(other.check(agent, "echo"), "unknown_agent");
    }
    other.delete(&format!("/edges/tokens/{token}")).error(404);

    other.create_agent("bot");
    items_are_not_found("bot");
    assert_eq!(other.get("/agents/bot/permissions").data(200), json!([]));
    assert_eq!(other.get("/agents/bot/keys").data(200), json!([]));
    assert_eq!(other.check("bot", "echo"), "no_grant");
    assert_eq!(core.check("bot", "echo"), "allowed_by_grant");
    assert_eq!(core.get("/audit").data(200), events);
}
