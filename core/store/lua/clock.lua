-- Put before the scripts that go by the server's clock. LEEWAY_MS and CLOCK_FORMAT come from Python.

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function digits(number) return string.format('%d', number) end

-- While the ids of a market's events lie in the future, this adds the real time as an event: once
-- in every `step` ms, and at once if the ids have jumped again. `newest` is the latest time that is
-- known to be in an id. Returns whether the ids lie in the future.
local function correct_clock(header, events, newest, step)
  if newest <= now + LEEWAY_MS then return false end
  local ids, told = string.match(redis.call('HGET', header, 'clock_told') or '0 0', '(%d+) (%d+)')
  local stale = newest > tonumber(ids) or math.floor(told / step) ~= math.floor(now / step)
  if stale and format_of(header) >= CLOCK_FORMAT then
    ids = string.match(redis.call('XADD', events, '*', 'clock', digits(now)), '%d+')
    redis.call('HSET', header, 'clock_told', ids .. ' ' .. digits(now))
  end
  return true
end

local function newest_ms(cursor, appended)
  return math.max(tonumber(string.match(cursor or '', '^%d+')) or 0, tonumber(appended or 0) or 0)
end

-- Corrects a market's clock each minute, and returns the fields of its `Timers`.
local function timers_of(market)
  correct_clock(market.header, market.events, newest_ms(market.cursor, market.appended), 60000)
  local within, offers = tonumber(market.within or ''), market.offers
  local first = within and redis.call('ZRANGE', offers, 0, 0, 'WITHSCORES')[2]
  local offers_due = first and (first + within * 1000 <= now
    or redis.call('ZCOUNT', offers, digits(now + LEEWAY_MS + 1), '+inf') > 0)
  local close_at = tonumber(market.close_at or '') or 0
  return {math.floor(now / 1000), offers_due or false, close_at, market.schedule or '', market.zone or ''}
end

-- Every call to the server counts here, so one reads all that is needed of the header.
local function read_market(header, events, offers, lease)
  local f = redis.call('HMGET', header, 'format', 'loading', 'cursor', 'appended_ms',
    'answer_within', 'next_close', 'schedule', 'timezone', unpack(UID_FIELDS))
  local uid = false
  for n = 9, #f do uid = uid or f[n] end
  return {
    header = header, events = events, offers = offers, lease = lease, uid = uid,
    format = tonumber(f[1]) or 0, loading = f[2], cursor = f[3], appended = f[4],
    within = f[5], close_at = f[6], schedule = f[7], zone = f[8],
  }
end

-- KEYS holds the header, events, offers and lease of each market. Returns what `visit` says of each,
-- as MessagePack. A market that fails has an empty answer, and costs the others nothing.
local function for_each_market(visit)
  local function answer_for(n) return visit(read_market(unpack(KEYS, n, n + 3))) end
  local answers = {}
  for n = 1, #KEYS, 4 do
    local worked, answer = pcall(answer_for, n)
    if not worked then answer = {} end
    answers[#answers + 1] = answer
  end
  return cmsgpack.pack(answers)
end

