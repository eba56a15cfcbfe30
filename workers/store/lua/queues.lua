-- Who runs next. A message names no job: it only wakes a process, which then claims one here.
--
-- "waiting:QUEUE" has jobs by the time since which they wait, and "waiting:QUEUE:OWNER" the same
-- jobs by age. "turns:QUEUE" has owners by the time when they last started a job in that lane.

local MAIN, EXPRESS = 'bidlens.main', 'bidlens.express'

local function waiting(queue)
  return redis.call('ZCARD', key('waiting', queue))
end

local function enqueue(id, queue)
  local owner, created = unpack(redis.call('HMGET', key('job', id), 'owner', 'created_at'))
  redis.call('HSET', key('job', id), 'status', 'queued', 'queue', queue)
  redis.call('ZADD', key('waiting', queue), stamp(now), id)
  redis.call('ZADD', key('waiting', queue, owner), created, id)
  for _, lane in ipairs({MAIN, EXPRESS}) do
    redis.call('ZADD', key('turns', lane), 'NX', 0, owner)
  end
end

local function dequeue(id, owner)
  for _, queue in ipairs({MAIN, EXPRESS}) do
    redis.call('ZREM', key('waiting', queue), id)
    redis.call('ZREM', key('waiting', queue, owner), id)
  end
end

-- The owner's oldest job that this lane may run. The main lane also serves the express queue.
local function oldest(owner, lane)
  local id, created
  for _, queue in ipairs(lane == MAIN and {MAIN, EXPRESS} or {EXPRESS}) do
    local first = redis.call('ZRANGE', key('waiting', queue, owner), 0, 0, 'WITHSCORES')
    if first[1] and (not id or tonumber(first[2]) < created) then
      id, created = first[1], tonumber(first[2])
    end
  end
  if id and redis.call('HGET', key('job', id), 'status') ~= 'queued' then
    dequeue(id, owner)  -- an API of the first release, which knows no such sets, has ended it
    return oldest(owner, lane)
  end
  return id
end

-- The turn goes to the owner with the fewest jobs running in the lane, and among those to the one
-- that has waited longest for a turn.
local function next_job(lane, format)
  local running = {}
  for _, id in ipairs(redis.call('ZRANGE', key('leases'), 0, -1)) do
    local owner, queue = unpack(redis.call('HMGET', key('job', id), 'owner', 'queue'))
    if queue == lane then running[owner] = (running[owner] or 0) + 1 end
  end
  local job, its_owner, fewest = nil, nil, math.huge
  for _, owner in ipairs(redis.call('ZRANGE', key('turns', lane), 0, -1)) do
    local id = (running[owner] or 0) < fewest and oldest(owner, lane)
    if id and tonumber(redis.call('HGET', key('job', id), 'format')) <= format then
      job, its_owner, fewest = id, owner, running[owner] or 0
    end
  end
  return job, its_owner
end

-- Format 1 kept all waiting jobs in one set.
local function migrate_queue(most)
  for _, id in ipairs(redis.call('ZRANGE', key('queued'), 0, most - 1)) do
    local status, queue = unpack(redis.call('HMGET', key('job', id), 'status', 'queue'))
    if status == 'queued' then enqueue(id, queue) end
    redis.call('ZREM', key('queued'), id)
  end
end
