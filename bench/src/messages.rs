//! The MCP messages that cross the proxies.

use serde_json::{Value, json};

pub const TOOL_RESULT: &str =
    r#"{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"done"}]}}"#;
pub const LIST_REQUEST: &str = r#"{"jsonrpc":"2.0","id":1,"method":"tools/list"}"#;
/// On the list, and allowed to no agent.
pub const SECRET_TOOL: &str = "vault.unseal";
const LISTED_TOOLS: usize = 500;

pub fn call(tool: &str) -> String {
    let arguments = json!({
        "project": "platform",
        "title": "Login fails after the update",
        "labels": ["bug", "p1"],
    });
    call_with(tool, &arguments)
}

/// Its argument is 1 MiB of source code, with escapes and a few letters beyond ASCII.
pub fn large_call(tool: &str) -> String {
    const LINES: &str = "    let greeting = format!(\"Grüße, {name}\");\n\
        \x20   if let Some(order) = orders.iter().find(|order| order.customer == customer.id) {\n\
        \x20       total += order.lines.iter().map(|line| line.price * line.quantity).sum::<u64>();\n\
        \x20   }\n";
    let content = LINES.repeat((1 << 20) / LINES.len());
    call_with(
        tool,
        &json!({ "path": "src/orders.rs", "content": content }),
    )
}

fn call_with(tool: &str, arguments: &Value) -> String {
    let params = format!(r#"{{"name":"{tool}","arguments":{arguments}}}"#);
    format!(r#"{{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{params}}}"#)
}

/// 500 names from all over `tools`.
pub fn listed(tools: &[String]) -> impl Iterator<Item = &str> {
    let spread = tools.iter().step_by(tools.len() / LISTED_TOOLS);
    (spread.map(String::as_str).skip(1)).chain([SECRET_TOOL])
}

pub fn list(tools: &[String]) -> String {
    let field = |kind: &str, text: &str| json!({ "type": kind, "description": text });
    let describe = |name| {
        json!({
            "name": name,
            "description": format!("Runs {name} in the workspace, and gives the records that it \
                found or changed. Results come a page at a time, newest first."),
            "inputSchema": {
                "type": "object",
                "properties": {
                    "project": field("string", "The project's key, such as \"platform\""),
                    "query": field("string", "Words to search for in titles and descriptions"),
                    "limit": field("integer", "How many records to give, at most 100"),
                },
                "required": ["project"],
            },
        })
    };
    let tools = Vec::from_iter(listed(tools).map(describe));
    json!({ "jsonrpc": "2.0", "id": 1, "result": { "tools": tools } }).to_string()
}
