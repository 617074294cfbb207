-- Reads entries up to a byte budget, which XRANGE alone cannot keep to.
--
-- KEYS  stream
-- ARGV  first id, last id, most entries, most bytes
-- Returns {the entries, 1 if there may be more}, with at least one entry if there is any. They are
-- one MessagePack value, which both sides handle faster than a nested reply.

local from, most, budget = ARGV[1], tonumber(ARGV[3]), tonumber(ARGV[4])
local entries, bytes, step = {}, 0, 1
while true do
  local page = redis.call('XRANGE', KEYS[1], from, ARGV[2], 'COUNT', step)
  for _, entry in ipairs(page) do
    entries[#entries + 1] = entry
    for _, value in ipairs(entry[2]) do bytes = bytes + #value end
    if #entries >= most or bytes >= budget then return {cmsgpack.pack(entries), 1} end
  end
  if #page < step then return {cmsgpack.pack(entries), 0} end
  from = '(' .. page[#page][1]
  step = math.min(step * 4, 128, math.ceil((budget - bytes) * #entries / (bytes + 1)))
end
