-- ARGV: stamp, lease token, keep for (ms), pause (ms), then pairs of field and text.
local stamp = tonumber(ARGV[1])
if redis.pcall('GET', lease) == ARGV[2] then redis.call('DEL', lease) end

for i = 5, #ARGV, 2 do
  local field = ARGV[i]
  local void_until = math.max(mark('!all'), mark(field == 'set' and '!any' or '!' .. field))
  if stamp > math.max(void_until, (entry(field))) then
    redis.call('HSET', user, field, ARGV[1] .. ' ' .. ARGV[i + 1])
    keep(user, ARGV[3])
    keep(project, ARGV[3])
  end
end

if ARGV[4] ~= '0' then
  redis.call('HSET', project, 'pause', digits(now + ARGV[4] * 1000))
  keep(project, ARGV[4])
end
