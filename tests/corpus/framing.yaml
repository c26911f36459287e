defaults:
  framing: [length, chunked, extensions, trailers, continue, h2, h2_length, h2_empty_data, h2_trailers]

a granted call: {}
a denied call: {body: $(call get-env), refused: no_grant}
a granted call in parts: {body: '$(params {"name":"ec$(cut)ho","a":"$(hex c3)$(cut)$(hex a9)"})'}
a name that is granted until its last part: {body: $(call echo$(cut)-env), refused: no_grant}
a second name in a later part: {body: '$(params {"name":"echo"$(cut),"name":"get-env"})', refused: ambiguous_key}
a granted call and then more: {each: [$(call get-env), x], body: $(call echo)$(cut)$(it), refused: invalid_json}
a granted call and then white space: {body: $(call echo)$(cut)$(LF)}
an empty POST: {body: "", framing: [length, chunked, trailers, verbatim, h2, h2_empty_data, h2_trailers], refused: invalid_json}
a granted call byte by byte:
  body: '$(params {"name":"\u0065cho","a":"é😀"})'
  framing: &bytes [length by byte, chunked by byte, trailers by byte, h2 by byte]
a denied call byte by byte: {body: '$(call get\u002denv)', framing: *bytes, refused: no_grant}
a request inside a body stays there:
  body: '$(params {"name":"echo","a":"0\r\n\r\nPOST /mcp HTTP/1.1"})$(CR)$(LF)$(CR)$(LF)'
over the default limit: {body: '$(call echo)$(4096 $(1024  ))', framing: [chunked, h2], refused: body_too_large}
a declared length over the limit is refused before the body:
  {headers: {content-length: "5000000"}, body: "", framing: [verbatim], refused: body_too_large}
