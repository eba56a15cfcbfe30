"""Spreading one job over workers, with nothing but plain arrays sent between them.

The lead runs the job, and invites helpers. Each repeats the same deterministic job, takes block
numbers from a counter in Redis, and leaves its blocks there. The lead computes any block that does
not arrive, so it depends on no helper.

A helper is invited either to one stage, when that proves long, or `FROM_THE_START` of a job that
has large parts. It then works beside the lead through every stage.
"""

import contextlib
import io
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count as counter

import numpy as np
import redis

from estimation.progress import Array, Block
from workers.store.connection import HELP, Connection, key, messages_key
from workers.store.records import FORMAT, Run

Blocks = Iterator[tuple[int, Array]]

FROM_THE_START = -1

_WORTH_SHARING_SECONDS = 2.0
_MOST_BYTES_A_SECOND = 20e6
_MOST_BYTES_A_STAGE = 128e6  # what may pass faster than that: enough for the models of a study
_INVITE_SECONDS = 2.0
_TURN_SECONDS = 0.4
_POLL_SECONDS = 0.003
_KEPT_SECONDS = 86_400


class Stop(BaseException):
    """This process is no longer wanted on the job. No method may catch it."""


class TooLong(BaseException):
    """The job will outlast its turn in the express lane."""


class SharedBlocks:
    """The blocks of one run, by stage. The first of each stage is the lead's."""

    def __init__(self, connection: Connection, run: Run) -> None:
        self._redis, self._exchange = connection.redis, connection.exchange
        self._key = key("shared", *run)

    def has_work(self, stage: int) -> bool:
        if stage == FROM_THE_START:
            return True
        taken, count = self._redis.hmget(self._key, f"{stage}:taken", f"{stage}:count")
        return count is not None and int(taken) + 1 < int(count)

    def exchange(self, stage: int, done: Mapping[int, Array], each: float, left: range) -> range:
        """Leave finished blocks, and take a turn's worth of new ones at `each` seconds a block.

        `left` are those that may still be free. This also tells the API, for a moment, that
        processes without a job of their own are busy.
        """
        wanted = max(int(_TURN_SECONDS / max(each, 1e-3)), 1)
        arguments: list[int | memoryview] = [
            stage,
            left.start,
            wanted,
            left.stop,
            FORMAT,
            _KEPT_SECONDS,
        ]
        for index, block in done.items():
            buffer = io.BytesIO()
            np.save(buffer, block, allow_pickle=False)
            arguments += [index, buffer.getbuffer()]
        end = int(self._exchange([self._key, key("helping")], arguments))
        return range(end - wanted, min(end, left.stop))

    def get(self, stage: int, indices: Sequence[int]) -> Blocks:
        stored = self._redis.hmget(self._key, [f"{stage}:{i}" for i in indices]) if indices else []
        for index, content in zip(indices, stored, strict=True):
            if content is not None:
                yield index, np.load(io.BytesIO(content), allow_pickle=False)

    def discard(self) -> None:
        self._redis.unlink(self._key)

    def invitations_waiting(self) -> bool:
        return bool(self._redis.llen(messages_key(HELP)))


