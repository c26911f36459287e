-- For wrk with one thread. Arguments: a file of "KEY BODY" lines, text that replies must hold, and
-- any text that they must not.

local requests, sent, wanted, unwanted, worker = {}, 0

function setup(thread)
  worker = thread
end

function init(args)
  for line in io.lines(args[1]) do
    local key, body = line:match("(%S+) (.+)")
    local headers = {
      ["Accept"] = "application/json, text/event-stream",
      ["Content-Type"] = "application/json",
      ["X-Agent-Key"] = key,
    }
    requests[#requests + 1] = wrk.format("POST", nil, headers, body)
  end
  wanted, unwanted = args[2], args[3]
  -- Global, so that done() can read them.
  expected, last_unexpected = 0, ""
end

function request()
  sent = sent % #requests + 1
  return requests[sent]
end

function response(status, _, body)
  if status == 200 and body:find(wanted, 1, true)
    and not (unwanted and body:find(unwanted, 1, true)) then
    expected = expected + 1
  else
    last_unexpected = status .. " " .. body:sub(1, 300)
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
