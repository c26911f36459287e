//! Databases, snapshots, configurations and policy files from earlier releases.

use std::fs;

use grantry_engine::{EdgeConfig, EdgeToken, KeyHash, Kind, Timestamp};
use grantry_tests::{
    Core, DataDir, Database, Edge, PASSWORD, Process, Upstream, each, envoy, grantry, serve_command,
};
use serde_json::json;

use super::{ANSWERS, Release};

impl Release {
    /// Today's core, on the release's database and data directory.
    fn core(&self) -> Core {
        self.core_after("")
    }

    /// Like `core`, with rows that `sql` writes before the upgrade.
    pub(super) fn core_after(&self, sql: &str) -> Core {
        let (database, data_dir) = (Database::create(), DataDir::new("grantry-old-"));
        database.execute(&self.text("database.sql"));
        database.execute(sql);
        for name in ["admin-token", "secret-key"] {
            fs::copy(self.0.join(name), data_dir.path().join(name)).unwrap();
        }
        Core::start_in(data_dir, Some(database))
    }

    /// Runs a command on one of the release's files.
    fn run(&self, core: &Core, command: &[&str]) -> String {
        let mut grantry = grantry();
        grantry.current_dir(&self.0).args(command);
        let env = [
            ("GRANTRY_URL", &core.url),
            ("GRANTRY_TOKEN", &core.admin_token),
        ];
        let mut process = Process::spawn(grantry.envs(env));
        assert!(process.wait().success());
        process.stdout()
    }
}

#[track_caller]
fn assert_answers(reason: impl Fn(&str, &str) -> String) {
    for (agent, tool, expected) in ANSWERS {
        assert_eq!(reason(agent, tool), expected, "{agent} calling {tool}");
    }
}

#[test]
fn a_released_database_opens_intact_with_its_secrets_and_accepts_writes() {
    for release in Release::all() {
        let core = release.core();
        assert_answers(|agent, tool| core.check(agent, tool));
        assert_eq!(core.check("bot", "legacy.read"), "server_disabled");
        assert_eq!(core.get("/servers/legacy").data(200)["locked_by"], "admin");
        core.login("ann@example.org", PASSWORD).expect(200);
        let principal = core.with_token(&release.text("principal-key"));
        assert_eq!(principal.get("/agents").data(200)["total"], 2);
        let members = core.get("/teams/support/members").data(200);
        assert_eq!(each(&members["items"], "role"), ["deployer"]);
        let requests = core.get("/rbac/approvals").data(200);
        assert_eq!(each(&requests["items"], "status"), ["pending"]);

        // The address is looked at only once the stored headers have been decrypted.
        let refusal = core.get("/servers/legacy/health").error(422);
        assert!(refusal.contains("GRANTRY_OUTBOUND_ALLOW"), "{refusal}");

        core.grant("bot", "new");
        assert_eq!(core.check("bot", "new"), "allowed_by_grant");
        assert_eq!(core.get("/audit/verify").data(200)["valid"], true);
    }
}

#[test]
fn a_released_envoy_configuration_and_its_token_work_with_todays_filter_and_core() {
    for release in Release::all() {
        let (core, upstream) = (release.core(), Upstream::start());
        let edge = Edge::spawn(|address, files| {
            let out = files.to_str().unwrap();
            release.run(&core, &["edge", "envoy", "--fragment", "--out", out]);
            let mut config = release.text("envoy.yaml").replace("/etc/grantry", out) + "\n";
            for (old, url) in [(10000, address), (8001, &core.url), (3001, &upstream.url)] {
                let (_, port) = url.rsplit_once(':').unwrap();
                config = config.replace(
                    &format!("port_value: {old}\n"),
                    &format!("port_value: {port}\n"),
                );
            }
            fs::write(files.join("envoy.yaml"), config).unwrap();
            let mut envoy = envoy();
            envoy.arg("-c").arg(files.join("envoy.yaml"));
            envoy
        });
        let key = release.text("agent-key");
        edge.wait_for_outcome(&key, "echo", "forwarded");
        edge.wait_for_outcome(&key, "crm.delete", "denied_by_grant");
    }
}

#[test]
fn a_released_snapshot_and_a_delta_under_a_new_key_load_and_decide_alike() {
    for release in Release::all() {
        let token: EdgeToken = release.text("edge-token").parse().unwrap();
        let mut edge = grantry_engine::Edge::new(EdgeConfig {
            trust: token.trust(),
            labels: Vec::new(),
            max_staleness: None,
        });
        let now = Timestamp(1_800_000_000_000);
        assert_eq!(
            edge.load(&release.bytes("snapshots/full"), now),
            Ok(Kind::Full)
        );
        assert!(edge.decide("bot", "revoked", now).allows());
        assert_eq!(
            edge.load(&release.bytes("snapshots/delta"), now),
            Ok(Kind::Delta)
        );
        assert_ne!(edge.config().trust, token.trust());

        assert_answers(|agent, tool| edge.decide(agent, tool, now).reason.to_string());
        assert!(!edge.decide("bot", "legacy.read", now).allows());
        assert!(
            !edge
                .decide("bot", "mail.send", Timestamp(u64::MAX / 2))
                .allows()
        );
        let key = KeyHash::of(release.text("agent-key").as_bytes());
        let owner = edge.current(now).unwrap().key_owner(&key, now);
        assert_eq!(owner.unwrap().name(), "bot");
    }
}

#[test]
fn released_policy_files_give_the_same_tenant() {
    for release in Release::all() {
        let core = Core::start();
        release.run(&core, &["apply", "policy.yaml"]);
        assert_answers(|agent, tool| core.check(agent, tool));

        let imported = Core::start();
        release.run(&imported, &["import", "grants.csv"]);
        let grants = |core: &Core| release.run(core, &["export", "--format", "csv"]);
        assert_eq!(grants(&imported), grants(&core));
    }
}

#[test]
fn a_database_from_a_newer_release_is_refused_and_left_as_it_is() {
    let mut core = Core::start();
    core.kill();
    core.database().execute(
        "insert into _sqlx_migrations (version, description, success, checksum, execution_time)
         values (9999, 'from the future', true, '', 0)",
    );
    let mut older = Process::spawn(&mut serve_command(core.data_dir(), Some(core.database())));
    assert_eq!(older.wait().code(), Some(2));
    assert!(
        older
            .log()
            .contains("the database belongs to a newer Grantry: it has migration 9999")
    );
    let newest = core
        .database()
        .rows("select max(version) from _sqlx_migrations");
    assert_eq!(newest, [json!({ "max": 9999 })]);
}
