"""What Redis must allow, checked when a process starts."""

import json
import logging

import redis

from workers.logs import log
from workers.store.connection import FINISHED_CHANNEL, Connection, key, messages_key
from workers.store.errors import is_outage

# Each command with the fewest arguments that it takes, a key standing in for all of them.
_COMMANDS = {
    0: "exec multi ping time",
    1: "exists hgetall hlen hvals incr llen persist scard smembers srandmember unlink zcard",
    2: "brpop expire hdel hget hmget lpush rename rpush sadd set srem zrem zscore",
    3: "hincrby hincrbyfloat hset zadd zrange zrangebyscore zremrangebyscore zrevrangebyscore",
}
_NEEDED = [[name, *[key("any")] * n] for n, names in _COMMANDS.items() for name in names.split()]
_NEEDED += [["script", "load", ""], ["evalsha", "", "0"], ["lpush", messages_key("any"), ""]]
_WITHOUT = {
    "info": "bidlens cannot keep room for accepted jobs, or see that Redis would evict records",
    "subscribe": "long polls look at their job ten times a second",
    "publish": "long polls end up to a second late",
    "bgrewriteaof": "deleted records stay in Redis's files",
}
_REFUSED = """#!lua flags=no-writes
local refused = {}
for _, command in ipairs(cjson.decode(ARGV[1])) do
  local known, allowed = pcall(redis.acl_check_cmd, unpack(command))
  if not (known and allowed) then table.insert(refused, command[1]) end
end
return refused"""

ACL_RULES = "~bidlens:* &bidlens:* " + " ".join(
    f"+{name}"
    for name in sorted(
        {command[0] for command in _NEEDED} - {"script"}
        | {"script|load", "select", "info", "publish", "subscribe"}
    )
)


def check_privileges(connection: Connection) -> bool:
    """False if Redis is away. Raises PermissionError if bidlens could not work with it."""
    welcome = [["info"], ["subscribe", FINISHED_CHANNEL], ["publish", FINISHED_CHANNEL, ""]]
    welcome += [["bgrewriteaof"]] * connection.settings.compact_store
    try:
        script = connection.redis.register_script(_REFUSED)
        refused = {name.decode() for name in script(args=[json.dumps(_NEEDED + welcome)])}
    except redis.AuthenticationError:
        raise PermissionError(
            "Redis refuses the user name or password. Correct them in BIDLENS_REDIS_URL."
        ) from None
    except redis.exceptions.NoPermissionError:
        refused = {"evalsha, script|load or select"}
    except redis.RedisError as error:
        if is_outage(error):
            return False
        raise PermissionError(
            f"Redis cannot run bidlens's scripts ({error}). It must be version 7 or later and no "
            "cluster, and have the database that BIDLENS_REDIS_URL names."
        ) from None
    if lacking := sorted(refused - _WITHOUT.keys()):
        raise PermissionError(
            f"Redis does not let the user in BIDLENS_REDIS_URL run {', '.join(lacking)} on the "
            f"keys bidlens:*. Give that user these rules with ACL SETUSER: {ACL_RULES}"
        )
    for name in sorted(refused):
        log("privilege_missing", logging.WARNING, command=name, effect=_WITHOUT[name])
    return True
