//! The console's forms, sent at the same time or from a page that was left open.

use grantry_tests::{Core, Reply, Visitor, at_once};
use serde_json::{Value, json};

/// The hidden fields of one form, as a page gave them.
struct OpenForm<'v> {
    visitor: &'v Visitor,
    action: String,
    hidden: Vec<(String, String)>,
}

fn attribute(tag: &str, name: &str) -> String {
    let (_, rest) = tag.split_once(&format!(" {name}=\"")).unwrap();
    rest.split_once('"').unwrap().0.replace("&#38;", "&")
}

impl<'v> OpenForm<'v> {
    /// The first form that posts and holds `marker`.
    #[track_caller]
    fn find(visitor: &'v Visitor, page: &str, marker: &str) -> Self {
        let mut forms = page
            .split("<form")
            .skip(1)
            .map(|rest| rest.split("</form>").next().unwrap());
        let form = forms.find(|form| form.contains(r#"method="post""#) && form.contains(marker));
        let form = form.unwrap_or_else(|| panic!("no form has {marker}"));
        let hidden = form.split(r#"<input type="hidden""#).skip(1);
        Self {
            visitor,
            action: attribute(form, "action"),
            hidden: (hidden.map(|tag| (attribute(tag, "name"), attribute(tag, "value")))).collect(),
        }
    }

    #[track_caller]
    fn open(visitor: &'v Visitor, path: &str, marker: &str) -> Self {
        Self::find(visitor, &visitor.page(&format!("/console{path}")), marker)
    }

    /// Fields that are not in `typed` hold what the page showed.
    fn submit(&self, typed: &[(&str, &str)]) -> Reply {
        let hidden = self
            .hidden
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()));
        let is_typed = |field: &str| typed.iter().any(|(name, _)| *name == field);
        let untouched = (hidden.clone())
            .filter_map(|(name, value)| Some((name.strip_prefix("was_")?, value)))
            .filter(|(name, _)| !is_typed(name));
        let fields: Vec<_> = typed
            .iter()
            .copied()
            .chain(hidden)
            .chain(untouched)
            .collect();
        self.visitor.submit(&self.action, &fields)
    }
}

fn role(core: &Core) -> Value {
    core.get("/enforce/roles/ops").json["role"].take()
}

#[test]
fn denials_from_concurrent_role_forms_and_grid_cells_are_all_saved() {
    let core = Core::start();
    core.create_role(json!({ "name": "ops", "denied_action_types": ["old"] }));
    let admin = Visitor::log_in(&core, &core.admin_token);
    let form = OpenForm::open(&admin, "/roles/ops", "Definition");
    let cell = |n| {
        OpenForm::open(
            &admin,
            &format!("/grid?rows=roles&tool=cell-{n}"),
            "tool_name",
        )
    };
    let cells: Vec<_> = (0..4).map(cell).collect();
    let statuses = at_once(8, |n| match cells.get(n) {
        Some(cell) => cell.submit(&[("action", "DENY")]).status,
        None => {
            form.submit(&[("denied_action_types", &format!("old\r\nform-{n}"))])
                .status
        }
    });
    assert_eq!(statuses, [303; 8]);
    assert_eq!(
        role(&core)["denied_action_types"].as_array().unwrap().len(),
        9
    );
}

#[test]
fn of_two_forms_that_edit_one_field_at_once_only_one_is_saved() {
    let core = Core::start();
    core.create_role(json!({ "name": "ops" }));
    let admin = Visitor::log_in(&core, &core.admin_token);
    for round in 1..=5 {
        let form = OpenForm::open(&admin, "/roles/ops", "Definition");
        let outcomes = at_once(2, |n| {
            let trust = round * 2 + n;
            (
                form.submit(&[("min_trust_level", &trust.to_string())])
                    .status,
                trust,
            )
        });
        assert_eq!([outcomes[0].0, outcomes[1].0], [303, 409]);
        assert_eq!(role(&core)["min_trust_level"], outcomes[0].1);
    }
}

#[test]
fn a_form_on_an_outdated_page_says_what_changed_and_can_then_be_sent_again() {
    let core = Core::start();
    let admin = Visitor::log_in(&core, &core.admin_token);
    core.create_agent("bot");
    let [a, b] = ["a", "b"].map(|tool| core.grant("bot", tool));
    let lists = json!({ "name": "ops", "allowed_action_types": ["c"], "scopes": ["eu", "us"] });
    core.create_role(lists);
    let (ann, team) = (core.user("ann", "viewer"), core.team("red"));
    core.join("red", &ann, "viewer");
    core.principal(json!({ "name": "ci" }));
    let url = "https://a.example.org";
    for (path, body) in [
        ("/servers", json!({ "name": "crm", "url": url })),
        ("/servers/crm/toggle", json!({ "enabled": false })),
        (
            "/federations",
            json!({ "name": "far", "kind": "grantry", "url": url }),
        ),
        ("/rbac/groups", json!({ "name": "on-call" })),
    ] {
        assert!(core.post(path, body).status < 300);
    }
    let entry = core.share("server/crm", "team:red", &["use"]).created("id");
    core.put("/tenant/halt", json!({ "halted": true, "reason": "drill" }))
        .expect(200);
    (core.patch("/agents/bot", json!({ "status": "SUSPENDED" }))).expect(200);
    let ann = ann.id;

    // The columns: the page, text that identifies its form, what is typed, another operator's
    // write, and the message.
    let table = format!(
        r#"
        /agents/bot | Remove a | action=REMOVE | PATCH /agents/bot/permissions/{a} {{"action":"DENY"}} | effect was “ALLOW” and is now “DENY”
        /grid?tool=b | tool_name | action=ALLOW hours=8 | PATCH /agents/bot/permissions/{b} {{"expires_at":"2100-01-01T00:00:00.120Z"}} | expiry was not set and is now “2100
        /agents/bot | Resume | status=ACTIVE | PATCH /agents/bot {{"status":"QUARANTINED"}} | is now “QUARANTINED”
        /agents/bot | was_trust_level | trust_level=60 | PATCH /agents/bot {{"trust_level":5}} | trust level was “50” and is now “5”
        /agents/bot | Delete the agent | | PATCH /agents/bot {{"description":"needed"}} | version was
        /grid?rows=roles&tool=c | tool_name | action=REMOVE | PUT /enforce/roles/ops {{"allowed_action_types":[],"denied_action_types":["c"]}} | effect was “ALLOW” and is now “DENY”
        /grid?rows=roles&tool=d | tool_name | action=ALLOW | PUT /enforce/roles/ops {{"denied_action_types":["d"]}} | was not set and is now “DENY”
        /roles/ops | Definition | min_trust_level=10 | PUT /enforce/roles/ops {{"min_trust_level":80}} | trust needed was “0” and is now “80”
        /roles/ops | Definition | scopes=eu | PUT /enforce/roles/ops {{"scopes":["us"]}} | edge labels lost “eu”
        /roles/ops | Delete the role | | PUT /enforce/roles/ops {{"denied_action_types":["e"]}} | denied patterns gained “e”
        ? | Resume every agent | halted=false | PUT /tenant/halt {{"halted":true,"reason":"breach"}} | was “drill” and is now “breach”
        /sharing/server/crm | entry-{entry} | actions=read | POST /rbac/permissions {{"resource_type":"server","resource_id":"crm","principal_type":"team","principal_id":"red","actions":["write"]}} | actions gained “write”
        /sharing/server/crm | {entry}/delete | | POST /rbac/permissions {{"resource_type":"server","resource_id":"crm","principal_type":"team","principal_id":"red","actions":["deploy"]}} | actions gained “deploy”
        /sharing/server/crm | Yes, transfer | owner=ci | PATCH /servers/crm {{"owner_id":"{ann}"}} | is now “{ann}”
        /servers/crm | was_url | url=https://b.example.org | PATCH /servers/crm {{"headers":{{"x-key":"secret"}}}} | header names gained “x-key”
        /servers/crm | Turn on | | POST /servers/crm/toggle {{"enabled":false}} | version was
        /servers/crm | Yes, delete | | POST /servers/crm/toggle {{"enabled":false}} | was “true” and is now “false”
        /servers | Delete far | | PATCH /federations/far {{"url":"https://b.example.org"}} | url was
        /people/principals | /rotate | | POST /rbac/service-principals/ci/rotate-key {{}} | key prefix was
        /people/teams/{team} | Role of ann | role=deployer | PATCH /teams/red/members/{ann} {{"role":"contributor"}} | role was “viewer” and is now “contributor”
        /people/teams/{team} | Yes, remove | | PATCH /teams/red/members/{ann} {{"role":"viewer"}} | role was “deployer”
        /people/teams/{team} | Yes, delete | | POST /teams/red/members {{"user_id":"{ann}"}} | member count was “0” and is now “1”
        /people/groups/on-call | Yes, delete | | POST /rbac/groups/on-call/members {{"member_id":"{ann}"}} | members gained
        /people | Edit ann | role=security | PATCH /users/{ann} {{"role":"auditor"}} | role was “viewer” and is now “auditor”
        /people | Delete ann | | PATCH /users/{ann} {{"role":"viewer"}} | role was “security”"#
    );
    for line in table.trim().lines() {
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        let [page, marker, typed, other, message] = cells[..] else {
            panic!("{line}")
        };
        let typed: Vec<_> = typed
            .split_whitespace()
            .filter_map(|it| it.split_once('='))
            .collect();
        let form = OpenForm::open(&admin, page, marker);

        let other: Vec<_> = other.split(' ').collect();
        let request = core.request(other[0].parse().unwrap(), other[1]);
        assert!(
            Reply::to(request.body(other[2].to_owned())).status < 300,
            "{line}"
        );
        let events = || core.get("/audit").data(200)["total"].take();
        let before = events();

        let refused = form.submit(&typed);
        assert_eq!((refused.status, events()), (409, before.clone()), "{line}");
        let refused = refused.text();
        assert!(refused.contains(message), "{line}\n{refused}");
        let again = OpenForm::find(&admin, &refused, marker).submit(&typed);
        assert!(again.status < 400, "{line}\n{}", again.text());
        assert_ne!(events(), before, "{line}");
    }
}

#[test]
fn an_outdated_page_can_still_halt_quarantine_switch_off_and_revoke() {
    let core = Core::start();
    let admin = Visitor::log_in(&core, &core.admin_token);
    core.create_agent("bot");
    let grant = format!("/agents/bot/permissions/{}", core.grant("bot", "pay"));
    let server = json!({ "name": "crm", "url": "https://a.example.org" });
    core.post("/servers", server).expect(201);
    let forms = [
        ("", "Stop every agent", ("halted", "true")),
        ("/agents/bot", "Quarantine", ("status", "QUARANTINED")),
        ("/agents/bot", "Remove pay", ("action", "REMOVE")),
        ("/servers/crm", "Yes, turn off", ("enabled", "false")),
    ];
    let forms = forms.map(|(page, marker, typed)| (OpenForm::open(&admin, page, marker), typed));

    core.patch(&grant, json!({ "expires_at": "2100-01-01T00:00:00Z" }))
        .expect(200);
    core.patch("/servers/crm", json!({ "description": "new" }))
        .expect(200);
    core.put("/tenant/halt", json!({ "halted": false, "reason": "new" }))
        .expect(200);
    for (form, typed) in forms {
        form.submit(&[typed]).expect(303);
    }
    let agent = core.get("/agents/bot").data(200);
    assert_eq!(
        (&agent["status"], &agent["permissions"]),
        (&json!("QUARANTINED"), &json!([]))
    );
    assert_eq!(core.get("/servers/crm").data(200)["enabled"], false);
    assert_eq!(core.check("bot", "pay"), "halted");
}
