-- ARGV: fresh for (ms), lease (ms, 0 for none), lease token, keep for (ms), flag keys (none for
-- the whole set).
-- Returns: now; whether the lease is ours (1) or another's (2); what is left of a pause;
-- { age, text } of the set, if it is needed; and { key, age, text } for single flags, with no text
-- for one that is in the set. With the whole set come the single flags that are newer.

-- Marks that were evicted could have voided anything, so new ones void everything.
if redis.call('HSETNX', project, '!all', digits(now - 1)) == 1 then keep(project, ARGV[4]) end

local floor, set_stamp, set_from = mark('!all'), entry('set')
local flags, uses_set, fresh = {}, false, true

local function text(field, from)
  return string.sub(redis.call('HGET', user, field), from)
end

local function age_of(stamp, void_mark)
  return stamp > math.max(floor, mark(void_mark)) and math.floor((now - stamp) / 1000)
end

local function need(age)
  fresh = fresh and age and age < tonumber(ARGV[1])
end

local function add_single(key, newer_than)
  local stamp, from = entry('flag:' .. key)
  local age = stamp > newer_than and age_of(stamp, '!flag:' .. key)
  if age then flags[#flags + 1] = { key, age, text('flag:' .. key, from) } end
  return age
end

for i = 5, #ARGV do
  local age = add_single(ARGV[i], set_stamp)
  if not age then
    age = age_of(set_stamp, '!flag:' .. ARGV[i])
    if age then flags[#flags + 1], uses_set = { ARGV[i], age, false }, age end
  end
  need(age)
end

if #ARGV == 4 then
  uses_set = age_of(set_stamp, '!any')
  need(uses_set)
  for _, field in ipairs(redis.call('HKEYS', user)) do
    local key = string.match(field, '^flag:(.*)')
    if key then add_single(key, set_stamp) end
  end
end

local pause = math.ceil(((tonumber(redis.call('HGET', project, 'pause')) or 0) - now) / 1000)
local holder = 0
if not fresh and pause <= 0 and ARGV[2] ~= '0' then
  holder = redis.call('SET', lease, ARGV[3], 'NX', 'PX', ARGV[2]) and 1 or 2
end
return { now, holder, math.max(pause, 0), uses_set and { uses_set, text('set', set_from) }, flags }
