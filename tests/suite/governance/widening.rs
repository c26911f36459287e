use grantry_tests::{Api, Core, Reply};
use reqwest::Method;
use serde_json::{Value, json};

use super::{bot, go_live};

const AGENT: &str = "/agents/bot";
const GRANTS: &str = "/agents/bot/permissions";
const SOONER: &str = "2039-01-01T00:00:00Z";
const EXPIRY: &str = "2040-01-01T00:00:00Z";
const LATER: &str = "2041-01-01T00:00:00Z";

type Change<'a> = (Method, &'a str, Value);

fn send(api: &Api, (method, path, body): &Change) -> Reply {
    Reply::to(api.request(method.clone(), path).json(body))
}

/// The paths of the grants of `bot`, which also holds the role `held` but not `spare`.
pub struct AgentWithGrants {
    allow: String,
    expiring_allow: String,
    deny: String,
    expiring_deny: String,
}

impl AgentWithGrants {
    pub fn by(author: &Api, admin: &Api) -> Self {
        author.create_agent("bot");
        admin.create_role(json!({ "name": "held", "denied_action_types": ["wipe"] }));
        admin.create_role(json!({ "name": "spare", "allowed_action_types": ["*"] }));
        author.assign("held", "bot").expect(200);
        let grant = |body| format!("{GRANTS}/{}", author.post(GRANTS, body).created("id"));
        Self {
            allow: grant(json!({ "tool_name": "echo" })),
            expiring_allow: grant(json!({ "tool_name": "read", "expires_at": EXPIRY })),
            deny: grant(json!({ "tool_name": "drop", "action": "DENY" })),
            expiring_deny: grant(
                json!({ "tool_name": "send", "action": "DENY", "expires_at": EXPIRY }),
            ),
        }
    }

    pub fn assert_cannot_be_widened_by(&self, api: &Api, admin: &Api) {
        let state = || {
            let question = json!({ "agent_id": "bot", "tool": "echo" });
            let revision = admin.post("/check", question).expect(200).json["revision"].take();
            (revision, bot(admin))
        };
        let before = state();
        let agent = json!({ "agent_id": "bot" });
        let widenings: [Change; 14] = [
            (Method::POST, GRANTS, json!({ "tool_name": "more" })),
            (
                Method::POST,
                GRANTS,
                json!({ "tool_name": "*", "action": "allow", "expires_at": SOONER }),
            ),
            (
                Method::PATCH,
                &self.expiring_allow,
                json!({ "expires_at": LATER }),
            ),
            (
                Method::PATCH,
                &self.expiring_allow,
                json!({ "expires_at": null }),
            ),
            (Method::PATCH, &self.deny, json!({ "action": "ALLOW" })),
            (Method::PATCH, &self.deny, json!({ "expires_at": LATER })),
            (
                Method::PATCH,
                &self.expiring_deny,
                json!({ "expires_at": SOONER }),
            ),
            (
                Method::PATCH,
                &self.expiring_deny,
                json!({ "action": "ALLOW", "expires_at": SOONER }),
            ),
            (Method::DELETE, &self.deny, json!({})),
            (Method::POST, "/enforce/roles/spare/assign", agent.clone()),
            (Method::POST, "/enforce/roles/held/unassign", agent),
            (Method::DELETE, "/enforce/roles/held", json!({})),
            (Method::PATCH, AGENT, json!({ "trust_level": 51 })),
            (
                Method::PATCH,
                AGENT,
                json!({ "status": "PENDING", "trust_level": 51 }),
            ),
        ];
        for change in &widenings {
            assert_eq!(send(api, change).status, 403, "{change:?}");
            assert_eq!(state(), before, "{change:?}");
        }
    }

    pub fn assert_can_be_narrowed_by(&self, api: &Api) {
        let narrowings: [Change; 10] = [
            (
                Method::PATCH,
                &self.expiring_allow,
                json!({ "expires_at": SOONER }),
            ),
            (Method::PATCH, &self.allow, json!({ "expires_at": LATER })),
            (
                Method::PATCH,
                &self.expiring_allow,
                json!({ "action": "DENY" }),
            ),
            (
                Method::PATCH,
                &self.expiring_deny,
                json!({ "expires_at": LATER }),
            ),
            (
                Method::PATCH,
                &self.expiring_deny,
                json!({ "expires_at": null }),
            ),
            (Method::DELETE, &self.allow, json!({})),
            (
                Method::PATCH,
                AGENT,
                json!({ "description": "new", "trust_level": 50 }),
            ),
            (Method::PATCH, AGENT, json!({ "trust_level": 49 })),
            (Method::PATCH, AGENT, json!({ "risk_level": "high" })),
            (Method::PATCH, AGENT, json!({ "status": "QUARANTINED" })),
        ];
        api.post(GRANTS, json!({ "tool_name": "more", "action": "DENY" }))
            .expect(201);
        for change in &narrowings {
            assert_eq!(send(api, change).status, 200, "{change:?}");
        }
    }
}

#[test]
fn the_owner_of_a_live_agent_can_narrow_it_but_not_widen_it() {
    for role in ["contributor", "deployer", "power-user"] {
        let core = Core::start();
        let owner = core.as_role(role);
        let agent = AgentWithGrants::by(&owner, &core);
        go_live(&owner, &core);
        agent.assert_cannot_be_widened_by(&owner, &core);
        agent.assert_can_be_narrowed_by(&owner);
    }
}

#[test]
fn a_detour_through_another_status_widens_nothing() {
    let core = Core::start();
    let owner = core.user("ann", "contributor");
    let agent = AgentWithGrants::by(&owner, &core);
    go_live(&owner, &core);
    for status in [
        "PENDING",
        "SUSPENDED",
        "INACTIVE",
        "THROTTLED",
        "QUARANTINED",
        "TERMINATED",
    ] {
        owner.patch(AGENT, json!({ "status": status })).expect(200);
        agent.assert_cannot_be_widened_by(&owner, &core);
        owner
            .patch(AGENT, json!({ "status": "ACTIVE" }))
            .expect(403);
        assert_eq!(bot(&core)["status"], status);
    }
}

#[test]
fn sharing_an_agent_that_an_admin_made_live_gives_no_way_to_widen_it() {
    let core = Core::start();
    let agent = AgentWithGrants::by(&core, &core);
    core.share("agent/bot", "tenant:", &["admin"]).expect(201);
    let (_, principal) = core.principal(json!({ "name": "pipeline", "role": "deployer" }));
    agent.assert_cannot_be_widened_by(&principal, &core);
    agent.assert_cannot_be_widened_by(&core.as_role("contributor"), &core);
    core.as_role("security").grant("bot", "more");
}

#[test]
fn an_author_cannot_give_an_agent_more_keys_than_a_snapshot_holds() {
    let core = Core::start();
    let author = core.as_role("contributor");
    author.create_agent("bot");
    core.database().execute(
        "insert into agent_keys (tenant_id, agent_id, hash, prefix)
         select tenant_id, id, uuid_send(gen_random_uuid()), 'filler'
         from agents, generate_series(1, 999)",
    );
    author.agent_key("bot");
    let refusal = author.post("/agents/bot/keys", json!({})).error(409);
    assert!(refusal.contains("1000"), "{refusal}");
    core.database()
        .execute("update agent_keys set expires_at = now() where prefix <> 'filler'");
    author.agent_key("bot");
}
