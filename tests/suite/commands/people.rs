use grantry_tests::{Core, PASSWORD, Shell, each};
use serde_json::json;

#[test]
fn users_teams_and_groups_are_managed_by_name() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    let email = "ann+x@example.org";
    sh.feed(
        &format!("user create {email} --name Ann --password"),
        PASSWORD,
    )
    .exits(0);
    let token = core.login(email, PASSWORD).data(200)["access_token"].take();
    let ann = Shell::with_token(&core, token.as_str().unwrap());
    sh.ok(&format!("user update {email} --role auditor"));
    sh.shows("user list", &["ann+x@example.org Ann auditor"]);

    sh.ok("team create data");
    sh.ok(&format!("team add data {email}"));
    sh.ok(&format!("team set-role data {email} deployer"));
    sh.ok("team rename data research");
    sh.shows("team show research", &["ann+x@example.org Ann deployer"]);
    ann.shows("whoami", &[email, "research deployer"]);
    sh.ok(&format!("team remove research {email}"));
    sh.shows("team list", &["research 0"]);
    sh.ok("team delete research");

    sh.ok("principal create robot");
    sh.ok(&format!("group create on-call --members {email}"));
    sh.ok("group add on-call robot");
    sh.shows("group list", &[email, "robot"]);
    sh.ok("group remove on-call robot");
    assert!(!sh.ok("group list").contains("robot"));
    sh.ok("group delete on-call");

    ann.feed("user password", format!("{PASSWORD}\nanother long one\n"))
        .exits(0);
    core.login(email, "another long one").expect(200);
    sh.ok(&format!("user delete {email}"));
    sh.fails(&format!("user show {email}"), "404");
}

#[test]
fn a_principals_key_is_printed_alone_and_stops_on_rotation() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    let holding = |line| Shell::with_token(&core, sh.ok(line).trim());
    sh.ok("team create data");
    let first = holding("principal create robot --team data --assets 'agents/a*,prompts/*'");
    first.ok("agent list");
    let second = holding("principal rotate-key robot");
    first.fails("agent list", "grantry login");
    second.ok("agent list");
    sh.ok("principal update robot --role deployer");
    sh.shows(
        "principal list",
        &["robot deployer data agents/a*, prompts/*"],
    );
    sh.shows("principal show robot", &["team data"]);
    sh.ok("principal delete robot");
    second.fails("agent list", "401");
}

#[test]
fn sharing_is_granted_checked_and_revoked_by_name() {
    let core = Core::start();
    let sh = Shell::admin(&core);
    let ann = Shell::with_token(&core, &core.user("ann", "viewer").token);
    sh.ok("agent create support-bot");
    sh.ok("team create data-science");
    sh.ok("team add data-science ann@example.org");
    let may_use = "acl check --asset agents/support-bot --action use";
    ann.run(may_use).exits(1).shows(&["DENY"]);
    sh.ok("grantry acl grant --asset agents/support-bot --principal team:data-science --actions read,use");
    ann.shows(may_use, &["ALLOW"]);
    sh.shows(
        "acl list --asset agents/support-bot",
        &["agent support-bot team data-science read, use"],
    );

    let revoke = "acl revoke --asset agents/support-bot --principal";
    sh.fails(
        &format!("{revoke} team:data-science --actions read"),
        "would change nothing",
    );
    sh.ok(&format!("{revoke} team:data-science --actions use"));
    ann.run(may_use).exits(1);
    sh.ok(&format!("{revoke} tenant"));
    assert_eq!(each(&ann.json("agent list"), "name"), ["support-bot"]);
    sh.ok(&format!("{revoke} team:data-science"));
    assert_eq!(ann.json("agent list"), json!([]));
    sh.fails(&format!("{revoke} user:ann@example.org"), "has no entry");
    sh.fails(&format!("{revoke} data-science"), "TYPE:NAME");
    sh.fails("acl list --asset robots/support-bot", "The types are");
}
