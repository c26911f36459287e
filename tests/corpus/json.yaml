defaults: {body: $(it)}

a batch:
  each: ["[]", "[$(call echo)]", "[$(rpc ping),$(call get-env)]", " $(LF)[$(call get-env)]", "[[$(call get-env)]]"]
  refused: batch_refused
not exactly one JSON value:
  each:
    - ""
    - " "
    - $(call echo)$(call get-env)
    - $(call echo)$(LF)$(call get-env)
    - $(call echo),
    - $(call echo)$(hex 00)
    - $(BOM)$(call get-env)
    - $(hex fffe7b007d00)
    - '{"method":"tools/call","params":{"name":"echo"}'
    - '$(params {"name":"echo",})'
    - '$(params {"name":"echo"/*,"name":"get-env"*/})'
    - '$(params {name:"echo"})'
    - "$(params {'name':'echo'})"
    - '$(params {"name":"echo","a":NaN})'
    - '$(params {"name":"echo","a":01})'
    - '$(params {"name":"echo","a":"$(LF)"})'
    - '$(params {"name":"echo","a":"$(hex c0a2)"})'
    - '$(params {"name":"echo","na$(hex ff)me":"get-env"})'
    - '$(call \x65cho)'
    - '$(call \u65cho)'
  refused: invalid_json
deep nesting: {body: '$(params {"name":"echo","a":$(100 [)$(100 ])})'}
too deep: {each: ["129", "100000"], body: '$(params {"name":"echo","a":$($(it) [)$($(it) ])})', refused: nested_too_deep}

a key twice:
  each:
    - '$(params {"name":"echo","name":"get-env"})'
    - '$(params {"name":"get-env","name":"echo"})'
    - '$(params {"name":"echo","name":"echo"})'
    - '$(params {"name":"echo","n\u0061me":"get-env"})'
    - '$(params {"name":"echo"},"params":{"name":"get-env"})'
    - '$(params {"name":"get-env"},"method":"ping")'
    - '$(params {"name":"echo"},"id":8)'
  refused: ambiguous_key
a key that some parser folds onto another:
  each:
    - '$(params {"name":"echo","Name":"get-env"})'
    - '$(params {"NAME":"get-env","name":"echo"})'
    - '$(params {"Name":"get-env"})'
    - '$(params {"name":"echo","\u004eame":"get-env"})'
    - '$(params {"name":"echo","name\u0000":"get-env"})'
    - '$(params {"name":"echo"},"Params":{"name":"get-env"})'
    - '$(params {"name":"echo"},"paramſ":{"name":"get-env"})'
    - '$(params {"name":"echo"},"param\u017f":{"name":"get-env"})'
    - '$(params {"name":"echo"},"ID":8)'
    - '$(msg "method":"ping","Method":"tools/call","params":{"name":"get-env"})'
    - '$(msg "result":{},"METHOD":"tools/call","params":{"name":"get-env"})'
    - '$(msg "result":{},"__proto__":{"method":"tools/call","params":{"name":"get-env"}})'
    - '$(params {"name":"echo","__proto__":{"name":"get-env"}})'
  refused: ambiguous_key
not a JSON-RPC message:
  each:
    - "{}"
    - "null"
    - '"tools/call"'
    - '$(msg "params":{"name":"get-env"})'
    - '$(msg "method":["tools/call"],"params":{"name":"get-env"})'
    - '$(params {"name":"get-env"},"result":{})'
    - '{"id":{},"method":"ping"}'
  refused: invalid_request
