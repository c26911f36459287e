//! Requests keep the tenant's lock free for a halt.

use std::thread;

use grantry_tests::{Api, Database, wait_until};
use serde_json::json;

use super::access::core_with_draft_agent;
use super::{approve, propose, submit};

fn sessions_waiting_on(event: &str) -> String {
    format!("pg_stat_activity where datname = current_database() and wait_event = '{event}'")
}

fn await_wait_event(database: &Database, event: &str) {
    let query = format!("select pid from {}", sessions_waiting_on(event));
    wait_until(event, || !database.rows(&query).is_empty());
}

/// Runs `body` while another session holds the locks that a PL/pgSQL statement takes.
fn while_holding<T: Send>(
    database: &Database,
    statement: &str,
    body: impl FnOnce() -> T + Send,
) -> T {
    let hold = format!(
        "do $$ begin {statement}; perform pg_sleep(90); exception when query_canceled then null; end $$"
    );
    thread::scope(|scope| {
        scope.spawn(|| database.execute(&hold));
        await_wait_event(database, "PgSleep");
        let outcome = scope.spawn(body).join();
        let holder = sessions_waiting_on("PgSleep");
        database.execute(&format!("select pg_cancel_backend(pid) from {holder}"));
        outcome.unwrap()
    })
}

#[test]
fn a_request_is_read_while_the_tenant_is_locked() {
    let (core, author) = core_with_draft_agent();
    author.assign("echo-only", "bot").expect(200);
    let id = submit(&author, "agent/bot").created("id");
    let api: &Api = &core;
    while_holding(core.database(), "perform from tenants for update", || {
        let request = api.get(&format!("/rbac/approvals/{id}")).data(200);
        assert_eq!(request["access"]["gains"]["tools"][0], "crm.read");
        assert_eq!(api.get("/rbac/approvals").data(200)["items"][0], request);
    });
}

#[test]
fn a_halt_commits_while_a_submission_or_an_approval_lists_the_tenants_tools() {
    let (core, author) = core_with_draft_agent();
    author.assign("echo-only", "bot").expect(200);
    let id = submit(&author, "agent/bot").created("id");
    let (api, database): (&Api, _) = (&core, core.database());
    let submits = || propose(api, "agent/bot", json!({ "trust_level": 1 })).status == 201;
    let approves = || approve(api, &id).status == 200;
    let steps: [&(dyn Fn() -> bool + Sync); 2] = [&submits, &approves];
    for (step, halted) in steps.into_iter().zip([true, false]) {
        thread::scope(|scope| {
            // Only that list reads this table, so the lock stands in for a very large tenant.
            let slow = while_holding(database, "lock table server_tools", || {
                let slow = scope.spawn(step);
                await_wait_event(database, "relation");
                api.put("/tenant/halt", json!({ "halted": halted }))
                    .expect(200);
                slow
            });
            assert!(slow.join().unwrap());
        });
    }
}

#[test]
fn asking_to_delete_a_role_writes_no_holders_row_and_counts_the_holders_that_it_skips() {
    let (core, _) = core_with_draft_agent();
    core.database().execute(
        "with new as (
             insert into agents (tenant_id, name, risk_level, trust_level, metadata, status)
             select id, 'bot-' || n, 'low', 50, '{}', 'ACTIVE' from tenants, generate_series(1, 1001) n
             returning tenant_id, id
         )
         insert into role_assignments (tenant_id, agent_id, role_id)
         select new.tenant_id, new.id, roles.id from new, roles where roles.name = 'echo-only'",
    );
    let api: &Api = &core;
    let request = while_holding(
        core.database(),
        "perform from role_assignments for share",
        || propose(api, "role/echo-only", json!({ "delete": true })).data(201),
    );
    assert_eq!(
        request["steps"],
        json!(["Delete the role; agents that hold it: 1001."])
    );
    assert_eq!(
        request["access"]["loses"]["agents"]
            .as_array()
            .unwrap()
            .len(),
        1000
    );
    assert_eq!(request["access"]["unexamined_agents"], 1);
}
