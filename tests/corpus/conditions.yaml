defaults: {headers: {x-agent-key: $(clerk.key)}, sees: {x-grantry-agent-id: $(clerk.id)}}

an ALLOW whose condition is true:
  body: '$(use "refund","arguments":{"amount":500})'
  framing: [length, chunked by byte, trailers, h2, h2_trailers]
an ALLOW whose condition is false:
  body: '$(use "refund","arguments":{"amount":501})'
  framing: [length, chunked by byte, trailers, h2, h2_trailers]
  refused: condition_not_met
a DENY whose condition is false: {body: '$(use "charge","arguments":{"amount":500})'}
a DENY whose condition is true: {body: '$(use "charge","arguments":{"amount":501})', refused: denied_by_grant}
a condition on one tool leaves the others alone: {body: '$(use "echo","arguments":{"amount":501,"Amount":502})'}
a DENY gives nothing when it does not apply: {body: '$(use "payout","arguments":{"amount":101})', refused: condition_not_met}
a plain DENY beats a conditional ALLOW: {body: '$(use "closed","arguments":{"amount":1})', refused: denied_by_grant}
another agent gains nothing:
  {headers: {x-agent-key: $(bot.key)}, body: '$(use "refund","arguments":{"amount":1})', refused: no_grant}
the arguments may come before the name: {body: '$(params {"arguments":{"amount":501},"name":"charge"})', refused: denied_by_grant}
only params.arguments is read:
  each: ['"amount":1', '"_meta":{"arguments":{"amount":1}}', '"arguments":{"x":{"amount":1}}', '"arguments":{"x":"\"amount\":1"}']
  body: '$(use "refund",$(it))'
  refused: condition_not_met
an argument after 3 MiB: {body: '$(use "refund","arguments":{"note":"$(3MiB)","amount":1})', framing: [length, h2]}
a denied argument after 3 MiB: {body: '$(use "charge","arguments":{"note":"$(3MiB)","amount":501})', refused: denied_by_grant}
the agent's own name: {body: '$(use "own","arguments":{"owner":"clerk"})'}
another agent's name: {each: ['"own","arguments":{"owner":"bot"}', '"other"'], body: $(use $(it)), refused: condition_not_met}
a key has no subject: {body: '$(use "personal","arguments":{"subject":"ada"})', refused: condition_not_met}

a role's ALLOW: {body: '$(use "payout","arguments":{"amount":100})'}
the agent's DENY beats a role's ALLOW: {body: '$(use "payout","arguments":{"amount":13})', refused: denied_by_grant}
a role's DENY that does not apply: {body: '$(use "refund","arguments":{"amount":1,"currency":"EUR"})'}
a role's DENY beats the agent's ALLOW:
  {each: ['"USD"', "978", "null"], body: '$(use "refund","arguments":{"amount":1,"currency":$(it)})', refused: denied_by_role}
a role's ALLOW needs the role's trust: {body: '$(use "invest","arguments":{"amount":1})', refused: trust_too_low}
a role's DENY needs no trust: {body: '$(use "deploy","arguments":{"env":"prod"})', refused: denied_by_role}
a role's ASK needs no trust: {body: '$(use "deploy","arguments":{"env":"staging"})', refused: needs_approval}
neither of them applies: {body: '$(use "deploy","arguments":{"env":"test"})'}

an ASK whose condition is false: {body: '$(use "wire","arguments":{"amount":500})'}
an ASK whose condition is true or unknown:
  each: ['{"amount":501}', '{"amount":"1"}', "{}"]
  body: '$(use "wire","arguments":$(it))'
  refused: needs_approval
  gets: '$(msg "error":{"code":403,"message":"*","data":{"reason":"needs_approval","tool":"wire","revision":$(revision),"condition":"args.amount > 500","held_call":"*"}})'
  except: {native: {why: there is no core to hold the call, gets: null}}
an ASK gives nothing: {body: $(call ungranted), refused: no_grant}
an approver would not see what the server reads:
  each: ['"to":"a","to":"b"', '"to":"a","To":"b"', '"x":[{"to":"a","to":"b"}]']
  body: '$(use "wire","arguments":{"amount":501,$(it)})'
  refused: ambiguous_key
  except: {native: {why: it holds no call}}

a refusal names the condition:
  body: '$(use "refund","arguments":{"amount":987654321})'
  refused: condition_not_met
  gets: '$(msg "error":{"code":403,"message":"*","data":{"reason":"condition_not_met","tool":"refund","revision":$(revision),"condition":"args.amount <= 500"}})'
  keeps: "only when `args.amount <= 500`. Correct the arguments"
  hides: "987654321"
a denial names the condition:
  {body: '$(use "charge","arguments":{"amount":987654321})', refused: denied_by_grant, keeps: "when `args.amount > 500`", hides: "987654321"}
a refusal names the argument that is unknown:
  {body: '$(use "refund","arguments":{"amount":"hunter2"})', refused: condition_not_met, keeps: "'amount' is missing", hides: hunter2}
