use grantry_tests::{Core, DataDir, each, serve_command, wait_until};

use super::{days_ago, decision, logged, report};

#[test]
fn a_start_purges_all_that_is_over_thirty_days_old_in_every_tenant() {
    let mut core = Core::start();
    let bot = core.create_agent("bot");
    for tenant in [&*core, &core.other_tenant()] {
        report(
            tenant,
            &vec![days_ago(2, decision(&bot, "old", "no_grant")); 2000],
        );
    }
    // More than one chunk for each tenant.
    core.database().execute(
        "insert into decisions (tenant_id, time, tool, result, reason, edge)
             select tenant_id, time, tool, result, reason, edge from decisions, generate_series(1, 2);
         update decision_batches set received_at = now() - interval '31 days'",
    );
    report(&core, &[decision(&bot, "recent", "no_grant")]);
    core.database()
        .execute("update decisions set time = time - interval '29 days'");
    core.restart();
    let count = |table| {
        core.database()
            .rows(&format!("select edge from {table}"))
            .len()
    };
    wait_until("the purge", || count("decision_batches") == 1);
    assert_eq!(count("decisions"), 1);
    assert_eq!(each(&logged(&core, "")["items"], "tool"), ["recent"]);
}

#[test]
fn replicas_that_purge_together_keep_the_days_that_they_are_told_to() {
    let core = Core::start();
    let bot = core.create_agent("bot");
    for _ in 0..6 {
        report(
            &core,
            &vec![days_ago(8, decision(&bot, "old", "no_grant")); 2000],
        );
    }
    report(&core, &[days_ago(6, decision(&bot, "recent", "no_grant"))]);
    let replicas = std::thread::scope(|scope| {
        let start = || core.replica_with(&[("GRANTRY_DECISION_DAYS", "7")]);
        [scope.spawn(start), scope.spawn(start)].map(|replica| replica.join().unwrap())
    });
    wait_until("the purge", || logged(&core, "tool=old")["total"] == 0);
    for replica in replicas {
        assert_eq!(each(&logged(&replica, "")["items"], "tool"), ["recent"]);
        assert!(!replica.log().contains("cannot purge"));
    }
}

#[test]
fn a_bad_number_of_days_stops_the_start() {
    let data_dir = DataDir::new("grantry-core-");
    for days in ["0", "3651", "30d"] {
        let mut command = serve_command(data_dir.path(), None);
        let output = command.env("GRANTRY_DECISION_DAYS", days).output().unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2));
        assert!(
            error.contains("GRANTRY_DECISION_DAYS must be a whole number from 1 to 3650"),
            "{error}"
        );
    }
}
