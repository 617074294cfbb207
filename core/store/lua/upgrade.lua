-- Moves a market to the next format: logs that, changes the header, and voids the lease.
--
-- KEYS  header, events, lease
-- ARGV  uid, new format, the event, its entry's id, then each renamed field's old and new name
-- Returns 1, or 0 if the market is another one by now, or not in the format before.

if uid_of(KEYS[1]) ~= ARGV[1] or format_of(KEYS[1]) ~= ARGV[2] - 1 then return 0 end

-- First, since only this can fail. The header then vouches for the entry, which a producer's
-- copy of it cannot have.
local id = redis.call('XADD', KEYS[2], ARGV[4], 'e', ARGV[3])
local earlier = redis.call('HGET', KEYS[1], 'upgrades')
redis.call('HSET', KEYS[1], 'format', ARGV[2], 'upgrades', earlier and earlier .. ' ' .. id or id)
for n = 5, #ARGV, 2 do
  redis.call('HSET', KEYS[1], ARGV[n + 1], redis.call('HGET', KEYS[1], ARGV[n]))
  redis.call('HDEL', KEYS[1], ARGV[n])
end
redis.call('DEL', KEYS[3])
return 1
