-- Creates, moves or removes a receiver's place in a market's decisions.
--
-- The place is the last delivered id of a consumer group, so that retention waits for it.
--
-- KEYS  header, decisions
-- ARGV  uid, group, then "open" and a seq, "move" and two, or "forget"
-- Returns the place as a seq, -1 if the receiver has none, or nil if the market is gone.

if uid_of(KEYS[1]) ~= ARGV[1] then return nil end

local place = '-1'
for _, fields in ipairs(redis.call('EXISTS', KEYS[2]) == 1
    and redis.call('XINFO', 'GROUPS', KEYS[2]) or {}) do
  local group = {}
  for f = 1, #fields, 2 do group[fields[f]] = fields[f + 1] end
  if group.name == ARGV[2] then place = string.match(group['last-delivered-id'], '%d+') end
end

if ARGV[3] == 'open' and place == '-1' then
  redis.call('XGROUP', 'CREATE', KEYS[2], ARGV[2], ARGV[4] .. '-0', 'MKSTREAM')
  return ARGV[4]
elseif ARGV[3] == 'move' and place == ARGV[4] then
  if ARGV[5] ~= place then redis.call('XGROUP', 'SETID', KEYS[2], ARGV[2], ARGV[5] .. '-0') end
  return ARGV[5]
elseif ARGV[3] == 'forget' and place ~= '-1' then
  redis.call('XGROUP', 'DESTROY', KEYS[2], ARGV[2])
end
return place
