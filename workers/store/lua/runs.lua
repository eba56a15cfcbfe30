-- What workers do to jobs.

local WORKER_SECONDS, SWEEP_SIZE = 5, 200

local function current(a)
  local status, attempt = unpack(redis.call('HMGET', key('job', a.id), 'status', 'attempt'))
  return status == 'running' and tonumber(attempt) == a.attempt
end

local function requeue(id, queue)
  local job = key('job', id)
  redis.call('UNLINK', key('shared', id, redis.call('HGET', job, 'attempt')))
  redis.call('HDEL', job, 'stage')
  redis.call('ZREM', key('leases'), id)
  enqueue(id, queue)
end

local function crash(id, a)
  count('crashes', 1)
  if redis.call('HINCRBY', key('job', id), 'crashes', 1) < a.most then
    return requeue(id, redis.call('HGET', key('job', id), 'queue'))
  end
  redis.call('HSET', key('job', id), 'error', a.error)
  finish(id, 'failed', a.retention)
end

-- A claim whose reply was lost is repeated with the same token, and gets the same job.
function commands.claim(a)
  for _, id in ipairs(redis.call('ZRANGE', key('leases'), 0, -1)) do
    local token, attempt = unpack(redis.call('HMGET', key('job', id), 'token', 'attempt'))
    if token == a.token then return {id, tonumber(attempt)} end
  end
  local id, owner = next_job(a.lane, a.format)
  if not id then return false end
  dequeue(id, owner)
  redis.call('ZADD', key('turns', a.lane), stamp(now), owner)
  redis.call('ZADD', key('leases'), stamp(now + a.lease), id)
  redis.call('HSET', key('job', id),
    'status', 'running', 'started_at', stamp(now), 'queue', a.lane, 'token', a.token)
  return {id, redis.call('HINCRBY', key('job', id), 'attempt', 1)}
end

function commands.is_current(a)
  return current(a)
end

function commands.renew(a)
  if not current(a) then return false end
  redis.call('ZADD', key('leases'), stamp(now + a.lease), a.id)
  return true
end

-- Progress never goes back: a new attempt shows the old figure until it has caught up.
function commands.report(a)
  if not current(a) then return false end
  local shown = tonumber(redis.call('HGET', key('job', a.id), 'progress') or 0)
  redis.call('HSET', key('job', a.id), 'stage', a.stage,
    'progress', string.format('%.4f', math.max(shown, a.progress)))
  return true
end

function commands.succeed(a)
  if not current(a) then
    erase(a.staged)
    return
  end
  if not adopt('job', a, redis.call('HGET', key('job', a.id), 'owner')) then return 'no_data' end
  redis.call('HSET', key('job', a.id), 'progress', 1)
  finish(a.id, 'succeeded', a.retention)
end

function commands.fail(a)
  if not current(a) then return end
  redis.call('HSET', key('job', a.id), 'error', a.error)
  finish(a.id, 'failed', a.retention)
end

function commands.hand_back(a)
  if current(a) then requeue(a.id, MAIN) end
end

function commands.crash(a)
  if current(a) then crash(a.id, a) end
end

-- A dataset that an unfinished job needs outlives its date, and so does a job with a webhook due.
local function expire()
  for _, member in ipairs(due(key('expiry'), SWEEP_SIZE)) do
    local kind, id = string.match(member, '^(%a+):(.+)$')
    if redis.call('EXISTS', key('needed_by', id)) == 1 then
      redis.call('ZADD', key('expiry'), stamp(now + 1), member)
    elseif redis.call('HGET', key(kind, id), 'webhook_status') == 'pending' then
      redis.call('ZADD', key('expiry'), stamp(now + 60), member)
    else
      remove(kind, id)
    end
  end
end

-- A gap between sweeps means that Redis was away, so living workers get time to renew first.
local function reclaim(a)
  local last = tonumber(redis.call('SET', key('swept'), stamp(now), 'GET') or 0)
  if now - last > a.lease / 2 then
    for _, id in ipairs(redis.call('ZRANGE', key('leases'), 0, -1)) do
      redis.call('ZADD', key('leases'), 'GT', stamp(now + a.lease / 2), id)
    end
  end
  for _, id in ipairs(due(key('leases'), SWEEP_SIZE)) do crash(id, a) end
end

-- Returns how many messages each queue lacks. One too many does no harm.
function commands.sweep(a)
  expire()
  reclaim(a)
  migrate_queue(SWEEP_SIZE)
  local lacking = {}
  for _, queue in ipairs({MAIN, EXPRESS}) do
    local messages = redis.call('LLEN', key('celery', queue))
    table.insert(lacking, math.min(waiting(queue) - messages, SWEEP_SIZE))
  end
  return lacking
end

function commands.announce(a)
  redis.call('ZREMRANGEBYSCORE', key('workers'), '-inf', stamp(now))
  for _, member in ipairs(redis.call('ZRANGE', key('workers'), 0, -1)) do
    if string.match(member, ':(.+)$') == a.worker then redis.call('ZREM', key('workers'), member) end
  end
  if a.processes > 0 then
    redis.call('ZADD', key('workers'), stamp(now + WORKER_SECONDS), a.processes .. ':' .. a.worker)
  end
end

function commands.capacity()
  return capacity()
end
