defaults:
  body: $(rpc tools/list)
  reply: {body: $(full), framing: [length, chunked by byte]}
  gets: $(kept)
  hides: get-env

however it is framed:
  reply: {framing: [length, chunked, extensions, close, length by byte, chunked by byte, close by byte]}
for an HTTP/2 client: {framing: [h2]}
it cannot be compressed, ranged or cached:
  headers: {accept-encoding: "gzip, br", range: bytes=0-40}
  sees: {accept-encoding: identity, range: null}
  reply: {headers: {etag: '"1"', cache-control: "public, max-age=60", mcp-session-id: s-1}}
  gets_headers: {etag: null, cache-control: "no-store, no-transform", mcp-session-id: s-1}
under any label:
  each: [application/json; charset=utf-8, Application/JSON, application/json-rpc, text/plain]
  reply: {headers: {content-type: $(it)}, framing: [length]}
under no label: {reply: {headers: {content-type: null}}}
under an error status: {reply: {status: 500}}
asked for with escapes: {body: '$(rpc tools\/list)'}

only what the agent may call:
  reply: {body: '$(tools {"name":"fs.delete"},{"name":"fs.read"},{"name":"deploy"},$(env),$(echo),{"name":"fs.format"})'}
  gets: '$(tools {"name":"fs.read"},$(echo))'
wherever the hidden tool stands: {each: ["$(echo),$(env)", "$(env),$(env),$(echo),$(env)", $(echo)], reply: {body: $(tools $(it))}}
nothing left: {each: ["", $(env)], reply: {body: $(tools $(it))}, gets: $(tools)}
another agent's view: {headers: {x-agent-key: $(root.key)}, sees: {x-grantry-agent-id: $(root.id)}, gets: $(full), hides: null}
a tool that could never be called:
  each: ['{"title":"get-env"}', '{"name":["get-env"]}', '{"name":"get-env now"}', '"get-env"', "null"]
  reply: {body: "$(tools $(it),$(echo))", framing: [length]}
a name inside a schema: {reply: {body: '$(tools {"inputSchema":{"name":"echo"},"name":"get-env"},$(echo))'}}
escaped keys and names:
  reply: {body: '$(msg "r\u0065sult":{"t\u006fols":[{"n\u0061me":"get\u002denv"},{"name":"\u0065cho","title":"é☃😀"}]})'}
pretty-printed:
  reply: {body: "\r\n{\n  \"result\" : {\n\t\"tools\" : [\r\n $(env) ,\n $(echo) ,\n $(env)\n ]\n },\n \"id\": 7, \"jsonrpc\": \"2.0\"\n}\n"}
after a byte order mark: {reply: {body: $(BOM)$(full)}}
in an array of replies: {reply: {body: "[$(progress 1),$(full),$(full)]"}, gets: "[$(progress 1),$(kept),$(kept)]"}
a page keeps its cursor and unknown fields:
  body: '$(msg "method":"tools/list","params":{"cursor":"p1"})'
  reply: {body: '$(msg "x":[1],"result":{"_meta":{"tools":[1]},"tools":[$(env),$(echo)],"nextCursor":"p2","n":12345678901234567890123.0})'}
  gets: '$(msg "x":[1],"result":{"_meta":{"tools":[1]},"tools":[$(echo)],"nextCursor":"p2","n":12345678901234567890123.0})'
  keeps: "12345678901234567890123.0"
an emptied page keeps its cursor:
  reply: {body: '$(msg "result":{"nextCursor":"p3","tools":[$(env)]})'}
  gets: '$(msg "result":{"nextCursor":"p3","tools":[]})'
it is marked as not shareable:
  each: ["$(env),$(echo)", $(echo)]
  reply: {body: '$(msg "result":{"ttlMs":60000,"tools":[$(it)],"cacheScope":"public"})'}
  gets: '$(msg "result":{"ttlMs":0,"tools":[$(echo)],"cacheScope":"private"})'
a 3 MiB list: {reply: {body: '$(tools {"name":"get-env","description":"$(3MiB)"},$(echo))', framing: [length, chunked]}}
a thousand tools: {reply: {body: "$(tools $(1000 $(env),)$(echo))", framing: [close]}}

the server's own error: {reply: {body: '$(msg "error":{"code":-32601,"message":"no"})'}, gets: null}
an error page: {reply: {status: 502, headers: {content-type: text/html}, body: "<style>p{}</style>"}, gets: null}
an empty reply: {reply: {status: 202, body: ""}, gets: null}

a list that cannot be read:
  each:
    - '{"jsonrpc":"2.0","id":7,"result":{"tools":[$(env)'
    - $(kept)$(full)
    - $(tools $(env),)
    - '$(msg "result":{"tools":[$(env)],"tools":[]})'
    - '$(msg "result":{"tools":[]},"result":{"tools":[$(env)]})'
    - '$(msg "result":{"tools":[],"Tools":[$(env)]})'
  reply: {body: $(it)}
  gets: $(unreadable)
  keeps: unreadable_reply
a compressed list:
  reply: {headers: {content-encoding: gzip}, body: $(gzipped-list)}
  gets: $(unreadable)
  gets_headers: {content-encoding: null}
a list over 16 MiB:
  reply: {body: '$(tools $(env),{"name":"echo","description":"$(6 $(3MiB))"})', framing: [chunked]}
  gets: $(unreadable)
