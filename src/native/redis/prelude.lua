-- Shared by the scripts below. KEYS: the project's marks, a user's entries, a lease.
--
-- An entry is "<stamp> <text>". The stamp is Redis's clock, in microseconds, from before the
-- service was asked. An invalidation leaves a mark with its own stamp, and voids older entries.
-- So ages need no agreement between hosts' clocks, and a late write brings nothing back.
local project, user, lease = KEYS[1], KEYS[2], KEYS[3]
local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]

local function digits(number)
  return string.format('%.0f', number)
end

local function keep(key, ms)
  if redis.call('PTTL', key) < tonumber(ms) then redis.call('PEXPIRE', key, ms) end
end

local function entry(field)
  local stamp, text = string.match(redis.call('HGET', user, field) or '', '^(%d+) ()')
  stamp = tonumber(stamp)
  if stamp and stamp <= now then return stamp, text end
  return 0
end

local function mark(field)
  local function read(key) return tonumber(redis.call('HGET', key, field)) or 0 end
  return math.max(read(project), read(user))
end

for _, key in ipairs({ project, user }) do
  local kind = redis.call('TYPE', key).ok
  if kind ~= 'hash' and kind ~= 'none' then redis.call('DEL', key) end
end
