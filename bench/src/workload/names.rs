//! Names with the length and shape of real ones, since both bear on speed and size.

use fastrand::Rng;

const SERVERS: [&str; 20] = [
    "github",
    "gitlab",
    "jira",
    "linear",
    "slack",
    "notion",
    "salesforce",
    "hubspot",
    "stripe",
    "zendesk",
    "datadog",
    "pagerduty",
    "sentry",
    "snowflake",
    "postgres",
    "gdrive",
    "gmail",
    "confluence",
    "workday",
    "shopify",
];
const VERBS: [&str; 10] = [
    "get", "list", "search", "create", "update", "delete", "archive", "export", "assign", "close",
];
const NOUNS: [&str; 10] = [
    "issue",
    "comment",
    "ticket",
    "user",
    "project",
    "invoice",
    "document",
    "message",
    "report",
    "pull_request",
];
const TEAMS: [&str; 10] = [
    "support", "billing", "sales", "research", "deploy", "triage", "legal", "ops", "data", "hr",
];
const KINDS: [&str; 4] = ["bot", "agent", "worker", "copilot"];
const RANKS: [&str; 5] = ["viewer", "reporter", "editor", "operator", "owner"];

pub fn pick<'a, T>(items: &'a [T], rng: &mut Rng) -> &'a T {
    &items[rng.usize(..items.len())]
}

/// All 2,000 tools, such as `github.create_issue`.
pub fn tools() -> Vec<String> {
    let actions = VERBS
        .map(|verb| NOUNS.map(|noun| format!("{verb}_{noun}")))
        .concat();
    let of_server = |server| {
        actions
            .iter()
            .map(move |action| format!("{server}.{action}"))
    };
    SERVERS.into_iter().flat_map(of_server).collect()
}

/// Such as `support-bot-1234`.
pub fn agent(n: usize, rng: &mut Rng) -> String {
    format!("{}-{}-{n}", pick(&TEAMS, rng), pick(&KINDS, rng))
}

/// Such as `billing-editor`.
pub fn role(n: usize) -> String {
    format!("{}-{}", TEAMS[n % TEAMS.len()], RANKS[n / TEAMS.len()])
}

/// As long as a key that the core issues.
pub fn key(rng: &mut Rng) -> String {
    "gak_"
        .chars()
        .chain((0..43).map(|_| rng.alphanumeric()))
        .collect()
}

/// Such as `github.list_*`.
pub fn prefix_pattern(rng: &mut Rng) -> String {
    format!("{}.{}_*", pick(&SERVERS, rng), pick(&VERBS, rng))
}

/// Such as `*.get_issue`.
pub fn suffix_pattern(rng: &mut Rng) -> String {
    format!("*.{}_{}", pick(&VERBS, rng), pick(&NOUNS, rng))
}

/// Such as `zendesk.*_ticket`.
pub fn infix_pattern(rng: &mut Rng) -> String {
    format!("{}.*_{}", pick(&SERVERS, rng), pick(&NOUNS, rng))
}

/// What operators deny, such as `*.delete_*` or `stripe.export_*`.
pub fn destructive_pattern(rng: &mut Rng) -> String {
    let server = if rng.bool() { "*" } else { pick(&SERVERS, rng) };
    format!("{server}.{}_*", pick(&["delete", "export"], rng))
}

/// 1,000 different wildcards, of which 300 have several stars.
pub fn wildcards() -> Vec<String> {
    let mut all = Vec::new();
    for server in SERVERS {
        let (head, tail) = (&server[..4], &server[1..]);
        for (verb, noun) in VERBS.into_iter().zip(NOUNS) {
            all.push(format!("{server}.{verb}_*"));
            all.push(format!("{server}.*_{noun}"));
            all.push(format!("{head}*.{verb}_{noun}"));
            all.push(format!("*{tail}.{verb}*"));
        }
    }
    for verb in VERBS {
        all.extend(NOUNS.map(|noun| format!("*.{verb}_{noun}")));
        all.extend(NOUNS.map(|noun| format!("*{verb}*{noun}*")));
    }
    all
}

/// A tool that holds each literal part of `pattern`, and so all but certainly matches it. This
/// only aims calls: the engines under test say what is allowed.
pub fn tool_matching<'a>(pattern: &'a str, tools: &'a [String], rng: &mut Rng) -> &'a str {
    if !pattern.contains('*') {
        return pattern;
    }
    loop {
        let tool = pick(tools, rng);
        if pattern.split('*').all(|part| tool.contains(part)) {
            return tool;
        }
    }
}
