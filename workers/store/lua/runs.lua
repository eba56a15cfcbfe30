-- What workers do to jobs. In the set "queued" a job's score is the time when its message was
-- sent, or minus the time from which it has been waiting for one.

local UNSENT_SECONDS, LOST_SECONDS, WORKER_SECONDS, SWEEP_SIZE = 1, 3, 5, 200

local function current(a)
  local status, attempt = unpack(redis.call('HMGET', key('job', a.id), 'status', 'attempt'))
  return status == 'running' and tonumber(attempt) == a.attempt
end

local function requeue(id, queue)
  local job = key('job', id)
  redis.call('UNLINK', key('shared', id, redis.call('HGET', job, 'attempt')))
  redis.call('HSET', job, 'status', 'queued', 'queue', queue)
  redis.call('HDEL', job, 'stage')
  redis.call('ZREM', key('leases'), id)
  redis.call('ZADD', key('queued'), -1, id)
end

local function crash(id, a)
  count('crashes', 1)
  if redis.call('HINCRBY', key('job', id), 'crashes', 1) < a.most then
    return requeue(id, redis.call('HGET', key('job', id), 'queue'))
  end
  redis.call('HSET', key('job', id), 'error', a.error)
  finish(id, 'failed', a.retention)
end

function commands.mark_sent(a)
  redis.call('ZADD', key('queued'), 'XX', stamp(now), a.id)
end

function commands.claim(a)
  local job = key('job', a.id)
  local status, queue, format = unpack(redis.call('HMGET', job, 'status', 'queue', 'format'))
  if status ~= 'queued' or queue ~= a.queue or tonumber(format) > a.format then return 0 end
  local sent = math.abs(redis.call('ZSCORE', key('queued'), a.id))
  redis.call('ZADD', key('reached'), 'GT', stamp(sent), queue)
  redis.call('ZREM', key('queued'), a.id)
  redis.call('ZADD', key('leases'), stamp(now + a.lease), a.id)
  redis.call('HSET', job, 'status', 'running', 'started_at', stamp(now))
  return redis.call('HINCRBY', job, 'attempt', 1)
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
    redis.call('UNLINK', a.staged)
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

local function due(set, low, high, most)
  return redis.call('ZRANGEBYSCORE', key(set), low, high, 'LIMIT', 0, most or SWEEP_SIZE)
end

-- A dataset that an unfinished job needs outlives its date.
local function expire()
  for _, member in ipairs(due('expiry', '-inf', stamp(now))) do
    local kind, id = string.match(member, '^(%a+):(.+)$')
    if kind == 'dataset' and redis.call('EXISTS', key('needed_by', id)) == 1 then
      redis.call('ZADD', key('expiry'), stamp(now + 1), member)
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
  for _, id in ipairs(due('leases', '-inf', stamp(now))) do crash(id, a) end
end

function commands.sweep(a)
  expire()
  reclaim(a)

  local send = {}
  local function resend(id, queue)
    redis.call('ZADD', key('queued'), stamp(-now), id)
    table.insert(send, id)
    table.insert(send, queue)
  end
  for _, id in ipairs(due('queued', stamp(UNSENT_SECONDS - now), 0)) do
    resend(id, redis.call('HGET', key('job', id), 'queue'))
  end
  -- Queues are first in, first out, so a message is lost if its queue is empty or a later one has
  -- been taken. A backlog by itself sends nothing twice.
  for _, queue in ipairs({MAIN, EXPRESS}) do
    local reached = redis.call('LLEN', queue) == 0 and now
      or tonumber(redis.call('ZSCORE', key('reached'), queue) or 0)
    for _, id in ipairs(due('queued', 1, stamp(reached - LOST_SECONDS), 10 * SWEEP_SIZE)) do
      if redis.call('HGET', key('job', id), 'queue') == queue then resend(id, queue) end
    end
  end
  return send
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
