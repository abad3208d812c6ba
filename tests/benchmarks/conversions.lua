-- For wrk: posts conversions with ids that never repeat. Arguments: token, id prefix, batch size.
local prefix, size
local sent = 0

function init(arguments)
  prefix, size = arguments[2], tonumber(arguments[3])
  wrk.method = "POST"
  wrk.headers["Authorization"] = "Bearer " .. arguments[1]
  wrk.headers["Content-Type"] = "application/json"
end

function request()
  local conversions = {}
  for index = 1, size do
    sent = sent + 1
    conversions[index] = string.format(
      '{"id":"%s-%d","campaign":"load","option":"o%d"}', prefix, sent, sent % 5)
  end
  local body = table.concat(conversions, ",")
  return wrk.format(nil, nil, nil, size > 1 and "[" .. body .. "]" or body)
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"requests":%d,"seconds":%f,"p99_ms":%f,"errors":%d}',
    summary.requests, summary.duration / 1e6, latency:percentile(99) / 1e3,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
