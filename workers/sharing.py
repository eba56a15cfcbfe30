"""Spreading one job's bootstrap over workers, with no object ever sent between them.

The lead runs the job. When a stage of blocks will take long, it invites helpers. Each repeats the
same deterministic job up to that stage, takes block numbers from a counter in Redis, and leaves
plain arrays there. The lead computes any block that does not arrive, so it depends on no helper.
"""

import contextlib
import io
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count as counter

import numpy as np
import redis

from estimation.arrays import FloatArray
from estimation.progress import Block
from workers.store.connection import HELP, Connection, key, messages_key
from workers.store.records import FORMAT, Run

Blocks = Iterator[tuple[int, FloatArray]]

_WORTH_SHARING_SECONDS = 2.0
_MOST_BYTES_A_SECOND = 20e6
_INVITE_SECONDS = 2.0
_TURN_SECONDS = 0.4
_KEPT_SECONDS = 86_400


class Stop(BaseException):
    """This process is no longer wanted on the job. No method may catch it."""


class TooLong(BaseException):
    """The job will outlast its turn in the express lane."""


class SharedBlocks:
    """The blocks of one run, by stage."""

    def __init__(self, connection: Connection, run: Run) -> None:
        self._redis = connection.redis
        self._key = key("shared", *run)

    def open(self, stage: int, taken: int, count: int) -> None:
        fields = {"format": FORMAT, f"{stage}:taken": taken, f"{stage}:count": count}
        pipeline = self._redis.pipeline().hset(self._key, mapping=fields)
        pipeline.expire(self._key, _KEPT_SECONDS).execute()

    def has_work(self, stage: int) -> bool:
        taken, count = self._redis.hmget(self._key, f"{stage}:taken", f"{stage}:count")
        return count is not None and int(taken) < int(count)

    def exchange(
        self, stage: int, done: Mapping[int, FloatArray], each: float, count: int
    ) -> range:
        """Leave finished blocks, and take a turn's worth of new ones at `each` seconds a block.

        Every write waits for the disk, so this is one. It also tells the API, for a moment, that
        processes without a job of their own are busy.
        """
        wanted = max(int(_TURN_SECONDS / max(each, 1e-3)), 1)
        pipeline = self._redis.pipeline().hincrby(self._key, f"{stage}:taken", wanted)
        for index, block in done.items():
            buffer = io.BytesIO()
            np.save(buffer, block, allow_pickle=False)
            pipeline.hset(self._key, f"{stage}:{index}", buffer.getvalue())
        pipeline.expire(self._key, _KEPT_SECONDS).set(key("helping"), 1, ex=3)
        end = int(pipeline.execute()[0])
        return range(end - wanted, min(end, count))

    def get(self, stage: int, indices: Sequence[int]) -> Blocks:
        stored = self._redis.hmget(self._key, [f"{stage}:{i}" for i in indices]) if indices else []
        for index, content in zip(indices, stored, strict=True):
            if content is not None:
                yield index, np.load(io.BytesIO(content), allow_pickle=False)

    def invitations_waiting(self) -> bool:
        return bool(self._redis.llen(messages_key(HELP)))


class _Stages(ABC):
    """Numbers the calls of `Progress.blocks`. A call from inside a block is part of that block."""

    def __init__(self, shared: SharedBlocks) -> None:
        self._shared = shared
        self._numbers = counter()
        self._inside = False

    def __call__(self, compute: Block, count: int) -> Blocks:
        if self._inside:
            return ((index, compute(index)) for index in range(count))

        def guarded(index: int) -> FloatArray:
            self._inside = True
            try:
                return compute(index)
            finally:
                self._inside = False

        return self._stage(next(self._numbers), guarded, count)

    @abstractmethod
    def _stage(self, stage: int, compute: Block, count: int) -> Blocks: ...


class Helper(_Stages):
    def __init__(self, shared: SharedBlocks, stage: int) -> None:
        super().__init__(shared)
        self._target = stage
        self.delivered = 0

    def _stage(self, stage: int, compute: Block, count: int) -> Blocks:
        if not self._shared.has_work(self._target):
            raise Stop
        if stage < self._target:
            stored = dict(self._shared.get(stage, range(count)))
            for index in range(count):
                yield index, stored[index] if index in stored else compute(index)
            return
        made: dict[int, FloatArray] = {}
        each = _TURN_SECONDS
        while turn := self._shared.exchange(stage, made, each, count):
            started, made = time.monotonic(), {}
            for index in turn:
                made[index] = compute(index)
                self.delivered += 1
                yield index, made[index]
            each = (time.monotonic() - started) / len(turn)
        raise Stop


class Lead(_Stages):
    def __init__(
        self,
        shared: SharedBlocks,
        *,
        other_processes: Callable[[], int],
        invite: Callable[[int], None],
        look_up: Callable[[], None],
        deadline: float,
        at_once: bool,
    ) -> None:
        """`look_up` raises if the job is to stop. `at_once` shares before any block is timed."""
        super().__init__(shared)
        self._at_once, self._look_up = at_once, look_up
        self._other_processes, self._invite, self._deadline = other_processes, invite, deadline

    def _stage(self, stage: int, compute: Block, count: int) -> Blocks:
        done: dict[int, FloatArray] = {}
        started, may_share = time.monotonic(), self._deadline == float("inf")

        def shared(each: float) -> Blocks:
            nonlocal may_share
            with contextlib.suppress(redis.RedisError):
                if may_share and self._other_processes() > 0:
                    may_share = False
                    for taken, block in self._share(stage, compute, count, done, each):
                        done[taken] = block
                        yield taken, block

        if self._at_once and count > 1:
            yield from shared(_TURN_SECONDS)
        for index in range(count):
            if index in done:
                continue
            done[index] = compute(index)
            yield index, done[index]
            each = (time.monotonic() - started) / len(done)
            remaining = each * (count - len(done))
            if remaining and time.monotonic() + remaining > self._deadline:
                raise TooLong
            light = done[index].nbytes < _MOST_BYTES_A_SECOND * each
            if light and remaining > _WORTH_SHARING_SECONDS:
                yield from shared(each)

    def _share(
        self, stage: int, compute: Block, count: int, done: dict[int, FloatArray], each: float
    ) -> Blocks:
        shared, invited = self._shared, -_INVITE_SECONDS
        shared.open(stage, len(done), count)
        made, longest = dict(done), max(each, _TURN_SECONDS)
        while (turn := shared.exchange(stage, made, each, count)) and turn[0] not in done:
            if time.monotonic() - invited > _INVITE_SECONDS and not shared.invitations_waiting():
                invited = time.monotonic()
                for _ in range(min(self._other_processes(), count - turn.stop)):
                    self._invite(stage)
            started, made = time.monotonic(), {}
            for index in turn:
                made[index] = compute(index)
                yield index, made[index]
            longest = max(longest, time.monotonic() - started)
            yield from shared.get(stage, [i for i in range(turn.start) if i not in done])
        patience = time.monotonic() + 2 * longest
        while len(done) < count and time.monotonic() < patience:
            yield from shared.get(stage, [other for other in range(count) if other not in done])
            self._look_up()
            time.sleep(0.005)
