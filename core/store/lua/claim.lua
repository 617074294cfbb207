-- Takes the lease of each market if it is free, or renews it if it is ours.
--
-- KEYS  for each market: header, events, offers, lease
-- ARGV  holder, lease length in ms, newest format that the holder knows
-- Returns for each market {uid, cursor, its timers}, or false.

return for_each_market(function(market)
  local lease = market.lease
  local holder = redis.call('GET', lease)
  if holder and holder ~= ARGV[1] then
    -- A lease that was taken while the clock was ahead must not outlast the others.
    if redis.call('PTTL', lease) > ARGV[2] + LEEWAY_MS then redis.call('PEXPIRE', lease, ARGV[2]) end
    return false
  end
  if market.format > tonumber(ARGV[3]) then
    redis.call('DEL', lease)
    return false
  end
  if not market.uid or market.loading then return false end

  redis.call('SET', lease, ARGV[1], 'PX', ARGV[2])
  return {market.uid, market.cursor or '', timers_of(market)}
end)
