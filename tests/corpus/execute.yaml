defaults: {edge: execute, line: POST /execute, body: '{"input":1}', reply: {body: $(full)}}

named by the path: {each: [echo, fs.read, "%65cho"], line: POST /execute/$(it)}
named by the path, with no body: {line: POST /execute/echo, body: ""}
named by the header: {headers: {x-acp-tool: echo}}
named by the body: {each: [tool, tool_name], body: '{"$(it)":"echo","payload":{"tool":"get-env"}}'}
named by the query: {each: [tool, tool_name], line: "POST /execute?$(it)=echo"}
named everywhere alike: {line: POST /execute/echo, headers: {x-acp-tool: echo}, body: '{"tool":"echo","tool_name":"\u0065cho"}'}

a denial comes in the envelope:
  line: POST /execute/get-env
  refused: no_grant
  status: 403
  gets: '{"success":false,"data":null,"error":"*","meta":{"reason":"no_grant","tool":"get-env","revision":$(revision)}}'
denied by the header: {headers: {x-acp-tool: get-env}, refused: no_grant, status: 403}
denied by the body: {body: '{"id":7,"tool_name":"get-env"}', framing: [length, trailers, h2_trailers], refused: no_grant, status: 403}
denied through escapes: {line: POST /execute/fs.%64elete, refused: denied_by_grant, status: 403}

the path and the header disagree: {line: POST /execute/echo, headers: {x-acp-tool: get-env}, refused: tool_mismatch}
the path and the body disagree: {each: [tool, tool_name], line: POST /execute/echo, body: '{"$(it)":"get-env"}', refused: tool_mismatch}
the path and the query disagree: {each: [tool, tool_name, "t%6Fol"], line: "POST /execute/echo?$(it)=get-env", refused: tool_mismatch}
the header and the body disagree: {headers: {x-acp-tool: echo}, body: '{"tool":"get-env"}', refused: tool_mismatch}
two fields disagree: {body: '{"tool":"echo","tool_name":"get-env"}', refused: tool_mismatch}
two headers disagree: {headers: {x-acp-tool: echo, x_acp_tool: get-env}, refused: tool_mismatch}
a field twice: {each: [tool, Tool], body: '{"tool":"echo","$(it)":"get-env"}', refused: ambiguous_key}
no tool named: {refused: invalid_request}
a body that is not JSON: {line: POST /execute/echo, body: tool=get-env, refused: invalid_json}
no credential: {line: POST /execute/echo, headers: {x-agent-key: null}, refused: missing_credential}
any other path or method:
  each: [POST /mcp, POST /executes, POST /execute/echo/more, POST /execute/../admin, PUT /execute/echo, DELETE /execute/echo]
  line: $(it)
  headers: {x-acp-tool: echo}
  refused: path_not_allowed
