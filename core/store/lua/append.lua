-- Adds one entry to a market's events, unless it was already added or the backlog is full.
--
-- KEYS  header, events, sent, receipt
-- ARGV  newest format that the sender knows, token, number of events, payload,
--       "1" to ask for a receipt or "2" if the sender is already waiting for it,
--       "1" to pass a full backlog, the oldest format that can take it, "1" if it needs a unit
-- Returns {"ok", an id no earlier than the entry's}, {"missing"}, {"format", n}, {"no unit"},
-- {"too old", n} or {"full", n}.

local function refuse(reason)
  if ARGV[5] == '2' then
    redis.call('RPUSH', KEYS[4], '')
    redis.call('EXPIRE', KEYS[4], 60)
  end
  return reason
end

local token, count = ARGV[2], tonumber(ARGV[3])
local format, oldest, loading, limit, done, waiting, cursor, appended = unpack(redis.call(
  'HMGET', KEYS[1], 'format', 'oldest_producer', 'loading', 'max_backlog', 'entries_done',
  'events_waiting', 'cursor', 'appended_ms'))
if not format or loading then return refuse({'missing'}) end
if tonumber(oldest or format) > tonumber(ARGV[1]) then
  return refuse({'format', tonumber(format)})
end

if ARGV[8] == '1' and (redis.call('HGET', KEYS[1], 'unit') or '') == '' then
  return refuse({'no unit'})
end
if tonumber(format) < tonumber(ARGV[7]) then return refuse({'too old', tonumber(format)}) end

if redis.call('ZSCORE', KEYS[3], token) then
  local last = redis.call('XREVRANGE', KEYS[2], '+', '-', 'COUNT', 1)[1]
  return {'ok', last and last[1] or '0-0'}
end

-- Entries that others add with XADD are not counted in events_waiting: each is at least one event.
local entries = redis.call('XLEN', KEYS[2]) - tonumber(done or 0)
waiting = entries > 0 and math.max(tonumber(waiting or 0), 0) or 0
local backlog = math.max(waiting, entries)
if ARGV[6] ~= '1' and backlog > 0 and backlog + count > tonumber(limit) then
  return refuse({'full', backlog})
end

local fields = {'e', ARGV[4], 'count', ARGV[3]}
if ARGV[5] ~= '0' then
  fields[5], fields[6] = 'receipt', token
end
local ahead = correct_clock(KEYS[1], KEYS[2], newest_ms(cursor, appended), 1000)
local id = redis.call('XADD', KEYS[2], '*', unpack(fields))
local ms, number = string.match(id, '(%d+)-(%d+)')
redis.call('HSET', KEYS[1], 'events_waiting', digits(waiting + count), 'appended_ms', ms)
-- Ids in the future all have one time, so their numbers must say which tokens are the newest.
redis.call('ZADD', KEYS[3], ahead and ms + number or ms, token)
redis.call('ZREMRANGEBYRANK', KEYS[3], 0, -1001)
redis.call('PEXPIRE', KEYS[3], 600000)
return {'ok', id}
