-- Makes a small write, even on a full server. A replica refuses it.
--
-- KEYS  a scratch key, or none only to find out whether the server would take a write

if KEYS[1] then redis.call('SET', KEYS[1], '', 'PX', 1000) end
return 1
