//! The commands that talk to a core or read a snapshot.

use std::{
    fs,
    io::{self, Read},
    net::TcpListener,
    os::unix::fs::PermissionsExt,
    path::Path,
    thread,
};

use grantry_tests::{Core, grantry};
use serde_json::{Value, json};
use tempfile::TempDir;

/// The exit status, and all that was printed.
fn run(core: &Core, directory: &Path, line: &str) -> (i32, String) {
    let output = grantry()
        .args(line.split(' '))
        .env("GRANTRY_URL", &core.url)
        .env("GRANTRY_TOKEN", &core.admin_token)
        .current_dir(directory)
        .output()
        .unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.code().unwrap(), text)
}

fn core_with_a_grant() -> (Core, TempDir) {
    let core = Core::start();
    core.create_agent("bot");
    core.grant("bot", "crm.*");
    (core, TempDir::new().unwrap())
}

#[test]
fn check_gives_one_answer_from_the_core_and_from_a_pulled_snapshot() {
    let (mut core, files) = core_with_a_grant();
    let allowed = run(&core, files.path(), "check bot crm.read");
    let denied = run(&core, files.path(), "check bot pay --json");
    assert!(
        allowed.1.starts_with("ALLOW allowed_by_grant"),
        "{allowed:?}"
    );
    assert!(allowed.1.contains("crm.*"));
    assert_eq!((allowed.0, denied.0), (0, 1));
    assert_eq!(run(&core, files.path(), "snapshot pull -o s.bin").0, 0);

    core.kill();
    let run = |line| run(&core, files.path(), line);
    let verdict = format!("{}\n", allowed.1.lines().next().unwrap());
    assert_eq!(run("check bot crm.read --snapshot s.bin"), (0, verdict));
    assert_eq!(run("check bot pay --json --snapshot s.bin"), denied);
    let (status, text) = run("check bot crm.read");
    assert!(
        status == 2 && text.contains("cannot reach the core"),
        "{text}"
    );

    let facts: Value = serde_json::from_str(&run("snapshot inspect s.bin --json").1).unwrap();
    assert_eq!(
        (&facts["agents"], &facts["patterns"]),
        (&json!(1), &json!(1))
    );
}

#[test]
fn a_damaged_or_foreign_snapshot_is_an_error_and_not_an_answer() {
    let (core, files) = core_with_a_grant();
    let run = |line: &str| run(&core, files.path(), line);
    run("snapshot pull -o s.bin");
    let whole = fs::read(files.path().join("s.bin")).unwrap();
    let foreign = format!(" --edge-token {}", Core::start().edge_token());
    for (content, flags, cause) in [
        (
            &whole[..whole.len() - 1],
            "",
            "corrupt, cut short or forged",
        ),
        (&whole[..20], "", "cut short"),
        (b"", "", "not a Grantry snapshot"),
        (&whole, &foreign, "signed by another key"),
    ] {
        fs::write(files.path().join("bad.bin"), content).unwrap();
        let (status, text) = run(&format!("check bot crm.read --snapshot bad.bin{flags}"));
        assert!(status == 2 && text.contains(cause), "{text}");
    }
}

#[test]
fn a_pull_stops_reading_at_the_snapshot_limit() {
    let (listener, files) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        TempDir::new().unwrap(),
    );
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        stream.read_exact(&mut [0]).unwrap();
        let head: &[u8] = b"HTTP/1.1 200 OK\r\n\r\n";
        io::copy(&mut head.chain(io::repeat(0).take(512 << 20)), &mut stream).ok();
    });
    let output = grantry()
        .args(["snapshot", "pull", "-o", "s.bin"])
        .env("GRANTRY_URL", url)
        .env("GRANTRY_TOKEN", "any")
        .current_dir(files.path())
        .output()
        .unwrap();
    let errors = String::from_utf8(output.stderr).unwrap();
    assert!(errors.contains("limit of 256 MiB"), "{errors}");
    assert!(!files.path().join("s.bin").exists());
}

#[test]
fn edge_envoy_mints_a_token_only_for_good_flags_and_keeps_it_private() {
    let (core, files) = core_with_a_grant();
    let edge = |flags: &str| {
        let line = format!("edge envoy --listen 127.0.0.1:1 --out edge --upstream {flags}");
        run(&core, files.path(), &line)
    };
    for (flags, cause) in [
        ("localhost:3001", "http://"),
        ("http://localhost --server a.b", "no dot"),
        ("http://localhost --max-staleness soon", "60s"),
        (
            "http://localhost --edge-token get_cut",
            "not a whole edge token",
        ),
    ] {
        let (status, text) = edge(flags);
        assert!(status == 2 && text.contains(cause), "{text}");
    }
    let tokens = || core.get("/edges/tokens").data(200)["total"].clone();
    assert_eq!(tokens(), 0);

    assert_eq!(edge("http://localhost").0, 0);
    assert_eq!(tokens(), 1);
    let yaml = fs::metadata(files.path().join("edge/envoy.yaml")).unwrap();
    assert_eq!(yaml.permissions().mode() & 0o777, 0o600);
}
