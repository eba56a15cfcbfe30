"""How a method tells its caller how far it is, and hands over work that can be shared."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from estimation.arrays import FloatArray

Report = Callable[[float, str], None]
Block = Callable[[int], FloatArray]
Schedule = Callable[[Block, int], Iterator[tuple[int, FloatArray]]]


def _in_order(compute: Block, count: int) -> Iterator[tuple[int, FloatArray]]:
    return ((index, compute(index)) for index in range(count))


@dataclass(frozen=True)
class Progress:
    """A progress callback that covers the share of a job from `start` to `end`.

    `report` may raise to stop the job. `schedule` yields every block of a computation once, in
    any order; the service supplies one that gets blocks from other workers.
    """

    report: Report | None = None
    schedule: Schedule = _in_order
    start: float = 0.0
    end: float = 1.0

    def __call__(self, done: float, stage: str) -> None:
        if self.report is not None:
            self.report(self._overall(done), stage)

    def within(self, start: float, end: float) -> "Progress":
        """The callback for a step that takes this part of the present one."""
        return replace(self, start=self._overall(start), end=self._overall(end))

    def blocks(self, compute: Block, count: int, stage: str) -> list[FloatArray]:
        """`compute(0)`, ..., `compute(count - 1)`.

        Other workers reach this call by running the same method on the same input, so the code
        before it must be deterministic, and `compute` must change nothing outside itself.
        """
        self(0.0, stage)
        done: dict[int, FloatArray] = {}
        for index, block in self.schedule(compute, count):
            done[index] = block
            self(len(done) / count, stage)
        return [done[index] for index in range(count)]

    def _overall(self, done: float) -> float:
        return self.start + done * (self.end - self.start)
