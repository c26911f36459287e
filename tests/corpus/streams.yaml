defaults:
  framing: [length, h2]
  reply: {headers: {content-type: text/event-stream}, framing: [chunked, close]}

a call's progress arrives while it runs:
  reply: {body: '$(event $(progress 1))$(hold)$(event $(progress 2))$(hold)$(event $(msg "result":{}))'}
a subscription's events arrive as they come:
  body: '$(msg "method":"subscriptions/listen","params":{"notifications":{"toolsListChanged":true}})'
  reply: {body: $(event $(progress 1))$(hold)}
a list arrives while its stream is open:
  each: [$(LF), $(CR), $(CR)$(LF)]
  body: $(rpc tools/list)
  reply: {body: "data: $(progress 1)$(it)$(it)$(hold)data: $(full)$(it)$(it)$(hold)"}
  gets: $(event $(progress 1))$(event $(kept))
a finished event does not wait for the next:
  body: $(rpc tools/list)
  reply: {body: "$(event $(full))data: $(hold)$(progress 1)\n\n"}
  gets: $(event $(kept))$(event $(progress 1))
a GET stream delivers priming, keep-alives and requests at once:
  line: GET /mcp
  body: ""
  reply: {body: "id: 1\ndata:\n\n$(hold): ping\n\n$(hold)$(event $(rpc sampling/createMessage))$(hold)"}
  gets: "id: 1\ndata:\n\n: ping\n\n$(event $(rpc sampling/createMessage))"
a stream outlives Envoy's default route timeout of 15 s:
  framing: [length]
  reply: {body: $(event $(progress 1))$(quiet 16)$(event $(progress 2)), framing: [chunked]}
