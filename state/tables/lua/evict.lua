-- Hands a slot's day over to a folder of the archive, if the day has not changed since the folder was written.
-- KEYS: stamps, archived, then the day's keys.
local plan = cjson.decode(ARGV[1])
for field, token in pairs(plan.stamps) do
  if (redis.call('HGET', KEYS[1], field) or '') ~= token then return 0 end
end
for n = 3, #KEYS do redis.call('UNLINK', KEYS[n]) end
for field in pairs(plan.stamps) do redis.call('HDEL', KEYS[1], field) end
redis.call('HSET', KEYS[2], plan.day, plan.folder)
return 1
