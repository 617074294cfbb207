-- Put before every script. UID_FIELDS comes from the formats' table.

local function uid_of(header)
  for _, uid in ipairs(redis.call('HMGET', header, unpack(UID_FIELDS))) do
    if uid then return uid end
  end
  return false
end

local function format_of(header)
  return tonumber(redis.call('HGET', header, 'format')) or 0
end
