//! Approval requests that 0.1.0 stored, with no record of their roles.

use grantry_tests::repository;
use serde_json::json;

use super::Release;

/// `bot` holds `support`, whose parent `reader` was edited an hour ago.
const REQUESTS: &str = r#"
    update roles set updated_at = now() - interval '9 days';
    update roles set updated_at = now() - interval '1 hour' where name = 'reader';
    insert into approvals (tenant_id, asset_type, asset_id, asset_name, asset_version, message,
        changes, effects, status, submitted_by, author, decider, decided_by, created_at, decided_at)
    select tenant_id, 'agent', id, name, version, message, '{"trust_level": 90}', '{Trust.}',
        'approved', 'ann', 'ann', 'bob', 'bob', now() - age::interval, now() - age::interval
    from agents, (values ('fresh', '1 minute'), ('edited', '2 hours'), ('old', '8 days')) ages (message, age)
    where name = 'bot'"#;

#[test]
fn a_stored_approval_shows_its_gains_and_deploys_unless_it_has_lapsed_or_a_role_was_edited() {
    let core = Release(repository().join("tests/fixtures/0.1.0")).core_after(REQUESTS);
    let stored = core.get("/rbac/approvals?asset_id=bot").data(200)["items"].take();
    let deploy = |index: usize| {
        let body = json!({ "approval_id": stored[index]["id"] });
        core.post("/agents/bot/deploy", body)
    };
    assert_eq!(stored[0]["access"]["gains"]["tools"], json!(["deploy"]));
    assert_eq!(stored[1]["effects"], json!(["Trust."]));
    assert!(deploy(1).error(409).contains(r#""reader" has been edited"#));
    assert!(deploy(2).error(409).contains("has expired"));
    deploy(0).expect(200);
    assert_eq!(core.check("bot", "deploy"), "allowed_by_role");
}
