"""How a method tells its caller how far it is, and hands over work that can be shared."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from numpy.typing import NDArray

if TYPE_CHECKING:
    import polars as pl

    from estimation.archive import Archive

T = TypeVar("T")

Report = Callable[[float, str], None]
Array = NDArray[Any]
Block = Callable[[int], Array]
Schedule = Callable[[Block, int], Iterator[tuple[int, Array]]]


def _in_order(compute: Block, count: int) -> Iterator[tuple[int, Array]]:
    return ((index, compute(index)) for index in range(count))


class _Task(Generic[T]):
    """Calling it gives the result: from this process, or else from another's `block`."""

    def __init__(self, compute: Callable[[], T], archive: "Archive") -> None:
        self._compute, self._archive = compute, archive
        self._result: list[T] = []
        self.block: Array | None = None

    def __call__(self) -> T:
        if not self._result:
            sent = self.block is not None and self._archive.from_block(self.block)
            self._result = sent or [self._compute()]
        self.block = None
        return self._result[0]

    def packed(self) -> Array:
        return self._archive.to_block([self()])


@dataclass(frozen=True)
class Progress:
    """A progress callback that covers the share of a job from `start` to `end`.

    `report` may raise to stop the job. `schedule` yields every block of a computation once, in
    any order; the service supplies one that gets blocks from other workers. `side_by_side` says
    that some were idle when the job began, and follow it from its start. `table_ready` hears
    of a table that is finished long before the result, so that it can be stored meanwhile.
    """

    report: Report | None = None
    schedule: Schedule = _in_order
    start: float = 0.0
    end: float = 1.0
    side_by_side: bool = False
    table_ready: Callable[[str, "pl.DataFrame"], None] = lambda name, table: None
    _spare: list[_Task[Any]] = field(default_factory=list, repr=False)

    def __call__(self, done: float, stage: str) -> None:
        if self.report is not None:
            self.report(self._overall(done), stage)

    def within(self, start: float, end: float) -> "Progress":
        """The callback for a step that takes this part of the present one."""
        return replace(self, start=self._overall(start), end=self._overall(end))

    def blocks(self, compute: Block, count: int, stage: str) -> list[Array]:
        """`compute(0)`, ..., `compute(count - 1)`.

        Other workers reach this call by running the same method on the same input, so the code
        before it must be deterministic, and `compute` must change nothing outside itself.
        """
        self(0.0, stage)
        done: dict[int, Array] = {}
        for index, block in self.schedule(compute, count):
            done[index] = block
            self(len(done) / count, stage)
        return [done[index] for index in range(count)]

    def each(self, tasks: Sequence[Callable[[], T]], stage: str, archive: "Archive") -> list[T]:
        """The results of tasks that other workers may take, and send back by `archive`.

        Workers finish closest together if the longest come first.
        """
        if not self.side_by_side:
            return [task() for task in tasks]
        wanted = [_Task(task, archive) for task in tasks]
        shared = [*wanted, *self._spare]
        self._spare.clear()
        blocks = self.blocks(lambda index: shared[index].packed(), len(shared), stage)
        for task, block in zip(shared, blocks, strict=True):
            task.block = block
        return [task() for task in wanted]

    def whenever(self, task: Callable[[], T], archive: "Archive") -> Callable[[], T]:
        """`task`, for work whose result is not needed yet.

        It joins the next call of `each`, where it occupies a worker that would have to wait.
        """
        if not self.side_by_side:
            return task
        self._spare.append(spare := _Task(task, archive))
        return spare

    def _overall(self, done: float) -> float:
        return self.start + done * (self.end - self.start)
