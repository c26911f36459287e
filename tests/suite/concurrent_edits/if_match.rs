//! `ETag` and `If-Match`, on each kind of resource.

use grantry_tests::{Api, Core, Reply, at_once};
use reqwest::Method;
use serde_json::{Value, json};

const STALE: &str = "\"0123456789abcdef0123456789abcdef\"";

/// `request` is like `PATCH /agents/bot`.
fn send_if_match(api: &Api, request: &str, etag: &str, body: &Value) -> Reply {
    let (method, path) = request.split_once(' ').unwrap();
    let request = api.request(method.parse().unwrap(), path);
    Reply::to(request.header("if-match", etag).json(body))
}

/// The ETag of a resource, or of the newest item of a list that is read with `?etags=true`.
#[track_caller]
fn etag(api: &Api, path: &str) -> String {
    let reply = api.get(path).expect(200);
    if !path.contains("etags=true") {
        return reply.header("etag").into();
    }
    let places = ["/data/items/0/etag", "/data/0/etag", "/roles/0/etag"];
    let etag = places.iter().find_map(|place| reply.json.pointer(place));
    etag.unwrap().as_str().unwrap().into()
}

fn audit_events(api: &Api) -> Value {
    api.get("/audit").data(200)["total"].take()
}

/// Where to read the ETag, the write, and its body.
type Write = (String, String, Value);

/// Makes one resource of each kind. Returns writes that each change their ETag, and then deletions.
fn writes(core: &Core) -> Vec<Write> {
    let metadata = json!({ "ratio": 0.1 + 0.2, "tiny": 5e-324, "text": "é\u{1}" });
    (core.post("/agents", json!({ "name": "bot", "metadata": metadata }))).expect(201);
    core.create_role(json!({ "name": "ops" }));
    core.team("red");
    let (ann, bob) = (core.user("ann", "viewer"), core.user("bob", "viewer"));
    core.join("red", &ann, "viewer");
    let ci = core.principal(json!({ "name": "ci" })).0;
    core.edge_token();
    let url = "https://registry.example.org";
    for (path, body) in [
        ("/servers", json!({ "name": "crm", "url": url })),
        (
            "/federations",
            json!({ "name": "far", "kind": "grantry", "url": url }),
        ),
        ("/assets", json!({ "name": "hello", "type": "prompt" })),
        ("/rbac/groups", json!({ "name": "on-call" })),
    ] {
        core.post(path, body).expect(201);
    }
    let grant = core.grant("bot", "echo");
    let key = core.post("/agents/bot/keys", json!({})).created("id");
    let entry = (core.share("server/crm", "team:red", &["read"])).created("id");
    let token = core.get("/edges/tokens").data(200)["items"][0]["id"].take();
    let (token, ann, bob) = (token.as_str().unwrap(), ann.id, bob.id);

    let table = format!(
        r#"
        /agents/bot                         PATCH  .              {{"trust_level":10}}
        /agents?etags=true                  PATCH  /agents/bot    {{"trust_level":9}}
        /agents/bot/permissions?etags=true  PATCH  /agents/bot/permissions/{grant} {{"action":"DENY"}}
        /agents/bot/permissions?etags=true  DELETE /agents/bot/permissions/{grant} {{}}
        /agents/bot                         POST   ./permissions  {{"tool_name":"pay"}}
        /agents/bot/keys?etags=true         DELETE /agents/bot/keys/{key} {{}}
        /enforce/roles/ops                  PUT    .              {{"denied_action_types":["a"]}}
        /enforce/roles?etags=true           PUT    /enforce/roles/ops {{"scopes":["eu"]}}
        /export                             POST   /apply         {{"roles":[{{"name":"new"}}]}}
        /tenant                             PATCH  .              {{"strict_tool_names":true}}
        /tenant                             PUT    ./halt         {{"halted":true}}
        /tenant/webhook                     PUT    .              {{"url":"{url}"}}
        /tenant/webhook                     DELETE .              {{}}
        /edges/tokens?etags=true            DELETE /edges/tokens/{token} {{}}
        /rbac/permissions?etags=true&principal_type=team DELETE /rbac/permissions/{entry} {{}}
        /permissions/server/crm             PUT    .              {{"public":true}}
        /servers/crm                        PATCH  .              {{"description":"a"}}
        /servers?etags=true                 PUT    /servers/crm   {{"description":"b"}}
        /servers/crm                        POST   ./toggle       {{}}
        /federations/far                    PATCH  .              {{"token":"a"}}
        /federations?etags=true             PUT    /federations/far {{"token":"b"}}
        /assets/hello                       PATCH  .              {{"config":{{"a":1}}}}
        /assets?etags=true                  PUT    /assets/hello  {{"config":{{"a":2}}}}
        /assets/hello                       POST   ./publish      {{}}
        /users/{bob}                        PATCH  .              {{"role":"auditor"}}
        /users?etags=true                   PUT    /users/{bob}   {{"name":"Bob"}}
        /teams/red/members?etags=true       PATCH  /teams/red/members/{ann} {{"role":"deployer"}}
        /teams/red/members?etags=true       DELETE /teams/red/members/{ann} {{}}
        /teams?etags=true                   POST   /teams/red/members {{"user_id":"{bob}"}}
        /rbac/groups/on-call                PATCH  .              {{"member_ids":["{ann}"]}}
        /rbac/groups?etags=true             POST   /rbac/groups/on-call/members {{"member_id":"{bob}"}}
        /rbac/groups/on-call                DELETE ./members/{bob} {{}}
        /rbac/service-principals/{ci}       PATCH  .              {{"allowed_assets":["agents/*"]}}
        /rbac/service-principals?etags=true POST   /rbac/service-principals/{ci}/rotate-key {{}}
        /rbac/service-principals/{ci}       DELETE .              {{}}
        /rbac/groups/on-call                DELETE .              {{}}
        /teams/red                          PATCH  .              {{"name":"blue"}}
        /teams/blue                         DELETE .              {{}}
        /users/{bob}                        DELETE .              {{}}
        /assets/hello                       DELETE .              {{}}
        /federations/far                    DELETE .              {{}}
        /servers/crm                        DELETE .              {{}}
        /enforce/roles/ops                  DELETE .              {{}}
        /agents/bot                         DELETE .              {{}}"#
    );
    let write = |line: &str| {
        let words: Vec<_> = line.split_whitespace().collect();
        let path =
            (words[2].strip_prefix('.')).map_or(words[2].into(), |rest| [words[0], rest].concat());
        let request = format!("{} {path}", words[1]);
        (words[0].into(), request, words[3].parse().unwrap())
    };
    table.trim().lines().map(write).collect()
}

