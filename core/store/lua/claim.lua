-- Takes a market's lease if it is free, or renews it if it is ours.
--
-- KEYS  header, lease
-- ARGV  holder, lease length in ms, newest format that the holder knows
-- Returns {uid, cursor, "1" if a scheduled close is due}, or nothing.

local holder = redis.call('GET', KEYS[2])
if holder and holder ~= ARGV[1] then return nil end
if format_of(KEYS[1]) > tonumber(ARGV[3]) then
  redis.call('DEL', KEYS[2])
  return nil
end

local uid = uid_of(KEYS[1])
local cursor, loading, close_at = unpack(redis.call(
  'HMGET', KEYS[1], 'cursor', 'loading', 'next_close'))
if not uid or loading then return nil end

redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2])
local due = tonumber(close_at or '')
return {uid, cursor or '', (due and due <= tonumber(redis.call('TIME')[1])) and '1' or '0'}
