-- What the API does to datasets and jobs.

local IDEMPOTENCY_SECONDS, SEARCH_SIZE = 86400, 1000

-- Give a queued or running job its last status. Any other job is left alone.
local function finish(id, status, retention)
  local job = key('job', id)
  local was, owner, dataset, attempt, started =
    unpack(redis.call('HMGET', job, 'status', 'owner', 'dataset_id', 'attempt', 'started_at'))
  if was ~= 'queued' and was ~= 'running' then return end
  redis.call('HSET', job, 'status', status, 'finished_at', stamp(now))
  redis.call('HDEL', job, 'stage')
  dequeue(id, owner)
  redis.call('ZREM', key('leases'), id)
  redis.call('SREM', key('unfinished', owner), id)
  redis.call('SREM', key('needed_by', dataset), id)
  redis.call('UNLINK', key('shared', id, attempt))
  keep_for('job', id, retention)
  count(status, 1)
  if was == 'running' then count('seconds', stamp(now - started)) end
  if redis.call('HGET', job, 'webhook') then
    redis.call('ZADD', key('deliveries', owner), stamp(now), id)
    redis.call('SADD', key('deliveries'), owner)
  end
  if redis.acl_check_cmd('PUBLISH', key('finished'), id) then
    redis.call('PUBLISH', key('finished'), id)
  end
end

function commands.earlier(a)
  if a.once == '' then return false end
  local fingerprint, meaning, id = unpack(
    redis.call('HMGET', key('once', a.kind, a.owner, a.once), 'fingerprint', 'meaning', 'id'))
  if not id then return false end
  if fingerprint ~= a.fingerprint and (a.meaning == '' or meaning ~= a.meaning) then
    return 'key_reused'
  end
  return redis.call('EXISTS', key(a.kind, id)) == 1 and id or 'deleted'
end

local function over_quota(a, bytes)
  return tonumber(redis.call('HGET', key('usage'), a.owner) or 0) + bytes > a.max_bytes
end

local function create(a, ...)
  redis.call('HSET', key(a.kind, a.id),
    'format', a.format, 'id', a.id, 'owner', a.owner, 'created_at', stamp(now), ...)
  redis.call('ZADD', key(a.kind .. 's', a.owner), redis.call('INCR', key('serial', a.owner)), a.id)
  if a.once ~= '' then
    local once = key('once', a.kind, a.owner, a.once)
    redis.call('HSET', once, 'format', a.format, 'id', a.id,
      'fingerprint', a.fingerprint, 'meaning', a.meaning)
    redis.call('EXPIRE', once, IDEMPOTENCY_SECONDS)
  end
  return a.id
end

local function owns(kind, a)
  return redis.call('HGET', key(kind, a.id), 'owner') == a.owner
end

function commands.discard(a)
  erase(a.staged)
end

function commands.create_dataset(a)
  a.kind = 'dataset'
  if owns('dataset', a) then return a.id end  -- the same call, sent again on a new connection
  local reply = commands.earlier(a) or (over_quota(a, a.bytes) and 'storage_quota')
  if reply then
    erase(a.staged)
    return reply
  end
  if not adopt('dataset', a, a.owner) then return 'no_data' end
  keep_for('dataset', a.id, a.retention)
  return create(a, 'facts', a.facts)
end

function commands.delete_dataset(a)
  if not owns('dataset', a) then return 'missing' end
  local job = redis.call('SRANDMEMBER', key('needed_by', a.id))
  if job then return job end
  remove('dataset', a.id)
  return 'ok'
end

function commands.create_job(a)
  a.kind = 'job'
  if owns('job', a) then return a.id end
  local earlier = commands.earlier(a)
  if earlier then return earlier end
  if not owns('dataset', {id = a.dataset_id, owner = a.owner}) then return 'no_dataset' end
  if redis.call('SCARD', key('unfinished', a.owner)) >= a.max_jobs then return 'too_many_jobs' end
  if over_quota(a, 1) then return 'storage_quota' end

  -- With a process free the job starts there. Otherwise it gets a short try in the express lane.
  local busy = waiting(MAIN) + waiting(EXPRESS) + redis.call('ZCARD', key('leases'))
  local free = busy < capacity() and (busy == 0 or redis.call('EXISTS', key('helping')) == 0)
  redis.call('SADD', key('unfinished', a.owner), a.id)
  redis.call('SADD', key('needed_by', a.dataset_id), a.id)
  create(a, 'method', a.method, 'dataset_id', a.dataset_id, 'options', a.options,
    'description', a.description, 'request_id', a.request_id, 'labels', a.labels, 'attempt', 0)
  if a.webhook ~= '' then
    redis.call('HSET', key('job', a.id), 'webhook', a.webhook, 'webhook_status', 'pending')
  end
  enqueue(a.id, (free or a.large) and MAIN or EXPRESS)
  return a.id
end

local function matches(id, a)
  local status, method, dataset, labels =
    unpack(redis.call('HMGET', key('job', id), 'status', 'method', 'dataset_id', 'labels'))
  for _, filter in ipairs({{a.statuses, status}, {a.methods, method}, {a.datasets, dataset}}) do
    if next(filter[1]) and not filter[1][filter[2]] then return false end
  end
  labels = a.labels[1] and labels and cjson.decode(labels) or {}
  for _, label in ipairs(a.labels) do
    if labels[label[1]] ~= label[2] then return false end
  end
  return true
end

-- Of a stretch of an owner's jobs, those that pass the filters, and where the next stretch starts.
function commands.find_jobs(a)
  local index = redis.call('ZREVRANGEBYSCORE', key('jobs', a.owner), a.newest, '-inf',
    'WITHSCORES', 'LIMIT', 0, SEARCH_SIZE)
  local found = {}
  for i = 1, #index, 2 do
    if matches(index[i], a) then table.insert(found, {index[i], index[i + 1]}) end
  end
  return {found, #index == 2 * SEARCH_SIZE and index[#index]}
end

function commands.cancel(a)
  if owns('job', a) then finish(a.id, 'cancelled', a.retention) end
end

function commands.delete_job(a)
  if not owns('job', a) then return 'missing' end
  finish(a.id, 'cancelled', 0)
  remove('job', a.id)
end
