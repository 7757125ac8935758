-- Adds chunks of advice, then drops the runs that have lapsed, and those furthest from the feed's time while it is too large.
-- KEYS: the chunks, their names by time of issue, feed. ARGV: the plan, then the chunks.
local plan = cjson.decode(ARGV[1])
local bytes = tonumber(redis.call('HGET', KEYS[1], 'bytes') or 0)
for n, chunk in ipairs(plan.chunks) do
  if redis.call('HSETNX', KEYS[1], chunk.name, ARGV[n + 1]) == 1 then
    redis.call('ZADD', KEYS[2], chunk.issued, chunk.name)
    bytes = bytes + #ARGV[n + 1] + plan.overhead
  end
end

local function issued(rank)
  return tonumber(redis.call('ZRANGE', KEYS[2], rank, rank, 'WITHSCORES')[2])
end
local function drop(run) -- whole, or a lower revision could come back
  for _, name in ipairs(redis.call('ZRANGEBYSCORE', KEYS[2], run, run)) do
    bytes = bytes - redis.call('HSTRLEN', KEYS[1], name) - plan.overhead
    redis.call('HDEL', KEYS[1], name)
  end
  redis.call('ZREMRANGEBYSCORE', KEYS[2], run, run)
end
local feed = tonumber(redis.call('ZREVRANGEBYSCORE', KEYS[3], plan.horizon, '-inf', 'WITHSCORES', 'LIMIT', 0, 1)[2])
while issued(0) do
  local first, last = issued(0), issued(-1)
  if feed and first < feed - plan.kept_s then drop(first)
  elseif bytes <= plan.most_bytes then break
  elseif feed and last - feed > feed - first then drop(last)
  else drop(first) end
end

redis.call('HSET', KEYS[1], 'bytes', bytes, 'changed', plan.token)
redis.call('EXPIRE', KEYS[1], plan.kept_s)
redis.call('EXPIRE', KEYS[2], plan.kept_s)
return 1
