-- Replaces the first chunks of a log with one that holds the same, if they are still the ones that were read.
local plan = cjson.decode(ARGV[1])
if redis.call('LINDEX', KEYS[1], plan.length - 1) ~= plan.token then return 0 end
redis.call('LSET', KEYS[1], plan.length - 2, ARGV[2])
redis.call('LTRIM', KEYS[1], plan.length - 2, -1)
return 1
