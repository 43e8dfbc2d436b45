-- ARGV: keep for (ms), channel, message, perhaps a flag key. Without a user, both keys are the
-- project's.
if ARGV[4] then
  redis.call('HSET', user, '!flag:' .. ARGV[4], digits(now), '!any', digits(now))
else
  if user ~= project then redis.call('DEL', user) end
  redis.call('HSET', user, '!all', digits(now))
end
keep(user, ARGV[1])
redis.call('PUBLISH', ARGV[2], ARGV[3])
