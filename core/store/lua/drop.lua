-- Drops a market's oldest period, unless a consumer group still needs some of it.
--
-- KEYS  header, events, decisions, rejected, openings, periods, resent, kept, places, kept_items,
--       then keys to delete
-- ARGV  uid, period, first id to keep in events, in decisions, in rejected,
--       last seq of the period, "1" only to check, newest format that the caller knows,
--       first id to keep in kept, in kept_items, then fields and values for the header
-- Returns {"ok"}, {"changed"}, or {"held", stream, group}.

local first, audited = unpack(redis.call('HMGET', KEYS[1], 'first_period', 'final_period'))
if format_of(KEYS[1]) > tonumber(ARGV[8]) or uid_of(KEYS[1]) ~= ARGV[1] or first ~= ARGV[2]
    or tonumber(audited) < tonumber(first) then
  return {'changed'}
end

for n = 2, 4 do
  local stream, before = KEYS[n], '(' .. ARGV[n + 1]
  for _, fields in ipairs(redis.call('EXISTS', stream) == 1
      and redis.call('XINFO', 'GROUPS', stream) or {}) do
    local group = {}
    for f = 1, #fields, 2 do group[fields[f]] = fields[f + 1] end
    local unread = redis.call('XRANGE', stream, '(' .. group['last-delivered-id'], before, 'COUNT', 1)
    if #unread > 0 or #redis.call('XPENDING', stream, group.name, '-', before, 1) > 0 then
      return {'held', stream, group.name}
    end
  end
end
if ARGV[7] == '1' then return {'ok'} end

local entries = redis.call('XTRIM', KEYS[2], 'MINID', ARGV[3])
redis.call('XTRIM', KEYS[3], 'MINID', ARGV[4])
redis.call('XTRIM', KEYS[4], 'MINID', ARGV[5])
redis.call('HDEL', KEYS[5], first)
redis.call('HDEL', KEYS[6], first)
redis.call('ZREMRANGEBYSCORE', KEYS[7], 0, first)
redis.call('XTRIM', KEYS[8], 'MINID', ARGV[9])
redis.call('XTRIM', KEYS[9], 'MINID', ARGV[4])
redis.call('XTRIM', KEYS[10], 'MINID', ARGV[10])
for n = 11, #KEYS do redis.call('UNLINK', KEYS[n]) end
redis.call('HINCRBY', KEYS[1], 'entries_done', string.format('%d', -entries))
redis.call('HINCRBY', KEYS[1], 'first_period', 1)
redis.call('HSET', KEYS[1], 'dropped_seq', ARGV[6], 'retention_hold', '', unpack(ARGV, 11))
return {'ok'}
