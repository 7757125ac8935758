-- Adds a batch to one slot: its chunks, its dirty marks and its Kafka offsets, all or none.
-- KEYS: offsets, dirty, stamps, reach, feed, heard, arrivals, then a log for each chunk. ARGV: the plan, then the chunks.
local plan = cjson.decode(ARGV[1])
local advanced = {}
for _, span in ipairs(plan.spans) do
  local held = tonumber(redis.call('HGET', KEYS[1], span[1]) or 0)
  if held < tonumber(span[2]) then return 0 end -- earlier records are missing here
  if held < tonumber(span[3]) then advanced[span[1]] = span[3] end
end

if #plan.spans == 0 or next(advanced) then -- otherwise it is a replay of what this slot holds
  for n = 8, #KEYS do redis.call('RPUSH', KEYS[n], ARGV[n - 6], plan.token) end
  for _, field in ipairs(plan.stamps) do redis.call('HSET', KEYS[3], field, plan.token) end
  for hour, last in pairs(plan.reach) do redis.call('ZADD', KEYS[4], 'GT', last, hour) end
  for day, last in pairs(plan.feed) do redis.call('ZADD', KEYS[5], 'GT', last, day) end
  for day, day_end in pairs(plan.arrivals) do -- see state/tables/arrivals.py
    local held = redis.call('HGET', KEYS[7], day)
    local arrival = held and cjson.decode(held) or {at = 0, back_filled = false}
    if plan.now - arrival.at > plan.pause_s and redis.call('ZCOUNT', KEYS[6], day_end, '+inf') > 2 then
      arrival.back_filled = true
    end
    arrival.at = plan.now
    redis.call('HSET', KEYS[7], day, cjson.encode(arrival))
  end
  for _, minute in ipairs(plan.heard) do redis.call('ZADD', KEYS[6], minute, minute) end
  if #plan.heard > 0 then -- those ahead of the clock are cut apart, or they would crowd out the true ones
    local past = redis.call('ZCOUNT', KEYS[6], '-inf', plan.now + 86400)
    redis.call('ZREMRANGEBYRANK', KEYS[6], past + plan.most_heard, -1)
    if past > plan.most_heard then redis.call('ZREMRANGEBYRANK', KEYS[6], 0, past - plan.most_heard - 1) end
  end
end
for _, field in ipairs(plan.marks) do redis.call('HSET', KEYS[2], field, plan.token) end
for partition, offset in pairs(advanced) do redis.call('HSET', KEYS[1], partition, offset) end
return 1
