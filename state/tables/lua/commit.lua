-- Writes a shard's results and its readable tables, unless another worker has written since they were read.
-- KEYS: revision, dirty, stamps, outbox, faults, then the hashes that take the values. ARGV: the plan, then the values.
local plan = cjson.decode(ARGV[1])
if (redis.call('GET', KEYS[1]) or '') ~= plan.expected then return 0 end
for n, hash in ipairs(plan.hashes) do -- some rows of a table must not pass for all, as after its day has left Redis
  if hash.must_exist and redis.call('EXISTS', KEYS[5 + n]) == 0 then return 0 end
end

redis.call('SET', KEYS[1], plan.token)
local value = 1
for n, hash in ipairs(plan.hashes) do
  for _, field in ipairs(hash.set) do
    value = value + 1
    redis.call('HSET', KEYS[5 + n], field, ARGV[value])
  end
  for _, field in ipairs(hash.remove) do redis.call('HDEL', KEYS[5 + n], field) end
end
for _, field in ipairs(plan.stamps) do redis.call('HSET', KEYS[3], field, plan.token) end
for _, field in ipairs(plan.outbox) do redis.call('HSET', KEYS[4], field, plan.token) end
for field, text in pairs(plan.faults) do -- an empty text clears one
  if (redis.call('HGET', KEYS[5], field) or '') ~= text then
    if text == '' then redis.call('HDEL', KEYS[5], field) else redis.call('HSET', KEYS[5], field, text) end
    redis.call('HSET', KEYS[3], plan.day_stamp, plan.token)
  end
end
for field, token in pairs(plan.settled) do -- a mark made since the inputs were read must stay
  if redis.call('HGET', KEYS[2], field) == token then redis.call('HDEL', KEYS[2], field) end
end
for _, field in ipairs(plan.marks) do redis.call('HSET', KEYS[2], field, plan.token) end
return 1
