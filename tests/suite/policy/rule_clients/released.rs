//! This command line with the core of release 0.1.0, and the other way round.

use std::fs;

use grantry_registry::admin_token_path;
use grantry_tests::{DataDir, Database, Shell, released_grantry, serve};

use super::{POLICY, tenant};

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_core_takes_plain_grants_and_never_stores_a_rule_without_its_condition() {
    let (directory, database) = (DataDir::new("grantry-released-"), Database::create());
    let mut command = released_grantry();
    command.args(["serve", "--listen", "127.0.0.1:0", "--data-dir"]);
    let (_core, url) = serve((command.arg(directory.path())).env("DATABASE_URL", &database.url));
    let token = fs::read_to_string(admin_token_path(directory.path())).unwrap();
    let sh = (Shell::default().set("GRANTRY_URL", &url)).set("GRANTRY_TOKEN", &token);

    sh.says("apply -", "roles: [{name: ops}]\nagents: [{name: bot}]");
    sh.says("import -", "agent,tool,when\nbot,a,\n");
    sh.ok("grant bot b");
    sh.ok("grant bot b --for 1h --replace");
    sh.ok("grant bot b --deny --replace");
    sh.ok("revoke bot b");
    sh.shows("agent show bot", &["a ALLOW"]);
    sh.shows("grant bot", &["a ALLOW"]);
    sh.ok("check bot a --args '{}'");

    let before = sh.ok("export");
    let cause = "this core is version 0.1.0";
    for flags in ["--when true", "--deny --when true", "--ask", "--rate 1/s"] {
        sh.fails(&format!("grant bot c {flags}"), cause);
        sh.fails(&format!("role grant ops c {flags}"), cause);
    }
    for (command, file) in [
        ("apply -", POLICY),
        (
            "apply -",
            "roles: [{name: ops, rules: [{tool_name: c, when: 'true'}]}]",
        ),
        ("import -", "agent,tool,when\nbot,c,true\n"),
    ] {
        let report = sh.refuses(command, file);
        assert!(report.contains(cause), "{report}");
    }
    assert_eq!(sh.ok("export"), before);
}

#[test]
#[ignore = "needs release 0.1.0: run scripts/compatibility"]
fn its_command_line_reads_checks_that_rules_decide() {
    let (_core, sh) = tenant();
    let sh = sh.released();
    let held = sh.run("check finance pay.refund").exits(1);
    held.shows(&["DENY needs_approval"]);
    let unmet = sh.run("check support mail.send").exits(1);
    unmet.shows(&["DENY condition_not_met"]);
    sh.shows("check --who mail.send", &["support condition_not_met"]);
}
