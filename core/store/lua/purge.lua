-- Takes the marks of forgotten periods out of the index, as many as one commit added.
--
-- KEYS  header, ids, id_order
-- ARGV  uid, the oldest period to keep, newest format that the caller knows
-- Returns 1 if there may be more.

if uid_of(KEYS[1]) ~= ARGV[1] or format_of(KEYS[1]) > tonumber(ARGV[3]) then return 0 end
local oldest, work = tonumber(ARGV[2]), 0

-- Many small entries, from items that came one at a time, count as one commit's worth.
while work < 5000 do
  local entry = redis.call('XRANGE', KEYS[3], '-', oldest - 1, 'COUNT', 1)[1]
  if not entry then return 0 end
  for _, id in ipairs(cmsgpack.unpack(entry[2][2])) do
    -- A mark takes 16 bytes and begins with its period. The oldest comes first.
    local marks, from = redis.call('HGET', KEYS[2], id) or '', 1
    while from < #marks and struct.unpack('<I4', marks, from) < oldest do from = from + 16 end
    if from > #marks then
      redis.call('HDEL', KEYS[2], id)
    elseif from > 1 then
      redis.call('HSET', KEYS[2], id, string.sub(marks, from))
    end
    work = work + 1
  end
  redis.call('XDEL', KEYS[3], entry[1])
end
return 1
