forwarded for an active agent:
  each: [initialize, ping, server/discover, logging/setLevel, tasks/get, tasks/cancel]
  body: $(rpc $(it))
a notification:
  each: [notifications/initialized, notifications/cancelled, notifications/roots/list_changed]
  body: '{"jsonrpc":"2.0","method":"$(it)"}'
  reply: {status: 202, body: ""}
a client's response:
  each: ['"result":{"action":"accept"}', '"error":{"code":-1,"message":"no"}']
  body: $(msg $(it))
  reply: {status: 202, body: ""}
a DELETE: {line: DELETE /mcp, body: "", headers: {mcp-session-id: s-1}, reply: {status: 204, body: "", framing: [verbatim]}}
a GET that the server does not offer:
  {line: GET /mcp, body: "", framing: [length, h2], reply: {status: 405, headers: {content-type: text/plain}, body: Not allowed}}

any other method:
  each: [tools/run, Tools/Call, "tools/call ", 'tools/call\u0000', tools, "", acme/status, sampling/createMessage, notifications/../tools/call]
  body: '$(msg "method":"$(it)","params":{"name":"echo"})'
  refused: method_not_allowed
any other notification: {body: '{"jsonrpc":"2.0","method":"acme/status"}', refused: method_not_allowed, status: 403}

resources with the grant:
  each: &resources
    - '"method":"resources/list"'
    - '"method":"resources/templates/list"'
    - '"method":"resources/read","params":{"uri":"file:///a"}'
    - '"method":"resources/subscribe","params":{"uri":"file:///a"}'
    - '"method":"completion/complete","params":{"ref":{"type":"ref/resource","uri":"file:///a"}}'
    - '"method":"subscriptions/listen","params":{"notifications":{"resourceSubscriptions":["file:///a"]}}'
  body: $(msg $(it))
  headers: {x-agent-key: $(reader.key)}
  sees: {x-grantry-agent-id: $(reader.id)}
resources without it:
  {each: *resources, body: $(msg $(it)), headers: {x-agent-key: $(writer.key)}, refused: no_grant, keeps: '"mcp:resources"'}
prompts with the grant:
  each: &prompts
    - '"method":"prompts/list"'
    - '"method":"prompts/get","params":{"name":"echo"}'
    - '"method":"completion/complete","params":{"ref":{"type":"ref/prompt","name":"echo"}}'
  body: $(msg $(it))
  headers: {x-agent-key: $(writer.key)}
  sees: {x-grantry-agent-id: $(writer.id)}
prompts without it:
  {each: *prompts, body: $(msg $(it)), headers: {x-agent-key: $(reader.key)}, refused: no_grant, keeps: '"mcp:prompts"'}
listening for no resource:
  each: ['"toolsListChanged":true', '"resourceSubscriptions":[]']
  body: '$(msg "method":"subscriptions/listen","params":{"notifications":{$(it)}})'
a reference that could be read in two ways:
  each:
    - '"completion/complete","params":{"ref":{"type":"ref/prompt","type":"ref/resource"}}'
    - '"completion/complete","params":{"ref":{"type":"ref/prompt"},"Ref":{"type":"ref/resource"}}'
    - '"subscriptions/listen","params":{"notifications":{"ResourceSubscriptions":["file:///a"]}}'
    - '"subscriptions/listen","params":{"notifications":{"resourceSubscriptions":["file:///a"]},"notifications":{}}'
  body: '$(msg "method":$(it))'
  headers: {x-agent-key: $(writer.key)}
  refused: ambiguous_key

an upgrade:
  each: [websocket, WebSocket, "h2c, websocket", other/1]
  line: GET /mcp
  body: ""
  headers: {connection: Upgrade, upgrade: $(it), sec-websocket-version: "13", sec-websocket-key: dGhlIHNhbXBsZSBub25jZQ==}
  refused: upgrade_refused
an upgrade on a public path:
  {line: GET /.well-known/x, body: "", headers: {x-agent-key: null, connection: Upgrade, upgrade: websocket}, refused: upgrade_refused}
CONNECT:
  line: CONNECT localhost:1
  body: ""
  framing: [verbatim]
  refused: upgrade_refused
  except: {workerd: {why: the runtime itself answers with 500, stopped: true}}
an offer of h2c is dropped:
  headers: {connection: "Upgrade, HTTP2-Settings", upgrade: h2c, http2-settings: AAMAAABk}
  sees: {upgrade: null, connection: "*", http2-settings: "*"}
