//! The commands that read or write a snapshot, or an edge's files.

use std::{
    fs,
    io::{self, Read},
    net::TcpListener,
    os::unix::fs::PermissionsExt,
    thread,
};

use grantry_tests::{Core, Shell};
use serde_json::json;
use tempfile::TempDir;

/// With a terminal in a directory of its own.
fn core_with_a_grant() -> (Core, Shell, TempDir) {
    let (core, files) = (Core::start(), TempDir::new().unwrap());
    core.create_agent("bot");
    core.grant("bot", "crm.*");
    let sh = Shell::admin(&core).within(files.path());
    (core, sh, files)
}

#[test]
fn check_gives_one_answer_from_the_core_and_from_a_pulled_snapshot() {
    let (mut core, sh, _files) = core_with_a_grant();
    let allowed = sh.ok("check bot crm.read");
    assert!(
        allowed.starts_with("ALLOW allowed_by_grant") && allowed.contains("crm.*"),
        "{allowed}"
    );
    let denied = sh.run("check bot pay --json").exits(1).out;
    sh.ok("snapshot pull -o s.bin");

    core.kill();
    let verdict = format!("{}\n", allowed.lines().next().unwrap());
    assert_eq!(sh.ok("check bot crm.read --snapshot s.bin"), verdict);
    assert_eq!(
        sh.run("check bot pay --json --snapshot s.bin").exits(1).out,
        denied
    );
    sh.fails("check bot crm.read", "cannot reach the core");

    let facts = sh.json("snapshot inspect s.bin");
    assert_eq!(
        (&facts["agents"], &facts["patterns"]),
        (&json!(1), &json!(1))
    );
}

#[test]
fn a_damaged_or_foreign_snapshot_is_an_error_and_not_an_answer() {
    let (_core, sh, files) = core_with_a_grant();
    sh.ok("snapshot pull -o s.bin");
    let whole = fs::read(files.path().join("s.bin")).unwrap();
    let foreign = format!(" --edge-token {}", Core::start().edge_token());
    for (content, flags, cause) in [
        (
            &whole[..whole.len() - 1],
            "",
            "corrupt, truncated or forged",
        ),
        (&whole[..20], "", "truncated"),
        (b"", "", "not a Grantry snapshot"),
        (&whole, &foreign, "signed by another key"),
    ] {
        fs::write(files.path().join("bad.bin"), content).unwrap();
        sh.fails(
            &format!("check bot crm.read --snapshot bad.bin{flags}"),
            cause,
        );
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
    let sh = Shell::default()
        .set("GRANTRY_URL", &url)
        .set("GRANTRY_TOKEN", "any");
    (sh.within(files.path())).fails("snapshot pull -o s.bin", "limit of 256 MiB");
    assert!(!files.path().join("s.bin").exists());
}

#[test]
fn edge_envoy_mints_a_token_only_for_good_flags_and_keeps_it_private() {
    let (core, sh, files) = core_with_a_grant();
    let line = |flags| format!("edge envoy --listen 127.0.0.1:1 --out edge --upstream {flags}");
    for (flags, cause) in [
        ("localhost:3001", "http://"),
        ("http://localhost --server a.b", "no dot"),
        ("http://localhost --max-staleness soon", "60s"),
        (
            "http://localhost --edge-token get_cut",
            "edge token is malformed or truncated",
        ),
    ] {
        sh.fails(&line(flags), cause);
    }
    let tokens = || core.get("/edges/tokens").data(200)["total"].clone();
    assert_eq!(tokens(), 0);

    sh.ok(&line("http://localhost"));
    assert_eq!(tokens(), 1);
    let yaml = fs::metadata(files.path().join("edge/envoy.yaml")).unwrap();
    assert_eq!(yaml.permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_file_that_is_written_through_a_symbolic_link_keeps_the_link() {
    let (_core, sh, files) = core_with_a_grant();
    for (line, name) in [
        ("snapshot pull -o s.bin", "s.bin"),
        (
            "edge envoy --listen 127.0.0.1:1 --upstream http://localhost --out .",
            "envoy.yaml",
        ),
    ] {
        let (link, target) = (files.path().join(name), files.path().join("target"));
        fs::write(&target, "").unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();
        sh.ok(line);
        assert!(
            link.is_symlink() && !fs::read(&target).unwrap().is_empty(),
            "{line}"
        );
    }
}
