a key in X-Agent-Key: {}
a key as a bearer token:
  each: [Bearer, bearer, BEARER]
  headers: {x-agent-key: null, authorization: $(it) $(bot.key)}
  sees: {authorization: null}
a header's name in any case: {headers: {x-agent-key: null, X-AGENT-Key: $(bot.key)}, sees: {X-AGENT-Key: null}}
the same key in both headers: {headers: {authorization: Bearer $(bot.key)}, sees: {authorization: null}}
the upstream's own token beside the key: {headers: {authorization: Bearer for-the-upstream}}
X-Agent-Key decides over a bearer token: {headers: {authorization: Bearer $(root.key)}, body: $(call get-env), refused: no_grant}
a wrong key does not fall back on the bearer token:
  {headers: {x-agent-key: guess, authorization: Bearer $(bot.key)}, refused: invalid_credential}

no credential:
  each: [POST /mcp, POST /, PUT /mcp, DELETE /mcp, OPTIONS /mcp]
  line: $(it)
  headers: {x-agent-key: null}
  refused: missing_credential
  gets_headers: {www-authenticate: Bearer realm="grantry"}
no credential on a GET: {line: GET /mcp, body: "", headers: {x-agent-key: null}, refused: missing_credential}
another scheme: {headers: {x-agent-key: null, authorization: Basic $(bot.key)}, refused: missing_credential}
a key in the query: {line: "POST /mcp?key=$(bot.key)", headers: {x-agent-key: null}, refused: missing_credential}
a claimed id with no key:
  {headers: {x-agent-key: null, x-agent-id: bot, x-grantry-agent-id: $(bot.id)}, refused: missing_credential}
a claimed id beside a key: {headers: {x-agent-id: root}, body: $(call get-env), refused: no_grant}
a bad key:
  each: [guess, $(bot.key)x, $(bot.id), $(revoked.key), $(expired.key)]
  headers: {x-agent-key: $(it)}
  refused: invalid_credential
two keys: {each: [$(bot.key), $(root.key)], headers: {x-agent-key: [$(bot.key), $(it)]}, refused: invalid_credential}

forged headers are removed:
  headers: {x-grantry-agent-id: [admin, root], X-Grantry-Reason: allowed, x-grantry-other: "1"}
  sees: {X-Grantry-Reason: null, x-grantry-other: null}
a forged header with underscores is removed:
  each: [x_grantry_agent_id, X-Grantry_Agent-Id]
  headers: {$(it): admin}
  sees: {$(it): null}
Connection cannot strip the agent's id: {headers: {connection: x-grantry-agent-id}, sees: {connection: "*"}}

an inactive agent:
  each: [$(call echo), $(rpc initialize), $(rpc tools/list), $(rpc ping)]
  headers: {x-agent-key: $(idle.key)}
  body: $(it)
  refused: agent_not_active
an inactive agent with no body:
  {each: [GET, DELETE], line: $(it) /mcp, body: "", headers: {x-agent-key: $(idle.key)}, refused: agent_not_active, status: 403}

no snapshot:
  each: [$(call echo), $(rpc initialize)]
  edge: blind
  body: $(it)
  refused: no_snapshot
  gets_headers: {retry-after: "1"}
