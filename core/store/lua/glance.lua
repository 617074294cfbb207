-- Lets an auditor tell which markets have changed, without reading their whole headers.
--
-- KEYS  for each market: header, events, offers, lease
-- ARGV  newest format that the auditor knows, then the fields of the header to watch
-- Returns for each market {the values of those fields as one text, its timers}, or false.

return for_each_market(function(market)
  if not market.uid or market.loading or market.format > tonumber(ARGV[1]) then return false end
  local values = redis.call('HMGET', market.header, unpack(ARGV, 2))
  for n = 1, #values do values[n] = values[n] or '' end
  return {table.concat(values, ' '), timers_of(market)}
end)
