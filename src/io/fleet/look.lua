-- ARGV: fresh for (ms), lease (ms, 0 for none), lease token, keep for (ms), flag keys (none for
-- the whole set).
-- Returns: now, whether another holds the lease, what is left of a pause, the set if it is needed,
-- and for each key { age, text }, with no text if it is in the set and an age of -1 if unknown.

-- Marks that were evicted could have voided anything, so new ones void everything.
if redis.call('HSETNX', project, '!all', digits(now - 1)) == 1 then keep(project, ARGV[4]) end

local function text(field, from)
  return string.sub(redis.call('HGET', user, field), from)
end

local floor, set_stamp, set_from = mark('!all'), entry('set')
local found, uses_set, fresh = {}, false, true
local function add(stamp, void_until, field, from)
  local age = stamp > math.max(floor, void_until) and math.floor((now - stamp) / 1000) or -1
  fresh = fresh and age >= 0 and age < tonumber(ARGV[1])
  uses_set = uses_set or (age >= 0 and not field)
  found[#found + 1] = { age, age >= 0 and field and text(field, from) or false }
end

if #ARGV == 4 then add(set_stamp, mark('!any')) end
for i = 5, #ARGV do
  local stamp, from = entry('flag:' .. ARGV[i])
  local void_until = mark('!flag:' .. ARGV[i])
  if stamp > set_stamp then add(stamp, void_until, 'flag:' .. ARGV[i], from) else add(set_stamp, void_until) end
end

local pause = math.ceil(((tonumber(redis.call('HGET', project, 'pause')) or 0) - now) / 1000)
local busy = not fresh and pause <= 0 and ARGV[2] ~= '0'
  and not redis.call('SET', lease, ARGV[3], 'NX', 'PX', ARGV[2])
return { now, busy and 1 or 0, math.max(pause, 0), uses_set and text('set', set_from) or false, found }
