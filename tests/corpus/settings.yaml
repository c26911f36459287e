defaults:
  edge: tuned
  headers: {x-agent-key: null, x-agent-id: bot}
  sees: {x-agent-id: null}

an agent named by its name or id: {each: [bot, $(bot.id)], headers: {x-agent-id: $(it)}}
no agent named: {headers: {x-agent-id: null, x-agent-key: $(bot.key)}, refused: missing_credential}
an unknown agent: {each: [$(call echo), $(rpc ping)], headers: {x-agent-id: nobody}, body: $(it), refused: unknown_agent, status: 403}
two agents named: {headers: {x-agent-id: [bot, root]}, refused: invalid_credential}
two agents named on one line: {headers: {x-agent-id: "bot, root"}, refused: invalid_credential}

a tool is checked under its server's name:
  {each: [get-sum, demo.echo], body: $(call $(it)), refused: no_grant, status: 403, keeps: '"demo.$(it)"'}
an empty name does not become the server's: {headers: {x-agent-id: root}, body: $(call), refused: invalid_tool_name, status: 403}
prompts are checked under it: {body: $(rpc prompts/list)}
so are resources: {headers: {x-agent-id: reader}, body: $(rpc resources/list), refused: no_grant, status: 403}
so is a list, which keeps the server's own names:
  {body: $(rpc tools/list), reply: {body: '$(tools {"name":"get-sum"},$(echo))'}, gets: $(kept)}

a listed method: {body: $(rpc acme/status)}
an unlisted method: {body: $(rpc acme/status/all), refused: method_not_allowed, status: 403}

a body at the limit: {body: "$(call echo)$(cut)$(938  )", framing: &all [length, chunked, trailers, continue, h2, h2_trailers]}
a body one byte over: {body: "$(call echo)$(cut)$(939  )", framing: *all, refused: body_too_large}
