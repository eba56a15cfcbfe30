-- Webhooks. "deliveries:OWNER" has jobs by the time of their next attempt.

local OLD_SECRET_SECONDS = 86400

function commands.secrets(a)
  local account = key('account', a.owner)
  local secret = redis.call('HGET', account, 'secret')
  if not secret or (a.renew and secret ~= a.new) then
    if secret then
      redis.call('HSET', account, 'old', secret, 'old_until', stamp(now + OLD_SECRET_SECONDS))
    end
    secret = a.new
    redis.call('HSET', account, 'format', a.format, 'secret', secret)
  end
  local old, old_until = unpack(redis.call('HMGET', account, 'old', 'old_until'))
  return old and tonumber(old_until) > now and {secret, old} or {secret}
end

function commands.take_deliveries(a)
  local taken = {}
  for _, owner in ipairs(redis.call('SMEMBERS', key('deliveries'))) do
    local set = key('deliveries', owner)
    if redis.call('EXISTS', set) == 0 then redis.call('SREM', key('deliveries'), owner) end
    for _, id in ipairs(due(set, a.most - (a.busy[owner] or 0))) do
      if redis.call('EXISTS', key('job', id)) == 1 then
        redis.call('ZADD', set, stamp(now + a.seconds), id)
        table.insert(taken, {id, owner})
      else
        redis.call('ZREM', set, id)
      end
    end
  end
  return taken
end

function commands.record_delivery(a)
  local job = key('job', a.id)
  local status, owner = unpack(redis.call('HMGET', job, 'webhook_status', 'owner'))
  if status ~= 'pending' then return end
  redis.call('HSET', job, 'webhook_attempts', a.attempts, 'webhook_error', a.error)
  if a.retry > 0 then
    redis.call('ZADD', key('deliveries', owner), stamp(now + a.retry), a.id)
    return
  end
  status = a.error == '' and 'delivered' or 'failed'
  redis.call('HSET', job, 'webhook_status', status)
  redis.call('ZREM', key('deliveries', owner), a.id)
  count('webhooks_' .. status, 1)
end