#[test]
fn of_two_writers_who_read_the_same_state_only_one_writes() {
    let core = Core::start();
    let api: &Api = &core;
    for (source, request, body) in writes(&core) {
        let events = audit_events(api);
        let refused = send_if_match(api, &request, STALE, &body);
        assert_eq!(refused.status, 412, "{request}");
        assert!(refused.text().contains("has changed since it was read"));
        assert_eq!(audit_events(api), events, "{request}");

        let read = etag(api, &source);
        let statuses = at_once(2, |_| send_if_match(api, &request, &read, &body).status);
        let outlives_delete = source.ends_with("on-call") || source == "/tenant/webhook";
        let is_gone = (request.starts_with("DELETE") && !outlives_delete)
            || ["DELETE /rbac/groups/on-call", "PATCH /teams/red"].contains(&request.as_str());
        let refusal = if is_gone { 404 } else { 412 };
        assert!(
            statuses[0] < 300 && statuses[1] == refusal,
            "{request}: {statuses:?}"
        );
    }
}

#[test]
fn an_edit_replies_with_the_etag_for_the_next_one() {
    let core = Core::start();
    for (source, request, body) in writes(&core) {
        let reply = send_if_match(&core, &request, "*", &body);
        assert!(reply.status < 300, "{request}: {}", reply.status);
        if (request.starts_with("PATCH") || request.starts_with("PUT")) && source != "/teams/red" {
            assert_eq!(reply.header("etag"), etag(&core, &source), "{request}");
        }
    }
}

#[test]
fn every_route_that_edits_or_deletes_takes_if_match() {
    // A worker's row changes at each of its polls.
    const EXEMPT: [&str; 1] = ["delete /edges/{worker}"];
    let document = Core::start().get("/openapi.json").json;
    let mut unconditional = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for method in ["put", "patch", "delete"] {
            if item
                .get(method)
                .is_some_and(|it| !it["parameters"].to_string().contains("If-Match"))
            {
                unconditional.push(format!("{method} {path}"));
            }
        }
    }
    assert_eq!(unconditional, EXEMPT);
}

#[test]
fn if_match_is_never_accepted_and_ignored() {
    let core = Core::start();
    core.create_agent("bot");
    let (read, edit) = (etag(&core, "/agents/bot"), json!({ "trust_level": 1 }));
    for malformed in ["", "\"", read.trim_matches('"'), "W/*", &format!("{read},")] {
        let reply = send_if_match(&core, "PATCH /agents/bot", malformed, &edit);
        assert_eq!(reply.bad_fields(), ["If-Match"], "{malformed:?}");
    }
    let refusal = send_if_match(&core, "POST /agents", "*", &json!({ "name": "new" })).error(412);
    assert!(refusal.contains("leave out If-Match"), "{refusal}");
    core.create_role(json!({ "name": "ops" }));
    let holder = json!({ "agent_id": "bot" });
    send_if_match(&core, "POST /v1/enforce/roles/ops/assign", STALE, &holder).flat_error(412);
    assert_eq!(etag(&core, "/api/v1/agents/bot"), read);

    // A compressing proxy weakens an ETag.
    let list = format!("{STALE}, W/{read}");
    send_if_match(&core, "PATCH /agents/bot", &list, &edit).expect(200);
}

#[test]
fn if_match_does_not_reveal_a_resource_that_the_caller_may_not_read() {
    let core = Core::start();
    let server = json!({ "name": "crm", "url": "https://a.example.org" });
    core.post("/servers", server).expect(201);
    let ann = core.user("ann", "user");
    let hidden = Reply::to(ann.request(Method::DELETE, "/servers/crm")).error(404);
    for tag in [STALE, &etag(&core, "/servers/crm")] {
        let reply = send_if_match(&ann, "DELETE /servers/crm", tag, &json!({}));
        assert_eq!(reply.error(404), hidden);
    }
}

#[test]
fn assigning_a_role_or_using_a_key_does_not_change_its_etag() {
    let core = Core::start();
    core.create_agent("bot");
    core.create_role(json!({ "name": "ops" }));
    let (_, ci) = core.principal(json!({ "name": "ci" }));
    let read =
        || ["/enforce/roles/ops", "/rbac/service-principals/ci"].map(|path| etag(&core, path));
    let before = read();
    core.assign("ops", "bot").expect(200);
    ci.get("/agents").expect(200);
    assert_eq!(read(), before);
}
