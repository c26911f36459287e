a granted tool: {each: [echo, get-sum, fs.read], body: $(call $(it))}
a denial says what and why:
  body: $(call get-env)
  refused: no_grant
  gets: '$(msg "error":{"code":403,"message":"*","data":{"reason":"no_grant","tool":"get-env","revision":$(revision)}})'
  keeps: Do not retry
a denial carries the request's own id:
  each: ["0", "-1", "1.5", "12345678901234567890123", '"a-1"', '""', '"a\"b"']
  body: '{"jsonrpc":"2.0","method":"tools/call","params":{"name":"get-env"},"id":$(it)}'
  refused: no_grant
  keeps: '"id":$(it),'
a denial with no id:
  each: ["", ',"id":null']
  body: '{"jsonrpc":"2.0","method":"tools/call","params":{"name":"get-env"}$(it)}'
  refused: no_grant
  status: 403
a denial does not repeat the arguments:
  {body: '$(params {"name":"get-env","arguments":{"a":"hunter2"}})', refused: no_grant, hides: hunter2}
a deny grant: {body: $(call fs.delete), refused: denied_by_grant}
a role's deny: {body: $(call fs.format), refused: denied_by_role}
too little trust: {body: $(call deploy), refused: trust_too_low}
a name is matched exactly: {each: [Echo, echo2, ech, fs], body: $(call $(it)), refused: no_grant}

escapes in a granted name: {each: ['\u0065cho', 'get\u002Dsum', 'fs\u002eread'], body: $(call $(it))}
escapes in a denied name: {each: ['fs.\u0064elete', 'fs\u002Edelete'], body: $(call $(it)), refused: denied_by_grant}
escapes in the method and the keys:
  each:
    - '"method":"tools\/call","params":{"name":"get-env"}'
    - '"method":"\u0074ools/call","params":{"name":"get-env"}'
    - '"\u006dethod":"tools/call","p\u0061rams":{"n\u0061me":"get-env"}'
  body: $(msg $(it))
  refused: no_grant
a name that is not valid is denied even under *:
  each: ["", "echo ", 'echo\n', 'echo\u0000x', '\\u0065cho', "еcho", ../echo, "*", $(151 a)]
  headers: {x-agent-key: $(root.key)}
  body: $(call $(it))
  refused: invalid_tool_name
a name that is not a string:
  each: ['{}', 'null', '["echo"]', '{"name":null}', '{"name":1}', '{"name":["echo"]}', '{"arguments":{"name":"echo"}}']
  body: $(params $(it))
  refused: invalid_tool_name
only params.name decides:
  each:
    - '$(params {"arguments":{"name":"echo"},"name":"get-env"})'
    - '$(params {"name":"get-env","_meta":{"name":"echo"}})'
    - '$(params {"a":"\",\"name\":\"echo","name":"get-env"})'
    - '$(params {"a":"\\","name":"get-env"})'
    - '{"name":"echo","params":{"name":"get-env"},"method":"tools/call","id":7}'
  body: $(it)
  refused: no_grant
arguments may hold anything:
  each: ['{"name":"get-env","name":2,"Name":3}', '{"method":"x","params":{"name":"get-env"}}', '{"a":"é😀\ud83d\ude00","n":1e400}']
  body: '$(params {"name":"echo","arguments":$(it)})'
white space is kept: {body: " \r\n{ \"params\" :\t{ \"name\" : \"echo\" } ,\n \"method\" : \"tools/call\", \"id\": 7 }\n"}

a 3 MiB argument:
  each: ['"name":"echo","arguments":{"a":"$(3MiB)"}', '"arguments":{"a":"$(3MiB)"},"name":"echo"']
  body: $(params {$(it)})
  framing: [length, chunked, h2]
a 3 MiB argument to a denied tool:
  each: ['"name":"get-env","arguments":{"a":"$(3MiB)"}', '"arguments":{"a":"$(3MiB)"},"name":"get-env"']
  body: $(params {$(it)})
  framing: [length, chunked, h2]
  refused: no_grant
a second name after 3 MiB: {body: '$(params {"name":"echo","a":"$(3MiB)","name":"get-env"})', refused: ambiguous_key}

any method or path is inspected:
  each: [PUT /mcp, PATCH /mcp, DELETE /mcp, GET /mcp, OPTIONS /mcp, POST /, "POST /messages?sessionId=1", POST /.well-known/x]
  line: $(it)
  body: $(call get-env)
  framing: [length, chunked]
  refused: no_grant
the path and query are kept: {line: "POST /a/b%20c?x=1&y=%2F"}
the protocol's headers are kept both ways:
  headers: {mcp-session-id: s-1, mcp-protocol-version: "2025-11-25", origin: "http://localhost"}
  reply: {headers: {mcp-session-id: s-1, set-cookie: [a=1, b=2]}}
  gets_headers: {mcp-session-id: s-1, set-cookie: [a=1, b=2], x-grantry-reason: null}
a lost session is reported: {reply: {status: 404}}
the upstream's failure is reported: {reply: {status: 500}}
a redirect is not followed: {reply: {status: 307, headers: {location: /other}}, gets_headers: {location: /other}}
a call's reply is not read: {each: [$(full), "{not json", $(3MiB)], reply: {body: $(it), framing: [length, chunked, close]}}
a call's compressed reply is not opened:
  headers: {accept-encoding: gzip}
  reply: {headers: {content-encoding: gzip}, body: $(gzipped-list)}
  gets_headers: {content-encoding: gzip}
