defaults:
  framing: [verbatim]
  stopped: true
  except:
    native: {why: a host's HTTP parser stops these before the guard has a whole body}

a granted call whose body never ends: {framing: [short_of_length, no_last_chunk, h2_reset]}
a call that is cut off: {body: '{"method":"tools/call","params":{"name":"echo"', framing: [short_of_length, no_last_chunk, h2_reset]}
two lengths: {headers: {content-length: ["86", "175"]}, body: $(call echo)$(call get-env)}
a length that is no number: {each: ["-1", "1e2", "0x56"], headers: {content-length: $(it)}}
a length that covers the granted call, and chunks that add another:
  headers: {content-length: "86"}
  body: $(call echo)$(call get-env)
  framing: [chunked]
a chunk size that is no number: {headers: {transfer-encoding: chunked}, body: "zz\r\n$(call echo)\r\n0\r\n\r\n"}
a chunk that is longer than its size:
  headers: {transfer-encoding: chunked}
  body: "56\r\n$(call echo)$(call get-env)\r\n0\r\n\r\n"
  except:
    envoy: {why: "its parser discards the excess, and only what the guard read goes on", stopped: false, sees_body: $(call echo)}
a folded header: {headers: {mcp-name: "echo\r\n get-env"}}
a space before a colon: {headers: {"mcp-name ": get-env}}
an HTTP/2 body that is longer than its length: {headers: {content-length: "86"}, body: $(call echo)$(cut)$(call get-env), framing: [h2]}
a compressed transfer:
  headers: {transfer-encoding: "gzip, chunked"}
  body: "56\r\n$(call echo)\r\n0\r\n\r\n"
  except:
    native: {why: a runtime may refuse the coding itself, stopped: false, refused: compressed_body}
