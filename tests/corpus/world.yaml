agents:
  bot: {allow: [echo, get-sum, fs.*, demo.echo, "demo.mcp:prompts"], deny: [fs.delete, forbidden], roles: [senior]}
  reader: {allow: ["mcp:resources"]}
  writer: {allow: ["mcp:prompts"]}
  root: {allow: ["*"]}
  idle: {allow: [echo], status: QUARANTINED}
  clerk:
    allow: [echo, charge, ship, purge, remove, deploy, save, browse, notify, wire, scarce, bulk, export]
    deny: [closed]
    roles: [finance, treasury]
    rules:
      # Each pair has one condition, so that a value that is unknown is refused by both of its tools.
      - {tool_name: refund, when: args.amount <= 500}
      - {tool_name: charge, action: DENY, when: args.amount > 500}
      - {tool_name: pack, when: 'args.region in ["eu", "us"]'}
      - {tool_name: ship, action: DENY, when: '!(args.region in ["eu", "us"])'}
      - {tool_name: files.*, when: 'args.path.under("/srv/project")'}
      - {tool_name: save, action: DENY, when: 'args.path.under("/etc")'}
      - {tool_name: fetch, when: 'args.url.host() == "a.test"'}
      - {tool_name: browse, action: DENY, when: 'args.url.host() in ["b.test", "192.0.2.1"]'}
      - {tool_name: mail, when: 'args.only(["to", "subject"]) && args.to.all(a, a.emailDomain() == "a.test")'}
      - {tool_name: notify, action: DENY, when: 'args.to.emailDomain() == "b.test"'}

      - {tool_name: remove, action: DENY, when: has(args.force) && args.force == true}
      - {tool_name: purge, action: DENY, when: has(args.options.force)}
      - {tool_name: rename, when: 'args.name != "root"'}
      - {tool_name: lookup, when: args.id != 9007199254740992}
      - {tool_name: copy, when: '!has(args.cc) || args.cc == "audit"'}
      - {tool_name: own, when: args.owner == agent.name}
      - {tool_name: other, when: 'agent.name == "other"'}
      - {tool_name: personal, when: 'caller.subject == "ada"'}
      - {tool_name: closed, when: args.amount <= 500}
      - {tool_name: payout, action: DENY, when: args.amount == 13}
      - {tool_name: "mcp:resources", when: 'args.uri.under("file:///srv/project")'}
      - {tool_name: "mcp:prompts", when: 'args.name == "greeting"'}
      - {tool_name: wire, action: ASK, when: args.amount > 500}
      - {tool_name: ungranted, action: ASK}
      - {tool_name: scarce, action: LIMIT, rate: 1/day}
      - {tool_name: unmetered, action: LIMIT, rate: 1/day}
      - {tool_name: bulk, action: LIMIT, rate: 1/day, when: args.count > 10}
  hasty: {allow: [demo.scarce], rules: [{tool_name: demo.*, action: LIMIT, rate: 1/day}]}

roles:
  - {name: senior, allowed_action_types: [deploy], denied_action_types: [fs.format], min_trust_level: 90}
  - name: finance
    rules:
      - {tool_name: payout, when: args.amount <= 100}
      - {tool_name: refund, action: DENY, when: 'has(args.currency) && args.currency != "EUR"'}
  - name: treasury
    min_trust_level: 90
    rules:
      - {tool_name: invest, when: args.amount <= 100}
      - {tool_name: deploy, action: DENY, when: 'args.env == "prod"'}
      - {tool_name: deploy, action: ASK, when: 'args.env == "staging"'}
      - {tool_name: export, action: LIMIT, rate: 1/day}

edges:
  plain: {settings: {ask_wait: 0s}}
  monitor: {settings: {mode: monitor, ask_wait: 0s}}
  execute: {settings: {protocol: execute, ask_wait: 0s}}
  blind: {no_snapshot: true}
  confined: {settings: {upstream_path: /servers/time}}
  confined-sse: {settings: {upstream_path: /servers/time/sse}}
  confined-execute: {settings: {upstream_path: /servers/time, protocol: execute}}
  tuned:
    settings: {server: demo, identity: header, deny_status: 403, max_body: 1KiB, public_paths: [/health], allow_methods: [acme/status]}

reasons:
  no_grant: [200, 403]
  condition_not_met: [200, 403]
  needs_approval: [200, 403]
  rate_limited: [200, 429]
  trust_too_low: [200, 403]
  denied_by_grant: [200, 403]
  denied_by_role: [200, 403]
  invalid_tool_name: [200, 403]
  agent_not_active: [200, 403]
  unknown_agent: [200, 403]
  method_not_allowed: [200, 403]
  no_snapshot: [503, 503]
  missing_credential: [401, 401]
  invalid_credential: [401, 401]
  path_not_allowed: [403, 403]
  upgrade_refused: [403, 403]
  body_too_large: [413, 413]
  compressed_body: [415, 415]
  unsupported_content_type: [415, 415]
  invalid_json: [400, -32700]
  nested_too_deep: [400, -32700]
  batch_refused: [400, -32600]
  ambiguous_key: [400, -32600]
  invalid_request: [400, -32600]
  header_mismatch: [400, -32020]
  tool_mismatch: [400, 400]

no_http2:
  workerd: workerd listens for HTTP/1.1 only
  node: a server from node:http listens for HTTP/1.1 only

defaults:
  edge: plain
  line: POST /mcp
  headers: {x-agent-key: $(bot.key), content-type: application/json, accept: "application/json, text/event-stream"}
  body: $(call echo)
  framing: [length]
  sees: {x-agent-key: null, x-grantry-agent-id: $(bot.id)}
  reply: {status: 200, headers: {content-type: application/json}, body: '$(msg "result":{})', framing: [length]}
  gets_headers: {}

texts:
  CR: "\r"
  LF: "\n"
  BOM: $(hex efbbbf)
  3MiB: $(3072 $(1024 a))
  msg: '{"jsonrpc":"2.0","id":7,$1}'
  rpc: '$(msg "method":"$1")'
  params: '$(msg "method":"tools/call","params":$1)'
  call: '$(params {"name":"$1","arguments":{}})'
  use: '$(params {"name":$1})'
  tools: '$(msg "result":{"tools":[$1]})'
  echo: '{"name":"echo","title":"é☃😀"}'
  env: '{"name":"get-env"}'
  full: $(tools $(env),$(echo))
  kept: $(tools $(echo))
  # A list that needs no filtering, of 72 bytes more than the argument.
  padded: '$(tools {"name":"echo","title":"$($1 a)"})'
  progress: '{"jsonrpc":"2.0","method":"notifications/progress","params":{"progress":$1}}'
  event: "data: $1\n\n"
  unreadable: '{"jsonrpc":"2.0","id":"*","error":{"code":502,"message":"*","data":"*"}}'
  gzipped-list: $(hex 1f8b0800000000000003ab56ca2acecf2b2a4856b25232d23350d251ca4c51b232d7512a4a2d2ecd2951b2aa562ac9cfcf2956b28aae56ca4bcc4d05aa4b4f2dd14dcd2b53aa8dadad05007ccba4b340000000)
  gzipped-call: $(hex 1f8b08000000000000030dc94b0ac0200c05c0bbbcb5fdd04dc1db041b5a8b26a2a11bf1ee7537301d6f53a925c0e3587738c40bfe74c86c8f4ec25453db02a534b350a5dce03b8432cfbdd916960f63fcf95a05214a000000)
