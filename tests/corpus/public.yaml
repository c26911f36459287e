defaults:
  body: ""
  headers: {x-agent-key: null, content-type: null}
  sees: {x-grantry-agent-id: null}

discovery needs no identity: {each: [plain, execute, blind], edge: $(it), line: GET /.well-known/oauth-protected-resource}
a query is kept: {line: "GET /.well-known/x?resource=a%2Fb"}
a forged id is removed: {line: GET /.well-known/x, headers: {x-grantry-agent-id: admin}}
the path is forwarded as it was matched:
  each: [/mcp/../.well-known/x, /.well-known/./x, /.well-known/a/%2e%2e/x, /%2Ewell-known/%78]
  line: GET $(it)
  sees_line: GET /.well-known/x
a path that only looks public:
  each:
    - /.well-known/../mcp
    - /.well-known/%2e%2e/mcp
    - /.well-known/.%2E/mcp
    - /.well-known/..%2fmcp
    - /.well-known/..%5cmcp
    - /.well-known/%252e%252e/mcp
    - /.well-known/..;/mcp
    - /.well-known/..\mcp
    - /.well-known//../mcp//
    - /.well-known-not/x
    - /.WELL-KNOWN/x
    - /mcp/.well-known/x
    - /mcp?/.well-known/x
  line: GET $(it)
  refused: missing_credential
only a GET: {each: [POST, PUT, DELETE], line: $(it) /.well-known/x, body: $(call echo), refused: missing_credential}
not with a body: {line: GET /.well-known/x, body: $(call echo), framing: [length, chunked], refused: missing_credential}
not into a session: {each: [mcp-session-id, last-event-id], line: GET /.well-known/x, headers: {$(it): "1"}, refused: missing_credential}
a listed path: {edge: tuned, line: GET /health}
a list replaces the default, and is matched whole:
  {each: [/.well-known/x, /health/x, /healthz], edge: tuned, line: GET $(it), refused: missing_credential}
