//! Fuzzes a request's body: the guard parses it as `serde_json` does, or refuses it.
#![no_main]

use grantry_fuzz::{guard, member, post, text};

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let is_json = member(body, &[]).is_some();
    match post(&mut guard(), body) {
        Ok(permitted) => {
            assert!(is_json, "forwarded something that is not JSON");
            match text(body, &["method"]).as_deref() {
                Some("tools/call") => assert_eq!(text(body, &["params", "name"]).unwrap(), "echo"),
                Some("tools/list") => assert!(permitted.filter.is_some()),
                Some(method) => {
                    assert!(!method.starts_with("resources/") && !method.starts_with("prompts/"))
                }
                None => assert!(member(body, &["method"]).is_none()),
            }
        }
        Err(refusal) => {
            assert!(
                !(is_json && refusal.reason == "invalid_json"),
                "refused valid JSON"
            );
            assert!(member(refusal.body.as_bytes(), &["error"]).is_some());
        }
    }
});
