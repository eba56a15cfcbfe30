-- What the API does to datasets and jobs.

local IDEMPOTENCY_SECONDS = 86400

function commands.earlier(a)
  if a.once == '' then return false end
  local fingerprint, id =
    unpack(redis.call('HMGET', key('once', a.kind, a.owner, a.once), 'fingerprint', 'id'))
  if not id then return false end
  if fingerprint ~= a.fingerprint then return 'key_reused' end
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
    redis.call('HSET', once, 'format', a.format, 'fingerprint', a.fingerprint, 'id', a.id)
    redis.call('EXPIRE', once, IDEMPOTENCY_SECONDS)
  end
  return a.id
end

local function owns(kind, a)
  return redis.call('HGET', key(kind, a.id), 'owner') == a.owner
end

function commands.create_dataset(a)
  a.kind = 'dataset'
  if owns('dataset', a) then return a.id end  -- the same call, sent again on a new connection
  local reply = commands.earlier(a) or (over_quota(a, a.bytes) and 'storage_quota')
  if reply then
    redis.call('UNLINK', a.staged)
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
  local busy = redis.call('ZCARD', key('queued')) + redis.call('ZCARD', key('leases'))
  local free = busy < capacity() and redis.call('EXISTS', key('helping')) == 0
  redis.call('SADD', key('unfinished', a.owner), a.id)
  redis.call('SADD', key('needed_by', a.dataset_id), a.id)
  redis.call('ZADD', key('queued'), stamp(-now), a.id)
  return create(a, 'method', a.method, 'dataset_id', a.dataset_id, 'options', a.options,
    'description', a.description, 'request_id', a.request_id, 'status', 'queued',
    'queue', free and MAIN or EXPRESS, 'attempt', 0)
end

function commands.cancel(a)
  if owns('job', a) then finish(a.id, 'cancelled', a.retention) end
end

function commands.delete_job(a)
  if not owns('job', a) then return 'missing' end
  finish(a.id, 'cancelled', 0)
  remove('job', a.id)
end
