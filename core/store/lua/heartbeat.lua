-- Says that a matcher is alive, and forgets those that have stopped saying so.
--
-- KEYS  matchers
-- ARGV  holder, or "" only to look; how long it counts as alive, in ms
-- Returns the live matchers.

-- A sign of life from while the clock was ahead does not count.
local latest = now + ARGV[2] + LEEWAY_MS
if ARGV[1] ~= '' then
  redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
  redis.call('ZREMRANGEBYSCORE', KEYS[1], latest, '+inf')
  redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
end
return redis.call('ZRANGE', KEYS[1], now, latest, 'BYSCORE')
