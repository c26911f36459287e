//! Chromium, the core and `oidc-provider`, all real.

use grantry_tests::{Core, each, free_port, typescript};
use serde_json::{Value, json};

use super::provider::MAPPINGS;

#[test]
fn a_browser_logs_in_and_holds_the_mapped_team_and_role_only_while_in_the_group() {
    let (port, address) = (
        free_port().to_string(),
        format!("127.0.0.1:{}", free_port()),
    );
    let core = Core::start_with(&[
        ("GRANTRY_LISTEN", &address),
        ("AUTH_PROVIDER", "oidc"),
        ("OIDC_ISSUER", &format!("http://127.0.0.1:{port}")),
        ("OIDC_CLIENT_ID", "grantry"),
        ("OIDC_CLIENT_SECRET", "the client's secret"),
        (
            "OIDC_REDIRECT_URL",
            &format!("http://{address}/auth/oidc/callback"),
        ),
        ("GROUP_MAPPINGS", MAPPINGS),
    ]);
    let down = core.get("/auth/oidc/login").error(502);
    assert!(down.contains("cannot be reached"), "{down}");

    let output = typescript("sso_login.ts")
        .args([&port, &core.url])
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let printed = String::from_utf8(output.stdout).unwrap();
    let logins: Value = serde_json::from_str(printed.lines().last().unwrap()).unwrap();

    let (first, second) = (&logins[0]["me"]["data"], &logins[1]["me"]["data"]);
    assert_eq!(first["email"], "ada@acme.test");
    assert_eq!(first["roles"], json!(["security"]));
    assert_eq!(each(&first["teams"], "name"), ["ml"]);
    assert_eq!(each(&first["teams"], "role"), ["contributor"]);
    assert_eq!(logins[0]["session"], Value::Null);

    assert_eq!(second["id"], first["id"]);
    assert_eq!(second["roles"], json!(["viewer"]));
    assert_eq!(second["teams"], json!([]));
    assert_eq!(logins[1]["session"]["path"], "/console");
    assert_eq!(logins[1]["session"]["httpOnly"], true);
}
