use grantry_tests::{Api, Core, Reply};
use serde_json::json;

use super::{ACTIONS, actions, approve, events, listed, set_public, submit};

const PROMPT: &str = "prompt/greeting";

fn create(api: &Api, kind: &str, name: &str) -> Reply {
    let body = json!({ "type": kind, "name": name, "config": { "text": "one" } });
    api.post("/assets", body)
}

/// Creates [`PROMPT`], and returns its path.
fn prompt(api: &Api) -> String {
    format!(
        "/assets/{}",
        create(api, "prompt", "greeting").created("id")
    )
}

#[test]
fn a_name_is_unique_within_its_type_until_it_is_deleted() {
    let core = Core::start();
    let path = prompt(&core);
    create(&core, "prompt", "greeting").expect(409);
    for kind in ["tool", "memory", "rag_index", "knowledge_base", "model"] {
        create(&core, kind, "greeting").expect(201);
    }
    assert_eq!(create(&core, "agent", "greeting").bad_fields(), ["type"]);
    create(&core, "tool", "search").expect(201);
    assert_eq!(
        listed(&core, "/assets?type=tool", "name"),
        ["greeting", "search"]
    );
    assert_eq!(listed(&core, "/assets?q=sear", "name"), ["search"]);
    core.delete(&path).expect(200);
    core.get(&path).expect(404);
    assert_ne!(prompt(&core), path);
    assert_eq!(events(&core, "prompts/greeting", "asset_created").len(), 2);
    assert_eq!(events(&core, "prompts/greeting", "asset_deleted").len(), 1);
}

#[test]
fn each_edit_is_a_version_that_is_kept() {
    let core = Core::start();
    let path = prompt(&core);
    let edit = |text: &str| json!({ "config": { "text": text } });
    assert_eq!(core.patch(&path, edit("two")).data(200)["version"], 2);
    assert_eq!(core.put(&path, edit("three")).data(200)["version"], 3);
    assert_eq!(
        core.patch(&path, json!({ "type": "tool" })).bad_fields(),
        ["type"]
    );
    assert_eq!(
        core.patch(&path, edit(&"x".repeat(1 << 16))).bad_fields(),
        ["config"]
    );
    let versions = core.get(&format!("{path}/versions")).data(200);
    let kept = versions["items"].as_array().unwrap().iter();
    let kept: Vec<_> = kept
        .map(|item| json!([item["version"], item["config"]["text"]]))
        .collect();
    assert_eq!(json!(kept), json!([[3, "three"], [2, "two"], [1, "one"]]));
    assert_eq!(events(&core, "prompts/greeting", "asset_updated").len(), 2);
}

#[test]
fn an_asset_is_changed_only_by_those_its_acl_names() {
    let core = Core::start();
    let [owner, other] = ["ann", "bob"].map(|name| core.user(name, "deployer"));
    let path = prompt(&owner);
    assert_eq!(actions(&owner, PROMPT), ACTIONS);
    create(&core.as_role("viewer"), "prompt", "other").expect(403);
    let statuses = |api: &Api| {
        [
            api.get(&path),
            api.get(&format!("{path}/versions")),
            api.patch(&path, json!({ "config": {} })),
            api.put(&path, json!({ "config": {} })),
            api.post(&format!("{path}/publish"), json!({})),
            api.post(&format!("{path}/deploy"), json!({})),
            submit(api, PROMPT),
            set_public(api, PROMPT, true),
            api.delete(&path),
        ]
        .map(|reply| reply.status)
    };
    assert_eq!(
        statuses(&other),
        [200, 200, 403, 403, 403, 403, 403, 403, 403]
    );
    set_public(&owner, PROMPT, false).expect(200);
    let stranger = core.other_tenant();
    for api in [&*other, &stranger] {
        assert_eq!(statuses(api), [404; 9]);
        assert_eq!(listed(api, "/assets", "name"), [""; 0]);
        assert_eq!(listed(api, "/assets?q=greet", "name"), [""; 0]);
    }
    owner
        .share(PROMPT, &format!("user:{}", other.id), &["write"])
        .expect(201);
    assert_eq!(
        statuses(&other),
        [200, 200, 200, 200, 403, 403, 201, 403, 403]
    );
}

#[test]
fn publishing_lists_the_present_version_and_lets_the_tenant_use_it() {
    let core = Core::start();
    let [owner, other] = ["ann", "bob"].map(|name| core.user(name, "contributor"));
    let path = prompt(&owner);
    set_public(&owner, PROMPT, false).expect(200);
    assert_eq!(listed(&owner, "/assets?published=true", "name"), [""; 0]);
    owner
        .post(&format!("{path}/publish"), json!({}))
        .expect(200);
    assert_eq!(
        listed(&other, "/assets?published=true", "name"),
        ["greeting"]
    );
    assert_eq!(actions(&other, PROMPT), ["read", "use"]);
    let edited = owner.patch(&path, json!({ "config": {} })).data(200);
    assert_eq!([&edited["version"], &edited["published_version"]], [2, 1]);
    assert_eq!(
        events(&core, "prompts/greeting", "asset_published").len(),
        1
    );
}

#[test]
fn an_asset_is_deployed_only_on_an_approval_of_its_present_version() {
    let core = Core::start();
    let owner = core.user("ann", "deployer");
    let path = prompt(&owner);
    let deploy = || owner.post(&format!("{path}/deploy"), json!({ "target": "staging" }));
    deploy().expect(409);
    approve(&core, &submit(&owner, PROMPT).created("id")).expect(200);
    owner.patch(&path, json!({ "config": {} })).expect(200);
    deploy().expect(409);

    let request = submit(&owner, PROMPT).created("id");
    approve(&core, &request).expect(200);
    assert_eq!(deploy().data(200)["approval_id"], request);
    let asset = owner.get(&path).data(200);
    assert_eq!(asset["deployed_version"], 2);
    assert_eq!(asset["deploy_target"], "staging");
    let deploys = events(&core, "prompts/greeting", "asset_deployed");
    assert_eq!(deploys.len(), 1);
    assert_eq!(deploys[0]["after"]["approval_id"], request);
}
