-- Makes a list of writes to one market, all or none, provided that its guards still hold.
--
-- KEYS  header, lease, events, then every other key that is written
-- ARGV  MessagePack of {newest = the newest format that the writer knows,
--                       expect = {header field: value}, lease = holder, entries = {event ids},
--                       writes = {{command, index in KEYS, arguments...}, ...}}
-- Returns "ok", or the name of the guard that failed.

local change = cmsgpack.unpack(ARGV[1])

if format_of(KEYS[1]) > change.newest then return 'format' end
if change.lease and redis.call('GET', KEYS[2]) ~= change.lease then return 'lease' end
for field, value in pairs(change.expect) do
  local found = field == 'uid' and uid_of(KEYS[1]) or redis.call('HGET', KEYS[1], field)
  if (found or '') ~= value then return field end
end
-- A failover may have lost events that the writer had already read.
for _, entry in ipairs(change.entries) do
  if #redis.call('XRANGE', KEYS[3], entry, entry) == 0 then return 'entry' end
end

-- A script that fails halfway is not rolled back, so rule out a key of the wrong type first.
local types = {H = 'hash', X = 'stream', L = 'list', R = 'list', S = 'string', Z = 'zset'}
local checked = {[KEYS[1]] = true}
for _, write in ipairs(change.writes) do
  write[2] = KEYS[write[2]]
  local wanted = not checked[write[2]] and types[string.sub(write[1], 1, 1)]
  local found = wanted and redis.call('TYPE', write[2]).ok
  checked[write[2]] = true
  if found and found ~= 'none' and found ~= wanted then
    return redis.error_reply('WRONGTYPE ' .. write[2] .. ' is a ' .. found .. ', not a ' .. wanted)
  end
end

for _, write in ipairs(change.writes) do redis.call(unpack(write)) end
return 'ok'
