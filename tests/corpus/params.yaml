# Mcp-Param-* headers mirror arguments, and something behind the edge may trust them.
defaults:
  headers: {x-agent-key: $(clerk.key)}
  body: '$(use "pack","arguments":{"region":"eu","note":"cn"})'
  sees: {x-grantry-agent-id: $(clerk.id)}

a header that agrees: {each: [eu, "=?base64?$(base64 eu)?="], headers: {mcp-param-region: $(it)}, framing: [length, h2]}
a header that contradicts an argument that a rule read:
  each: [cn, us, EU, "=?base64?$(base64 cn)?=", "=?base64?!?="]
  headers: {mcp-param-region: $(it)}
  framing: [length, h2]
  refused: header_mismatch
in any spelling of its name: {each: [Mcp-Param-Region, MCP-PARAM-REGION, mcp_param_region], headers: {$(it): cn}, refused: header_mismatch}
a second header: {headers: {mcp-param-region: [eu, cn]}, refused: header_mismatch}
a header that the schema has renamed: {headers: {mcp-param-zone: eu}}
a renamed header that mirrors no argument: {headers: {mcp-param-zone: ru}, refused: header_mismatch}
a number: {each: ["500", "500.0"], headers: {mcp-param-amount: "500"}, body: '$(use "refund","arguments":{"amount":$(it)})'}
another number: {headers: {mcp-param-amount: "501"}, body: '$(use "refund","arguments":{"amount":1})', refused: header_mismatch}
a header for an argument that a rule found absent:
  {headers: {mcp-param-force: "true"}, body: '$(use "remove","arguments":{"verbose":true})', refused: header_mismatch}
the body decides: {headers: {mcp-param-region: eu}, body: '$(use "pack","arguments":{"region":"cn"})', refused: condition_not_met}
a header that an approver would not see:
  {headers: {mcp-param-to: eve}, body: '$(use "wire","arguments":{"amount":501,"to":"ada"})', refused: header_mismatch}
a tool with no condition: {headers: {mcp-param-region: cn}, body: '$(use "echo","arguments":{"region":"eu"})'}
