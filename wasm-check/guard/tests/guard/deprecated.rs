#![allow(deprecated, reason = "tests the old names")]

use grantry_guard::{Config, Head, Instance, Manner, lend, own};

use crate::fixture::{NOW, TestEdge};

#[test]
fn a_host_written_with_the_old_names_still_works() {
    let TestEdge { mut guard, edge } = TestEdge::new(Config::default());
    let headers = [("x-agent-key".to_owned(), b"key".to_vec())];
    let head = Head {
        method: "POST",
        path: "/mcp",
        subject: None,
        headers: &lend(&headers),
    };
    let mut call = |tool: &str| {
        let body = format!(r#"{{"id":1,"method":"tools/call","params":{{"name":"{tool}"}}}}"#);
        let pending = guard.open(&edge, &head, NOW)?;
        guard.close(&edge, pending, body.as_bytes(), NOW)
    };
    assert_eq!(
        own(call("echo").unwrap().edits.set)[0].0,
        "x-grantry-agent-id"
    );
    assert_eq!(call("other").unwrap_err().reason, "no_grant");
    assert_eq!(Instance::new().next_fetch(Manner::LongPoll).path, "");
}
