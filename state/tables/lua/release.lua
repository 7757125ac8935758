-- Deletes the fields of a hash that still hold the given values.
for field, value in pairs(cjson.decode(ARGV[1])) do
  if redis.call('HGET', KEYS[1], field) == value then redis.call('HDEL', KEYS[1], field) end
end
return 1
