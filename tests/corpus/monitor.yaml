defaults: {edge: monitor}

what lacks a grant or trust is forwarded: {each: [$(call echo), $(call get-env), $(call deploy), $(rpc resources/list)], body: $(it)}
a list keeps those tools:
  body: $(rpc tools/list)
  reply: {body: '$(tools $(env),{"name":"fs.delete"},{"name":"deploy"},{"name":"fs.format"})'}
  gets: '$(tools $(env),{"name":"deploy"})'
a deny grant stands: {body: $(call fs.delete), refused: denied_by_grant}
a role's deny stands: {body: $(call fs.format), refused: denied_by_role}
a bad name stands: {body: $(call a b), refused: invalid_tool_name}
a quarantine stands: {headers: {x-agent-key: $(idle.key)}, refused: agent_not_active}
a bad key stands: {headers: {x-agent-key: guess}, refused: invalid_credential}
an unlisted method stands: {body: $(rpc tools/run), refused: method_not_allowed}
a batch stands: {body: "[$(call echo)]", refused: batch_refused}
