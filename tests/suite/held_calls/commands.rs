//! `grantry held`.

use grantry_tests::{Core, Shell};
use serde_json::json;

use super::{Call, show};

#[test]
fn a_call_is_listed_shown_approved_and_rejected_from_the_command_line() {
    let core = Core::start();
    let (call, shell) = (Call::of_new_agent(&core), Shell::admin(&core));
    let ask = json!({ "tool_name": "pay.refund", "action": "ASK", "when": "args.amount > 500" });
    let call = call.with(
        "rule_id",
        core.post("/agents/finance/rules", ask).created("id"),
    );
    let (small, large) = (call.hold(), call.with_amount(50_000).hold());
    shell.shows("held list", &[&small, &large, "finance", "pay.refund"]);
    shell.shows(
        &format!("held show {small}"),
        &["pending", "held when args.amount > 500", "\"amount\": 900"],
    );

    shell.shows(&format!("held approve {small}"), &["Approved."]);
    shell.ok(&format!("held reject {large} --reason Excessive"));
    assert_eq!(show(&core, &large)["reason"], "Excessive");
    shell.fails(&format!("held approve {large}"), "already rejected");
    shell.fails("held show latest", "must be a UUID");
    assert_eq!(call.outcome(), "released");

    assert!(!shell.ok("held list").contains("finance"));
    assert_eq!(shell.json("held list --status used")[0]["id"], small);
    assert_eq!(
        shell.json("held list --status all --agent finance")[1]["id"],
        small
    );
}

#[test]
fn arguments_are_printed_with_every_digit_and_every_hidden_character_visible() {
    let core = Core::start();
    let (call, shell) = (Call::of_new_agent(&core), Shell::admin(&core));
    let arguments = [
        r#"{"a":[9007199254740993,1e400,{}],"escape":"\u001b[2J\n","#,
        "\"hidden\u{200b}\":\"\u{202e}txt\u{9b}\u{a0}\u{fe0f}\u{e0041}\",",
        r#""path":"\u002e\u002e/\",{","plain":"café हिन्दी \\u202e","surrogate":"\ud800"}"#,
    ];
    let call = call.with("arguments", arguments.concat());
    let id = call.with("subject", "ann\u{200d}\u{1b}[1m").hold();

    let shown = shell.ok(&format!("held show {id}"));
    let expected = r#"Arguments:
  {
    "a": [
      9007199254740993,
      1e400,
      {}
    ],
    "escape": "\u001b[2J\n",
    "hidden\u200b": "\u202etxt\u009b\u00a0\ufe0f\udb40\udc41",
    "path": "../\",{",
    "plain": "café हिन्दी \\u202e",
    "surrogate": "\ud800"
  }"#;
    assert!(shown.trim_end().ends_with(expected), "{shown}");
    assert!(shown.contains(r"ann\u200d\u001b[1m"), "{shown}");
    let json = shell.json(&format!("held show {id}"));
    assert_eq!(json["arguments"], arguments.concat());
}

#[test]
fn the_webhooks_url_is_read_from_standard_input_and_never_printed() {
    let core = Core::start();
    let shell = Shell::admin(&core);
    let refusal = shell.refuses("held webhook set", "127.0.0.1/swordfish\n");
    assert!(refusal.contains("must be a URL") && !refusal.contains("swordfish"));
    shell.says("held webhook set", format!("{}/swordfish\n", core.url));
    assert_eq!(shell.json("held webhook show")["is_set"], true);
    assert!(!shell.ok("held webhook show").contains("swordfish"));
    shell.ok("held webhook remove");
    assert_eq!(shell.json("held webhook show")["is_set"], false);
}
