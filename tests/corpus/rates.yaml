defaults: {headers: {x-agent-key: $(clerk.key)}, sees: {x-grantry-agent-id: $(clerk.id)}, body: $(call scarce), sent_twice: true}

a call past the rate:
  framing: [length, trailers, h2]
  refused: rate_limited
  gets: '$(msg "error":{"code":429,"message":"*","data":{"reason":"rate_limited","tool":"scarce","revision":$(revision),"retry_after":"*"}})'
  keeps: 1/day. Try again in
an id that looks like the delay:
  body: '{"jsonrpc":"2.0","id":"\"retry_after\":1","method":"tools/call","params":{"name":"scarce"}}'
  refused: rate_limited
with no id: {body: '{"jsonrpc":"2.0","method":"tools/call","params":{"name":"scarce"}}', refused: rate_limited, status: 429}
under another deny_status: {edge: tuned, headers: {x-agent-key: null, x-agent-id: hasty}, refused: rate_limited, status: 429}
under execute: {edge: execute, line: POST /execute/scarce, body: "{}", refused: rate_limited, status: 429}
in monitor mode: {edge: monitor, each: [scarce, unmetered], body: $(call $(it)), refused: rate_limited}
a role's LIMIT needs no trust: {body: $(call export), refused: rate_limited}
a LIMIT gives nothing: {body: $(call unmetered), refused: no_grant}
a LIMIT whose condition is false: {body: '$(use "bulk","arguments":{"count":10})'}
a LIMIT whose condition is true or unknown:
  {each: ["11", '"1"', "null"], body: '$(use "bulk","arguments":{"count":$(it)})', refused: rate_limited}
another tool is not counted: {body: $(call echo)}
