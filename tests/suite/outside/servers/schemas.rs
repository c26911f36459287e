//! Conditions are compared with the input schemas of synced tools.

use grantry_tests::Api;
use serde_json::json;

use super::{core, register, sync};
use crate::outside::scripted::Scripted;

#[test]
fn a_condition_on_an_argument_that_a_tool_lacks_is_stored_with_a_warning() {
    let (core, server) = (core(), Scripted::start());
    register(&core, "pay", &server.url);
    let card = json!({ "properties": { "country": {} } });
    server.offer(json!([
        { "name": "refund", "inputSchema": { "properties": { "amount": {}, "card": card } } },
        { "name": "list", "description": "\0", "inputSchema": { "properties": {} } },
        { "name": "open", "inputSchema": { "properties": {}, "additionalProperties": true } },
    ]));
    sync(&core, "pay").expect(200);
    let warnings = |api: &Api, tool: &str, when: &str| {
        let grants = json!([{ "tool_name": tool, "when": when }]);
        let document = json!({ "agents": [{ "name": "bot", "grants": grants }] });
        api.post("/apply?dry_run=true", document).expect(200).json["meta"]["warnings"].take()
    };
    for (tool, when) in [
        (
            "pay.refund",
            "args.amount > 5 && args.card.country == \"NL\"",
        ),
        ("pay.open", "args.amount > 5"),
        ("unknown", "args.amount > 5"),
    ] {
        assert_eq!(warnings(&core, tool, when), json!(null));
    }
    for (tool, when, end) in [
        (
            "pay.refund",
            "args.amout > 5",
            r#""amout", which is not in the input schema of pay.refund."#,
        ),
        (
            "pay.refund",
            "args.card.land == 1",
            r#""card.land", which is not in the input schema of pay.refund."#,
        ),
        ("pay.*", "args.amount > 5", "input schema of pay.list."),
    ] {
        let warnings = warnings(&core, tool, when);
        assert!(warnings[0].as_str().unwrap().ends_with(end), "{warnings}");
    }
    let stranger = core.user("ann", "user");
    assert_eq!(warnings(&stranger, "pay.*", "args.amout > 5"), json!(null));

    core.create_agent("bot");
    let rule = json!({ "tool_name": "pay.refund", "when": "args.amout > 5" });
    let stored = core.post("/agents/bot/rules", rule).expect(201);
    assert!(
        stored.json["meta"]["warnings"]
            .to_string()
            .contains("amout")
    );
}
