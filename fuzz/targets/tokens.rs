//! Fuzzes the parsers of an edge token, a position, a setting, and a request's path and headers.
#![no_main]

use std::{fmt::Debug, str::FromStr};

use grantry_engine::{EdgeToken, Position};
use grantry_fuzz::{EDGE, NOW, guard};
use grantry_guard::{ByteSize, Head, Header, Staleness};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let input = String::from_utf8_lossy(input);
    if let Ok(token) = input.parse::<EdgeToken>() {
        assert_eq!(token.encode(), input, "a token has two spellings");
    }
    assert_round_trips::<Position>(&input);
    assert_round_trips::<Staleness>(&input);
    assert_round_trips::<ByteSize>(&input);

    let mut lines = input.lines();
    let path = lines.next().unwrap_or_default();
    let fields = lines.filter_map(|line| line.split_once(": "));
    get(
        path,
        &Vec::from_iter(fields.map(|(name, value)| (name, value.as_bytes()))),
    );
});

fn assert_round_trips<T: FromStr + ToString + PartialEq + Debug>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert_eq!(value.to_string().parse().ok(), Some(value));
    }
}

/// Only the key or a public path gets through, and neither the key nor a forged identity is
/// forwarded.
fn get(path: &str, headers: &[Header<'_>]) {
    let head = Head {
        method: "GET",
        path,
        headers,
        subject: None,
    };
    let mut guard = guard();
    let pending = guard.check_head(&EDGE, &head, NOW);
    let Ok(permitted) = pending.and_then(|pending| guard.check_body(&EDGE, pending, &[], NOW))
    else {
        return;
    };
    let kept = headers
        .iter()
        .filter(|(name, _)| !permitted.edits.remove.iter().any(|gone| gone == name));
    let kept = Vec::from_iter(kept.map(|(name, _)| name.to_ascii_lowercase().replace('_', "-")));
    assert!(!kept.iter().any(|name| name.starts_with("x-grantry-")));
    if permitted.edits.set.is_empty() {
        let forwarded = permitted.path.as_deref().unwrap_or(path);
        let (route, _) = forwarded.split_once('?').unwrap_or((forwarded, ""));
        let route = route
            .to_ascii_lowercase()
            .replace("%2e", ".")
            .replace("%2f", "/");
        assert!(
            route.starts_with("/.well-known/"),
            "{forwarded} is not public"
        );
        assert!(
            !route.split(['/', '\\', ';']).any(|segment| segment == ".."),
            "{forwarded} has a `..` segment"
        );
    } else {
        assert!(
            headers
                .iter()
                .any(|(_, value)| value.trim_ascii().ends_with(b"key"))
        );
        assert!(!kept.contains(&"x-agent-key".into()));
    }
}
