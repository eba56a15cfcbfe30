-- Helpers of the other two files. Times come from Redis, so that workers' clocks do not matter.

local commands = {}
local MAIN, EXPRESS = 'bidlens.main', 'bidlens.express'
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
    redis.call('UNLINK', a.staged)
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
    redis.call('UNLINK', key(kind, id), key('files', id))
  end
end

-- Give a queued or running job its last status. Any other job is left alone.
local function finish(id, status, retention)
  local job = key('job', id)
  local was, owner, dataset, attempt, started =
    unpack(redis.call('HMGET', job, 'status', 'owner', 'dataset_id', 'attempt', 'started_at'))
  if was ~= 'queued' and was ~= 'running' then return end
  redis.call('HSET', job, 'status', status, 'finished_at', stamp(now))
  redis.call('HDEL', job, 'stage')
  redis.call('ZREM', key('queued'), id)
  redis.call('ZREM', key('leases'), id)
  redis.call('SREM', key('unfinished', owner), id)
  redis.call('SREM', key('needed_by', dataset), id)
  redis.call('UNLINK', key('shared', id, attempt))
  keep_for('job', id, retention)
  count(status, 1)
  if was == 'running' then count('seconds', stamp(now - started)) end
  redis.call('PUBLISH', key('finished'), id)
end
