-- For wrk with one thread. Arguments: a file of "KEY TOOL" lines, and text that replies must hold.

local CALL = '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"%s","arguments":'
  .. '{"project":"platform","title":"Login fails after the update","labels":["bug","p1"]}}}'

local requests, sent, wanted, worker = {}, 0

function setup(thread)
  worker = thread
end

function init(args)
  for line in io.lines(args[1]) do
    local key, tool = line:match("(%S+) (%S+)")
    local headers = {
      ["Accept"] = "application/json, text/event-stream",
      ["Content-Type"] = "application/json",
      ["X-Agent-Key"] = key,
    }
    requests[#requests + 1] = wrk.format("POST", nil, headers, CALL:format(tool))
  end
  wanted = args[2]
  -- Global, so that done() can read them.
  expected, last_unexpected = 0, ""
end

function request()
  sent = sent % #requests + 1
  return requests[sent]
end

function response(status, _, body)
  if status == 200 and body:find(wanted, 1, true) then
    expected = expected + 1
  else
    last_unexpected = status .. " " .. body
  end
end

function done(summary)
  local errors = summary.errors
  print(string.format(
    '{"replies":%d,"expected":%d,"socket_errors":%d,"micros":%d,"last_unexpected":"%s"}',
    summary.requests,
    worker:get("expected"),
    errors.connect + errors.read + errors.write + errors.timeout,
    summary.duration,
    worker:get("last_unexpected"):gsub('[%c"\\]', " ")
  ))
end
