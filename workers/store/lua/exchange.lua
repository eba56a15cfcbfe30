#!lua
-- Leave blocks of a shared job, and take the numbers of more. Returns the end of those taken.
-- Blocks can be computed again, so they go to neither the disk nor a replica. Each caller says how
-- far it knows the count to have come, in case Redis has restarted.
local shared, helping = KEYS[1], KEYS[2]
local stage, reached, wanted, count, format, seconds = unpack(ARGV, 1, 6)
redis.set_repl(redis.REPL_NONE)
local taken = math.max(tonumber(redis.call('HGET', shared, stage .. ':taken') or 0), reached - 1)
redis.call(
  'HSET', shared, stage .. ':taken', taken + wanted, stage .. ':count', count, 'format', format
)
for i = 7, #ARGV, 2 do
  redis.call('HSET', shared, stage .. ':' .. ARGV[i], ARGV[i + 1])
end
redis.call('EXPIRE', shared, seconds)
redis.call('SET', helping, 1, 'EX', 3)
return taken + wanted + 1
