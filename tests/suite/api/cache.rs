use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use chrono::{TimeDelta, Utc};
use grantry_tests::{Api, Core, FIRST_TENANT, Redis, each, wait_until};
use rustix::process::Signal;
use serde_json::{Value, json};

const PATHS: [&str; 3] = ["/agents/bot/permissions", "/agents/bot", "/registry/tools"];

/// A core with a Redis and the agent `bot`, and the keys behind [`PATHS`].
fn start() -> (Core, Redis, [String; 3]) {
    let redis = Redis::start();
    let core = Core::start_with(&[("REDIS_URL", &redis.url)]);
    let keys = keys(&core);
    (core, redis, keys)
}

fn keys(tenant: &Api) -> [String; 3] {
    let agent = tenant.post("/agents", json!({ "name": "bot" })).data(201);
    [
        ("perms", "id"),
        ("agent", "id"),
        ("registry_tools", "tenant_id"),
    ]
    .map(|(kind, id)| format!("acp:{kind}:{}", agent[id].as_str().unwrap()))
}

/// Reads until each key holds exactly what its route answers.
fn fill(api: &Api, redis: &Redis, keys: &[String; 3]) {
    for (path, key) in PATHS.iter().zip(keys) {
        wait_until(key, || Some(api.get(path).data(200)) == redis.json(key));
    }
}

/// The tools that each of [`PATHS`] shows.
fn shown(api: &Api) -> [Vec<String>; 3] {
    let [grants, agent, tools] = PATHS.map(|path| api.get(path).data(200));
    [
        each(&grants, "tool_name"),
        each(&agent["permissions"], "tool_name"),
        serde_json::from_value(tools).unwrap(),
    ]
}

#[track_caller]
fn assert_shows(api: &Api, tools: &[&str]) {
    assert_eq!(shown(api), [tools; 3]);
}

fn uses_redis(core: &Core) -> bool {
    core.all_metrics()["grantry_redis_up"] == 1.0
}

#[test]
fn the_documented_keys_hold_the_replies_and_a_write_clears_them() {
    let (core, redis, keys) = start();
    core.grant("bot", "echo");
    fill(&core, &redis, &keys);
    for (key, most) in keys.iter().zip([60, 60, 3600]) {
        let seconds: i64 = redis.run("TTL", &[key]);
        assert!((most / 2..=most).contains(&seconds), "{key}: {seconds}");
    }

    // A row changed behind the core's back shows which replies come from Redis.
    core.database()
        .execute("update grants set tool_name = 'unseen'");
    assert_shows(&core, &["echo"]);
    let lookups = |kind: &str| {
        let name = format!("acp_registry_permission_cache_{kind}_total");
        core.metrics()[&format!("{name}{{tenant_id=\"{FIRST_TENANT}\"}}")]
    };
    assert_eq!((lookups("hit"), lookups("miss")), (1.0, 1.0));

    let cleared = || keys.iter().all(|key| redis.json(key).is_none());
    core.patch("/agents/bot", json!({ "description": "new" }))
        .expect(200);
    assert!(cleared());
    assert_eq!(core.get("/agents/bot").data(200)["description"], "new");
    fill(&core, &redis, &keys);
    core.delete("/agents/bot").expect(200);
    assert!(cleared());
    core.get("/agents/bot/permissions").error(404);
}

#[test]
fn no_read_after_a_revoke_shows_the_grant_while_readers_race_it() {
    let (core, redis, keys) = start();
    let (api, done) = (Api::clone(&core), AtomicBool::new(false));
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for _ in 0..30 {
                let grant = api.grant("bot", "echo");
                assert_shows(&api, &["echo"]);
                api.revoke("bot", &grant);
                assert_shows(&api, &[]);
            }
        });
        for path in PATHS.iter().cycle().take(6) {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    api.get(path).expect(200);
                }
            });
        }
        let outcome = writer.join();
        done.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
    fill(&core, &redis, &keys);
}

#[test]
fn a_reader_that_started_before_a_write_stores_nothing() {
    let (core, redis, keys) = start();
    core.grant("bot", "echo");
    // With the audit sequence rolled back, every reader looks as if it had started before the
    // grant.
    core.database()
        .execute("update tenants set audit_seq = audit_seq - 1");
    assert_shows(&core, &["echo"]);
    assert_eq!(
        keys.each_ref().map(|key| redis.json(key)),
        [None, None, None]
    );
    core.database()
        .execute("update tenants set audit_seq = audit_seq + 1");
    fill(&core, &redis, &keys);
}

#[test]
fn a_redis_that_was_frozen_during_a_revoke_does_not_serve_its_old_data() {
    let (core, mut redis, keys) = start();
    let grant = core.grant("bot", "echo");
    fill(&core, &redis, &keys);

    redis.signal(Signal::STOP);
    assert_shows(&core, &["echo"]);
    assert!(!uses_redis(&core), "the breaker is open");
    core.revoke("bot", &grant);
    assert_shows(&core, &[]);

    redis.signal(Signal::CONT);
    wait_until("the core to reconnect", || uses_redis(&core));
    assert_eq!(redis.json(&keys[2]), Some(json!(["echo"])));
    assert_eq!(each(&redis.json(&keys[0]).unwrap(), "id"), [grant]);
    assert_shows(&core, &[]);
}

#[test]
fn the_core_outlives_redis_starts_without_it_and_reconnects() {
    let (mut core, mut redis, keys) = start();
    let grant = core.grant("bot", "echo");
    fill(&core, &redis, &keys);

    redis.kill();
    core.revoke("bot", &grant);
    assert_shows(&core, &[]);
    core.get("/ready").expect(200);
    redis.restart();
    fill(&core, &redis, &keys);

    redis.kill();
    core.restart();
    core.grant("bot", "get-sum");
    assert_shows(&core, &["get-sum"]);
    redis.restart();
    fill(&core, &redis, &keys);
}

#[test]
fn a_cached_grant_is_not_shown_once_it_has_expired() {
    let (core, redis, keys) = start();
    let expiry = Utc::now() + TimeDelta::seconds(4);
    let grant = json!({ "tool_name": "echo", "expires_at": expiry });
    core.post(PATHS[0], grant).expect(201);
    fill(&core, &redis, &keys);
    wait_until("the grant to expire", || Utc::now() > expiry);
    assert_eq!(redis.json(&keys[2]), Some(json!(["echo"])));
    assert_shows(&core, &[]);
}

#[test]
fn no_cached_value_crosses_tenants_and_a_foreign_one_is_ignored() {
    let (core, redis, ours) = start();
    let other = core.other_tenant();
    let theirs = keys(&other);
    core.grant("bot", "ours");
    other.grant("bot", "theirs");
    fill(&core, &redis, &ours);
    fill(&other, &redis, &theirs);
    let id = ours[0].rsplit(':').next().unwrap();
    other.get(&format!("/agents/{id}")).error(404);
    other.get(&format!("/agents/{id}/permissions")).error(404);

    for (from, to) in ours.iter().zip(&theirs) {
        for prefix in ["acp:", "acp:stamp:"] {
            let [from, to] = [from, to].map(|key| key.replace("acp:", prefix));
            assert!(redis.run::<bool>("COPY", &[&from, &to, "REPLACE"]));
        }
        redis.run::<()>("SET", &[from, &Value::Array(vec![]).to_string()]);
    }
    assert_shows(&other, &["theirs"]);
    assert_shows(&core, &["ours"]);
}
