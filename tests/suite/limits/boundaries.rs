//! The core's limits on a request, just under and just over. The corpus has the edges'.

use std::io::{BufRead, BufReader};

use grantry_tests::{Core, Reply};
use reqwest::Method;

use super::{MIB, connect};

fn status_line(core: &Core, path: &str, headers: &str) -> String {
    let token = &core.admin_token;
    let head = format!(
        "POST {path} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {token}\r\n{headers}\r\n\r\n"
    );
    let mut line = String::new();
    BufReader::new(connect(&core.url, &head))
        .read_line(&mut line)
        .unwrap();
    line
}

#[test]
fn a_content_length_past_the_limit_is_refused_before_any_of_the_body() {
    let core = Core::start();
    for (path, mib) in [
        ("/agents", 1),
        ("/auth/login", 1),
        ("/console/login", 1),
        ("/apply", 32),
    ] {
        for expect in ["", "\r\nexpect: 100-continue"] {
            let line = status_line(
                &core,
                path,
                &format!("content-length: {}{expect}", mib * MIB + 1),
            );
            assert!(line.starts_with("HTTP/1.1 413"), "{path}: {line}");
        }
    }
}

#[test]
fn a_body_at_the_limit_is_accepted_and_a_larger_one_gets_413() {
    let core = Core::start();
    for (path, json, mib, status) in [
        ("/agents", r#"{"name":"bot"}"#, 1, 201),
        ("/apply", r#"{"agents":[{"name":"bot"}]}"#, 32, 200),
    ] {
        let send = |size: usize| {
            let body = json.to_owned() + &" ".repeat(size - json.len());
            Reply::to(core.request(Method::POST, path).body(body))
        };
        assert!(
            send(mib * MIB + 1)
                .error(413)
                .contains(&format!("{mib} MiB"))
        );
        send(mib * MIB).expect(status);
    }
}

#[test]
fn a_head_just_under_the_limit_is_accepted_and_one_just_over_is_not() {
    let core = Core::start();
    for (size, status) in [(64_000, "422"), (66_000, "431")] {
        let line = status_line(&core, "/agents", &format!("x-long: {}", "a".repeat(size)));
        assert!(line.contains(status), "{size}: {line}");
    }
}
