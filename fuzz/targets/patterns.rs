//! Fuzzes the engine's pattern indexes against a naive matcher, before and after a delta. Each word
//! of the input is both a grant and a tool name. A word that starts with `!` denies.
#![no_main]

use grantry_engine::{Effect, Reason, ToolName, ToolPattern};
use grantry_fuzz::{NOW, empty_edge, publish};

const MAX_WORDS: usize = 48;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let input = String::from_utf8_lossy(input);
    let words = Vec::from_iter(input.split_whitespace().take(MAX_WORDS));
    let grants = words.iter().map(|word| match word.strip_prefix('!') {
        Some(pattern) => (pattern, Effect::Deny),
        None => (*word, Effect::Allow),
    });
    let grants = Vec::from_iter(grants.filter(|(pattern, _)| ToolPattern::parse(pattern).is_ok()));
    let mut edge = empty_edge();
    for held in [&grants[..grants.len() * 2 / 3], &grants[grants.len() / 3..]] {
        publish(&mut edge, held);
        for tool in words
            .iter()
            .map(|word| word.trim_start_matches('!').replace('*', "a"))
        {
            let has = |effect| {
                held.iter()
                    .any(|grant| grant.1 == effect && matches(grant.0, &tool))
            };
            let expected = match ToolName::parse(&tool) {
                Err(_) => Reason::InvalidToolName,
                Ok(_) if has(Effect::Deny) => Reason::DeniedByGrant,
                Ok(_) if has(Effect::Allow) => Reason::AllowedByGrant,
                Ok(_) => Reason::NoGrant,
            };
            assert_eq!(edge.decide("bot", &tool, NOW).reason, expected, "{tool}");
        }
    }
});

/// Keeps, for each length of the text, whether the pattern so far matches that much.
fn matches(pattern: &str, text: &str) -> bool {
    let mut reached = vec![false; text.len() + 1];
    reached[0] = true;
    for wanted in pattern.bytes() {
        if wanted == b'*' {
            let first = reached.iter().position(|&is| is).unwrap_or(reached.len());
            reached[first..].fill(true);
            continue;
        }
        for (at, byte) in text.bytes().enumerate().rev() {
            reached[at + 1] = reached[at] && byte == wanted;
        }
        reached[0] = false;
    }
    reached[text.len()]
}
