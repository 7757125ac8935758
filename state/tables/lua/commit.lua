-- Writes a shard's results, unless another worker has written since they were read.
-- KEYS: revision, dirty, stamps, outbox, the hash that takes the values, faults. ARGV: the plan, then the values.
local plan = cjson.decode(ARGV[1])
if (redis.call('GET', KEYS[1]) or '') ~= plan.expected then return 0 end

redis.call('SET', KEYS[1], plan.token)
for n, field in ipairs(plan.fields) do redis.call('HSET', KEYS[5], field, ARGV[n + 1]) end
for _, field in ipairs(plan.stamps) do redis.call('HSET', KEYS[3], field, plan.token) end
for _, field in ipairs(plan.outbox) do redis.call('HSET', KEYS[4], field, plan.token) end
for field, text in pairs(plan.faults) do -- an empty text clears one
  if (redis.call('HGET', KEYS[6], field) or '') ~= text then
    if text == '' then redis.call('HDEL', KEYS[6], field) else redis.call('HSET', KEYS[6], field, text) end
    redis.call('HSET', KEYS[3], plan.day_stamp, plan.token)
  end
end
for field, token in pairs(plan.settled) do -- a mark made since the inputs were read must stay
  if redis.call('HGET', KEYS[2], field) == token then redis.call('HDEL', KEYS[2], field) end
end
for _, field in ipairs(plan.marks) do redis.call('HSET', KEYS[2], field, plan.token) end
return 1
