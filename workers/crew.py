"""Which of a worker's processes for jobs should be running."""

import math
from collections.abc import Sequence

from workers.activity import Activity
from workers.supervisor import Part

# Long enough to span the pauses of someone at work, since starting again takes a second or two.
_EXPRESS_LINGER_SECONDS = 600


class Crew:
    """The first process loads alone, so that it can take a job sooner where cores are few.

    The express lane has work only while the main lane is full. So its process starts when a job
    waits for it, and stops once none has for a while.
    """

    def __init__(self, main: Sequence[Part], express: Part) -> None:
        self.parts = [*main, express]
        self._main, self._express = main, express
        self._one_has_loaded = False
        self._express_until = -math.inf

    def tend(self, activities: Sequence[Activity], now: float, *, express_waits: bool) -> None:
        self._one_has_loaded |= bool(activities)
        for part in self._main if self._one_has_loaded else self._main[:1]:
            part.tend()
        if express_waits or any(each.express and each.run for each in activities):
            self._express_until = now + _EXPRESS_LINGER_SECONDS
        if now < self._express_until:
            self._express.tend()
        elif self._express.running:
            self._express.ask_to_stop()
