-- Takes a market's lease if it is free, or renews it if it is ours.
--
-- KEYS  header, lease, offers
-- ARGV  holder, lease length in ms, newest format that the holder knows
-- Returns {uid, cursor, "1" if a scheduled close is due, "1" if an expiry is}, or nothing.

local holder = redis.call('GET', KEYS[2])
if holder and holder ~= ARGV[1] then return nil end
if format_of(KEYS[1]) > tonumber(ARGV[3]) then
  redis.call('DEL', KEYS[2])
  return nil
end

local uid = uid_of(KEYS[1])
local cursor, loading, close_at, within = unpack(redis.call(
  'HMGET', KEYS[1], 'cursor', 'loading', 'next_close', 'answer_within'))
if not uid or loading then return nil end

redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2])
local clock = redis.call('TIME')
local function due(at)
  return (at and at <= clock[1] + clock[2] / 1e6) and '1' or '0'
end
within = tonumber(within or '')
local offered = within and redis.call('ZRANGE', KEYS[3], 0, 0, 'WITHSCORES')[2]
return {uid, cursor or '', due(tonumber(close_at or '')), due(offered and offered / 1000 + within)}
