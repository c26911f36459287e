defaults:
  body: $(rpc tools/list)
  reply: {headers: {content-type: text/event-stream}, body: $(event $(full)), framing: [length, chunked by byte]}
  gets: $(event $(kept))
  hides: get-env

however it is framed: {reply: {framing: [length, chunked, close, length by byte, chunked by byte, close by byte]}}
under any spelling of its label:
  each: [text/event-stream; charset=utf-8, Text/Event-Stream, "text/event-stream ;x=1"]
  reply: {headers: {content-type: $(it)}, framing: [chunked]}
with any line ending:
  each: [$(LF), $(CR), $(CR)$(LF)]
  reply: {body: "event: message$(it)data: $(full)$(it)$(it)data: $(progress 1)$(it)$(it)"}
  gets: "event: message\n$(event $(kept))$(event $(progress 1))"
with mixed line endings: {each: ["\n\r", "\r\n\n", "\r\r\n", "\n\r\n"], reply: {body: "data: $(full)$(it)"}}
after a byte order mark: {reply: {body: $(BOM)$(event $(full))}}
after blank lines: {reply: {body: "\n\r\n\n$(event $(full))\n\n"}}
with any space after the colon: {each: ["", "  ", "\t"], reply: {body: "data:$(it)$(full)\n\n"}}
over several data lines:
  each: [$(LF), $(CR), $(CR)$(LF)]
  reply: {body: 'data: {"jsonrpc":"2.0","id":7,$(it)data$(it)data:"result":{"tools":[$(it)data:   $(env),$(it)data: $(echo)$(it)data: ]}}$(it)$(it)'}
with other fields among its data lines:
  reply: {body: "data: {\"jsonrpc\":\"2.0\",\"id\":7,\nid: 4\n: note\nother: x\ndata: \"result\":{\"tools\":[$(env),$(echo)]}}\nevent: message\n\n"}
  gets: ": note\nid: 4\nevent: message\n$(event $(kept))"
with an id and a retry time: {reply: {body: "id: a:1\nretry: 500\n$(event $(full))"}, gets: "id: a:1\nretry: 500\n$(event $(kept))"}
under another event type: {reply: {body: "event: other\n$(event $(full))"}, gets: "event: other\n$(event $(kept))"}
after a priming event:
  each: ["data:", "data: ", data, "retry: 500"]
  reply: {body: "id: 1\n$(it)\n\nid: 2\n$(event $(full))"}
  gets: "id: 1\n$(it)\n\nid: 2\n$(event $(kept))"
among comments and other messages:
  reply: {body: ": hello\n\n$(event $(progress 1))$(event $(rpc roots/list))$(event $(full)):\n\n"}
  gets: ": hello\n\n$(event $(progress 1))$(event $(rpc roots/list))$(event $(kept)):\n\n"
after text that is no message: {reply: {body: "event: endpoint\ndata: /messages?s=1\n\n$(event $(full))"}, gets: "event: endpoint\ndata: /messages?s=1\n\n$(event $(kept))"}
twice: {reply: {body: $(2 $(event $(full)))}, gets: $(2 $(event $(kept)))}
in an array of replies: {reply: {body: "$(event [$(progress 1),$(full)])"}, gets: "$(event [$(progress 1),$(kept)])"}
with Unicode line separators in a string:
  reply: {body: '$(event $(tools $(env),{"name":"echo","title":"a$(hex e280a8c285)b"}))'}
  gets: '$(event $(tools {"name":"echo","title":"a\u2028\u0085b"}))'
a page keeps its cursor, and is not shareable:
  reply: {body: '$(event $(msg "result":{"tools":[$(env)],"nextCursor":"p2","ttlMs":9,"cacheScope":"public"}))'}
  gets: '$(event $(msg "result":{"tools":[],"nextCursor":"p2","ttlMs":0,"cacheScope":"private"}))'
a 3 MiB event: {reply: {body: '$(event $(tools {"name":"get-env","description":"$(3MiB)"},$(echo)))', framing: [chunked]}}

an unfinished last event leaks nothing, and stays unfinished:
  each: ["data: $(full)", "data: $(full)\n", 'data: {"result":{"tools":[$(env)']
  reply: {body: $(event $(progress 1))$(it)}
  gets: $(event $(progress 1))
a second byte order mark hides nothing: {reply: {body: "$(event $(progress 1))$(BOM)$(event $(full))"}, gets: $(event $(progress 1))$(event $(unreadable))}
JSON that is labelled as a stream: {each: ["", "\n\n"], reply: {body: $(full)$(it)}, gets: $(event $(unreadable))}
a stream that is labelled as JSON: {reply: {headers: {content-type: application/json}}, gets: $(unreadable)}
an event that cannot be read becomes an error, and the stream goes on:
  each: ["$(tools $(env),)", '$(msg "result":{"tools":[$(env)],"tools":[]})', "$(kept)$(LF)data: $(full)"]
  reply: {body: $(event $(it))$(event $(full))}
  gets: $(event $(unreadable))$(event $(kept))

replayed on a GET stream:
  line: GET /mcp
  body: ""
  framing: [length, h2]
  headers: {content-type: null, accept: text/event-stream, mcp-session-id: s-1, last-event-id: "1", accept-encoding: gzip}
  sees: {accept-encoding: identity}
  reply: {body: "id: 2\n$(event $(progress 1))id: 3\n$(event $(full))"}
  gets: "id: 2\n$(event $(progress 1))id: 3\n$(event $(kept))"
on a GET stream that is not resumed: {line: GET /mcp, body: ""}
as JSON in reply to a GET: {line: GET /mcp, body: "", reply: {headers: {content-type: application/json}, body: $(full)}, gets: $(kept)}