a refusal names the argument that is ambiguous:
  {body: '$(use "refund","arguments":{"amount":1,"AMOUNT":"hunter2"})', refused: ambiguous_key, keeps: "'amount'", hides: hunter2}
a refusal repeats no value or key:
  each:
    - '"files.read","arguments":{"path":"/hunter2"}'
    - '"fetch","arguments":{"url":"https://hunter2.test/"}'
    - '"mail","arguments":{"to":["x@hunter2.test"]}'
    - '"mail","arguments":{"to":[],"hunter2":1}'
  body: $(use $(it))
  refused: condition_not_met
  hides: hunter2
a held call's refusal repeats no value:
  {body: '$(use "wire","arguments":{"amount":501,"to":"hunter2"})', refused: needs_approval, keeps: "args.amount > 500", hides: hunter2}

a list has each tool that some call could use:
  each: [refund, files.read, charge, payout, wire, scarce]
  body: $(rpc tools/list)
  reply: {body: '$(tools $(env),{"name":"$(it)"})'}
  gets: '$(tools {"name":"$(it)"})'
a list has no tool that no call could use:
  each: [closed, other, personal, invest, ungranted, unmetered]
  body: $(rpc tools/list)
  reply: {body: '$(tools {"name":"$(it)"},$(echo))'}
  gets: $(kept)

a resource inside the directory:
  each: [resources/read, resources/subscribe]
  body: '$(msg "method":"$(it)","params":{"uri":"file:///srv/project/a.txt"})'
a resource outside it:
  each:
    - '{"uri":"file:///etc/passwd"}'
    - '{"uri":"file:///srv/project/../x"}'
    - '{"uri":"file:///srv/project/%2e%2e/x"}'
    - '{"uri":"file://b.test/srv/project/a.txt"}'
    - '{"uri":"file:///etc/passwd","arguments":{"uri":"file:///srv/project/a.txt"}}'
    - "{}"
  body: '$(msg "method":"resources/read","params":$(it))'
  refused: condition_not_met
a resource named twice:
  each: [uri, URI]
  body: '$(msg "method":"resources/read","params":{"uri":"file:///srv/project/a.txt","$(it)":"file:///etc/passwd"})'
  refused: ambiguous_key
a parameter that the method ignores meets no condition:
  each: [resources/list, resources/templates/list, resources/other, prompts/list]
  body: '$(msg "method":"$(it)","params":{"uri":"file:///srv/project/a.txt","name":"greeting"})'
  refused: condition_not_met
a subscription to a resource inside the directory:
  body: '$(msg "method":"subscriptions/listen","params":{"notifications":{"resourceSubscriptions":["file:///srv/project/a.txt"]}})'
a subscription to another as well:
  body: '$(msg "method":"subscriptions/listen","params":{"notifications":{"resourceSubscriptions":["file:///srv/project/a.txt","file:///etc/passwd"]}})'
  refused: condition_not_met
the allowed prompt:
  each: ['"prompts/get","params":{"name":"greeting"}', '"completion/complete","params":{"ref":{"type":"ref/prompt","name":"greeting"}}']
  body: $(msg "method":$(it))
another prompt:
  each:
    - '"prompts/get","params":{"name":"secret","arguments":{"name":"greeting"}}'
    - '"completion/complete","params":{"name":"greeting","ref":{"type":"ref/prompt","name":"secret"}}'
  body: $(msg "method":$(it))
  refused: condition_not_met

execute reads the body: {edge: execute, line: POST /execute/refund, body: '{"amount":500}'}
execute reads a body that names the tool: {edge: execute, line: POST /execute, body: '{"tool":"refund","amount":500}'}
execute refuses in its envelope:
  each: ['{"amount":501}', '{"arguments":{"amount":1}}', ""]
  edge: execute
  line: POST /execute/refund
  body: $(it)
  refused: condition_not_met
  status: 403
  gets: '{"success":false,"data":null,"error":"*","meta":{"reason":"condition_not_met","tool":"refund","revision":$(revision),"condition":"args.amount <= 500"}}'
execute with an argument twice: {edge: execute, line: POST /execute/refund, body: '{"amount":1,"Amount":501}', refused: ambiguous_key}
execute with an argument in the query: {edge: execute, line: "POST /execute/refund?amount=501", body: '{"amount":1}', refused: ambiguous_key}
execute with a query that no rule could read: {edge: execute, line: "POST /execute/echo?amount=501", body: '{"amount":1}'}
execute holds a call: {edge: execute, line: POST /execute/wire, body: '{"amount":502}', refused: needs_approval, status: 403}

monitor mode forwards an unmet condition: {edge: monitor, each: ["501", '"1"'], body: '$(use "refund","arguments":{"amount":$(it)})'}
monitor mode keeps a conditional DENY: {edge: monitor, body: '$(use "charge","arguments":{"amount":501})', refused: denied_by_grant}
monitor mode keeps an ambiguous key: {edge: monitor, body: '$(use "refund","arguments":{"amount":1,"amount":2})', refused: ambiguous_key}
monitor mode keeps an ASK:
  {edge: monitor, each: ['"wire","arguments":{"amount":503}', '"ungranted"'], body: $(use $(it)), refused: needs_approval}
