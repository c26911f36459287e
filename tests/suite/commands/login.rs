use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use grantry_tests::{Core, PASSWORD, Shell};
use serde_json::Value;
use tempfile::TempDir;

#[test]
fn a_login_is_kept_private_yields_to_the_environment_and_ends_on_logout() {
    let (core, home) = (Core::start(), TempDir::new().unwrap());
    let (ann, bob) = (core.user("ann", "viewer"), core.user("bob", "viewer"));
    let sh = Shell::default().set("XDG_CONFIG_HOME", home.path().to_str().unwrap());
    let file = home.path().join("grantry/login.json");
    let login = format!("login --url {} --email {}", core.url, ann.email);
    sh.feed(&login, "a wrong password").exits(2);
    assert!(!file.exists());
    sh.feed(&login, PASSWORD)
        .exits(0)
        .shows(&["as ann@example.org"]);
    assert_eq!(
        fs::metadata(&file).unwrap().permissions().mode() & 0o777,
        0o600
    );
    let saved: Value = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
    let session = core.with_token(saved["token"].as_str().unwrap());

    sh.shows("whoami --help", &[&core.url]);
    assert_eq!(sh.json("whoami")["email"], ann.email);
    assert_eq!(
        sh.set("GRANTRY_URL", &core.url).json("whoami")["email"],
        ann.email
    );
    assert_eq!(
        sh.set("GRANTRY_TOKEN", &bob.token).json("whoami")["email"],
        bob.email
    );

    let other = TcpListener::bind("127.0.0.1:0").unwrap();
    other.set_nonblocking(true).unwrap();
    let other_url = format!("http://{}", other.local_addr().unwrap());
    let elsewhere = sh.set("GRANTRY_URL", &other_url);
    elsewhere.fails("whoami", "the saved one is for");
    sh.fails(
        &format!("agent --url {other_url} list"),
        "the saved one is for",
    );
    sh.fails(
        &format!("agent list --url {}/other", core.url),
        "the saved one is for",
    );

    session.get("/auth/me").expect(200);
    elsewhere.ok("logout");
    session.get("/auth/me").error(401);
    assert!(!file.exists() && other.accept().is_err());
}

#[test]
fn a_token_is_checked_before_it_is_saved_and_outlives_a_logout() {
    let (core, home) = (Core::start(), TempDir::new().unwrap());
    let sh = Shell::default().set("HOME", home.path().to_str().unwrap());
    let (sh, file) = (
        sh.set("GRANTRY_URL", &core.url),
        home.path().join(".config/grantry/login.json"),
    );
    sh.fails("agent list", "grantry login");
    sh.fails("login", "--email");
    sh.feed("login --with-token", "wrong\n").exits(2);
    assert!(!file.exists());
    sh.feed("login --with-token", format!("{}\r\n", core.admin_token))
        .exits(0);
    sh.ok("agent create bot");
    sh.ok("logout");
    core.get("/agents/bot").expect(200);

    fs::write(&file, "damaged").unwrap();
    sh.fails("agent list", "not a saved login");
    sh.set("GRANTRY_TOKEN", &core.admin_token).ok("agent list");
}
