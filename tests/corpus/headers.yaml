headers that agree with the body:
  each: [echo, "=?base64?$(base64 echo)?="]
  headers: {mcp-protocol-version: "2026-07-28", mcp-method: tools/call, mcp-name: $(it)}
a header agrees with an escaped name: {headers: {mcp-name: echo}, body: '$(call \u0065cho)'}
a header names a resource by its URI:
  headers: {x-agent-key: $(reader.key), mcp-method: resources/read, mcp-name: "=?base64?$(base64 file:///é)?="}
  body: '$(msg "method":"resources/read","params":{"uri":"file:///é"})'
  sees: {x-grantry-agent-id: $(reader.id)}
a header names a task by its id:
  headers: {mcp-method: tasks/get, mcp-name: t-1}
  body: '$(msg "method":"tasks/get","params":{"taskId":"t-1"})'
agreeing on a denied tool: {headers: {mcp-method: tools/call, mcp-name: get-env}, body: $(call get-env), refused: no_grant}
the header names a granted tool and the body another:
  {each: [echo, "=?base64?$(base64 echo)?="], headers: {mcp-name: $(it)}, body: $(call get-env), refused: header_mismatch, keeps: '"id":7'}
the body names a granted tool and the header another:
  each: [get-env, Echo, "echo, get-env", "=?base64?$(base64 get-env)?=", "=?base64?!?="]
  headers: {mcp-name: $(it)}
  refused: header_mismatch
another spelling of the header: {each: [MCP-NAME, mcp_name], headers: {$(it): get-env}, refused: header_mismatch}
a repeated Mcp-Name: {each: [echo, get-env], headers: {mcp-name: [echo, $(it)]}, refused: header_mismatch}
a repeated Mcp-Method: {headers: {mcp-method: [tools/call, tools/call]}, refused: header_mismatch}
the header names a harmless method: {each: [ping, tools/list], headers: {mcp-method: $(it)}, body: $(call get-env), refused: header_mismatch}
the body names a harmless method:
  {each: [$(rpc ping), '$(msg "result":{})'], headers: {mcp-method: tools/call, mcp-name: get-env}, body: $(it), refused: header_mismatch}
headers with no body: {line: GET /mcp, body: "", headers: {mcp-method: tools/call, mcp-name: get-env}, refused: header_mismatch}

an unexpected content type:
  each: &harmless [application/json; charset=utf-8, APPLICATION/JSON, 'application/json;charset="UTF-8"', application/json-rpc, text/plain, application/octet-stream]
  headers: {content-type: $(it)}
an unexpected content type hides nothing: {each: *harmless, headers: {content-type: $(it)}, body: $(call get-env), refused: no_grant}
no content type: {headers: {content-type: null}, sees: {content-type: null}}
no content type hides nothing: {headers: {content-type: null}, body: $(call get-env), refused: no_grant}
a content type under which the body reads differently:
  each: &foreign [application/x-www-form-urlencoded, multipart/form-data; boundary=a, application/json; charset=utf-7, application/json; charset=utf-8; CHARSET=UTF-16]
  headers: {content-type: $(it)}
  refused: unsupported_content_type
such a type on a denied call: {each: *foreign, headers: {content-type: $(it)}, body: $(call get-env), refused: no_grant}
such a type in a second header: {headers: {content-type: [application/json, application/json; charset=utf-7]}, refused: unsupported_content_type}

a compressed body: {headers: {content-encoding: gzip}, body: $(gzipped-call), refused: compressed_body}
a body that claims to be: {each: [GZIP, br, zstd, "identity, deflate"], headers: {content-encoding: $(it)}, refused: compressed_body}
the identity coding: {headers: {content-encoding: identity}}
