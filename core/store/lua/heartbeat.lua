-- Says that a matcher is alive, and forgets those that have stopped saying so.
--
-- KEYS  matchers
-- ARGV  holder, or "" only to look; how long it counts as alive, in ms
-- Returns the live matchers.

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
if ARGV[1] ~= '' then
  redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
  redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
end
return redis.call('ZRANGE', KEYS[1], now, '+inf', 'BYSCORE')
