-- Helpers of the other files. Times come from Redis, so that workers' clocks do not matter.

local commands = {}
local clock = redis.call('TIME')
local now = tonumber(clock[1]) + tonumber(clock[2]) / 1e6

local function key(...)
  return 'bidlens:' .. table.concat({...}, ':')
end

local function stamp(time)
  return string.format('%.6f', time)
end

local function count(name, amount)
  redis.call('HINCRBYFLOAT', key('counters'), name, amount)
end

local function due(set, most)
  return redis.call('ZRANGEBYSCORE', set, '-inf', stamp(now), 'LIMIT', 0, most)
end

-- The count tells workers that Redis's files hold something that should be gone.
local function erase(...)
  if redis.call('UNLINK', ...) > 0 then count('removed', 1) end
end

-- Processes for long jobs on the workers that are up. Members are "processes:worker".
local function capacity()
  local total = 0
  for _, member in ipairs(redis.call('ZRANGEBYSCORE', key('workers'), stamp(now), '+inf')) do
    total = total + tonumber(string.match(member, '^%d+'))
  end
  return total
end

local function keep_for(kind, id, seconds)
  if seconds > 0 then
    redis.call('HSET', key(kind, id), 'expires_at', stamp(now + seconds))
    redis.call('ZADD', key('expiry'), stamp(now + seconds), kind .. ':' .. id)
  end
end

-- Make staged files a record's own, unless some of them were lost.
local function adopt(kind, a, owner)
  if redis.call('HLEN', a.staged) ~= a.fields then
    erase(a.staged)
    return false
  end
  redis.call('RENAME', a.staged, key('files', a.id))
  redis.call('PERSIST', key('files', a.id))
  redis.call('HSET', key(kind, a.id), 'bytes', string.format('%d', a.bytes))
  redis.call('HINCRBY', key('usage'), owner, string.format('%d', a.bytes))
  return true
end

local function remove(kind, id)
  local owner, bytes = unpack(redis.call('HMGET', key(kind, id), 'owner', 'bytes'))
  redis.call('ZREM', key('expiry'), kind .. ':' .. id)
  if owner then
    if bytes then redis.call('HINCRBY', key('usage'), owner, '-' .. bytes) end
    redis.call('ZREM', key(kind .. 's', owner), id)
    redis.call('ZREM', key('deliveries', owner), id)
    erase(key(kind, id), key('files', id))
  end
end