class _Stages(ABC):
    """Numbers the calls of `Progress.blocks`. A call from inside a block is part of that block."""

    def __init__(self, shared: SharedBlocks, look_up: Callable[[], None]) -> None:
        """`look_up` raises if this process is to stop."""
        self._shared, self._look_up = shared, look_up
        self._numbers = counter()
        self._inside = False

    def __call__(self, compute: Block, count: int) -> Blocks:
        if self._inside:
            return ((index, compute(index)) for index in range(count))

        def guarded(index: int) -> Array:
            self._inside = True
            try:
                return compute(index)
            finally:
                self._inside = False

        return self._stage(next(self._numbers), guarded, count)

    @abstractmethod
    def _stage(self, stage: int, compute: Block, count: int) -> Blocks: ...

    def _collect(self, stage: int, wanted: set[int], seconds: float) -> Blocks:
        """Those of the others' blocks that arrive in time."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            for index, block in self._shared.get(stage, sorted(wanted)):
                wanted.remove(index)
                yield index, block
            if not wanted:
                return
            self._look_up()
            time.sleep(_POLL_SECONDS)


def _is_light(block: Array, seconds: float, count: int) -> bool:
    """Whether Redis can be asked to carry a stage of such blocks."""
    return block.nbytes < max(_MOST_BYTES_A_SECOND * seconds, _MOST_BYTES_A_STAGE / count)


def _turn_length(each: float, left: int) -> float:
    """Seconds a block, overstated so that no turn takes more than a quarter of those left."""
    return max(each, 4 * _TURN_SECONDS / max(left, 1))


class Helper(_Stages):
    def __init__(self, shared: SharedBlocks, stage: int, look_up: Callable[[], None]) -> None:
        super().__init__(shared, look_up)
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
        made: dict[int, Array] = {}
        each, others, left = _TURN_SECONDS, set(range(count)), range(1, count)
        while turn := self._shared.exchange(stage, made, each, left):
            started, made, left = time.monotonic(), {}, range(turn.stop, count)
            for index in turn:
                made[index] = compute(index)
                self.delivered += 1
                others.remove(index)
                yield index, made[index]
            each = (time.monotonic() - started) / len(turn)
            if self._target == FROM_THE_START and not _is_light(made[index], each, count):
                raise Stop
            each = _turn_length(each, len(left))
            self._look_up()
        if self._target != FROM_THE_START:
            raise Stop
        yield from self._collect(stage, others, float("inf"))


class Lead(_Stages):
    def __init__(
        self,
        shared: SharedBlocks,
        *,
        other_processes: Callable[[], int],
        invite: Callable[[int], None],
        look_up: Callable[[], None],
        deadline: float,
        side_by_side: bool,
    ) -> None:
        """`side_by_side` says that helpers were invited `FROM_THE_START`."""
        super().__init__(shared, look_up)
        self._side_by_side = side_by_side
        self._other_processes, self._invite, self._deadline = other_processes, invite, deadline

    def _stage(self, stage: int, compute: Block, count: int) -> Blocks:
        done: dict[int, Array] = {}
        started, may_share = time.monotonic(), self._deadline == float("inf")
        for index in range(count):
            if index in done:
                continue
            done[index] = compute(index)
            yield index, done[index]
            each = (time.monotonic() - started) / len(done)
            remaining = each * (count - len(done))
            if remaining and time.monotonic() + remaining > self._deadline:
                raise TooLong
            long = self._side_by_side or remaining > _WORTH_SHARING_SECONDS
            worth_it = may_share and long and _is_light(done[index], each, count)
            with contextlib.suppress(redis.RedisError):
                if worth_it and self._other_processes() > 0:
                    may_share = False
                    for taken, block in self._share(stage, compute, count, done, each):
                        done[taken] = block
                        yield taken, block

    def _share(
        self, stage: int, compute: Block, count: int, done: dict[int, Array], each: float
    ) -> Blocks:
        shared, invited = self._shared, time.monotonic()
        if not self._side_by_side:
            invited -= _INVITE_SECONDS
        made, longest, left = dict(done), max(each, _TURN_SECONDS), range(len(done), count)
        while turn := shared.exchange(stage, made, _turn_length(each, len(left)), left):
            left = range(turn.stop, count)
            if time.monotonic() - invited >= _INVITE_SECONDS and not shared.invitations_waiting():
                invited = time.monotonic()
                for _ in range(min(self._other_processes(), len(left))):
                    self._invite(FROM_THE_START if self._side_by_side else stage)
            started, made = time.monotonic(), {}
            for index in turn:
                made[index] = compute(index)
                yield index, made[index]
            longest = max(longest, time.monotonic() - started)
            yield from shared.get(stage, [i for i in range(turn.start) if i not in done])
        yield from self._collect(stage, set(range(count)) - done.keys(), 2 * longest)
