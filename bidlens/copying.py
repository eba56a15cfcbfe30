"""Copying the embedded store into another Redis.

It goes key by key, because Redis cannot load the files or dumps of a recent Valkey.
"""

from itertools import islice
from pathlib import Path
from typing import Any

import redis

from bidlens.embedded import embedded_store
from workers.address import read_url
from workers.settings import Settings
from workers.store import Store, pools
from workers.store.connection import key, messages_key
from workers.store.errors import StoreError, translated
from workers.store.privileges import check_privileges
from workers.supervisor import stop_signal

_PASSING = tuple(key(name).encode() for name in ("staged:", "shared:", "helping", "workers"))
_BATCH_BYTES, _BATCH_MEMBERS = 2**22, 1_000
_USAGE = key("usage").encode()


def copy_store(settings: Settings, data_dir: Path) -> dict[str, int]:
    """How many datasets and jobs were copied. Raises OSError, after which it can be run again."""
    if settings.redis_url is None:
        raise OSError("Set BIDLENS_REDIS_URL to the Redis that is to receive the records.")
    if not (data_dir / "appendonlydir").is_dir():
        raise OSError(f"{data_dir} holds no store. Give the --data-dir that `serve` used.")
    target, stop = Store(settings), stop_signal()
    try:
        check_privileges(target.connection)
        if target.connection.redis.exists(_USAGE) or target.fleet.processes():
            raise OSError(
                "The Redis at BIDLENS_REDIS_URL has bidlens's records or workers already. Stop "
                "them, and choose a database without such records."
            )
        with embedded_store(settings, data_dir, stop) as embedded:
            source = pools.client(read_url(embedded.url))
            target.room.require(sum(map(int, source.hvals(_USAGE))))
            # The usage comes last, since it marks a store as in use.
            names = sorted(set(source.scan_iter(count=1_000)), key=_USAGE.__eq__)
            for name in names:
                if stop.is_set():
                    raise OSError("The copy was interrupted. Run it again.")
                if name.startswith(key("").encode()) and not name.startswith(
                    (*_PASSING, messages_key("").encode())
                ):
                    _copy(name, source, target.connection.redis)
    except (redis.RedisError, StoreError) as error:
        cause = translated(error) if isinstance(error, redis.RedisError) else error
        raise OSError(f"The copy is not complete. {cause}") from None
    return {
        kind: sum(name.startswith(key(kind, "").encode()) for name in names)
        for kind in ("dataset", "job")
    }


def _copy(name: bytes, source: Any, target: Any) -> None:
    kind, writes = source.type(name), target.pipeline(transaction=False)
    writes.unlink(name)
    if kind == b"hash":
        fields, size = source.hkeys(name), 0
        step = 1 if name.startswith(key("files", "").encode()) else _BATCH_MEMBERS
        for start in range(0, len(fields), step):
            some = fields[start : start + step]
            values = source.hmget(name, some)
            if None not in values:  # otherwise the key has just expired
                writes.hset(name, mapping=dict(zip(some, values, strict=True)))
                size += sum(map(len, values))
            if size > _BATCH_BYTES:
                writes.execute()
                size = 0
    elif kind in (b"zset", b"set"):
        members = (source.zscan_iter if kind == b"zset" else source.sscan_iter)(name, count=1_000)
        while batch := list(islice(members, _BATCH_MEMBERS)):
            if kind == b"zset":
                writes.zadd(name, dict(batch))
            else:
                writes.sadd(name, *batch)
    elif kind == b"string":
        writes.set(name, source.get(name))
    if (seconds := source.ttl(name)) != -1:
        writes.expire(name, max(seconds, 0))
    writes.execute()
