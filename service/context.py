"""What routes are handed: the service's parts, the caller, and common parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Header, Query, Request

from service.metrics import Metrics
from service.parsers import Parsers
from service.turns import Turns
from service.waiting import Waiting
from workers.broker import Dispatcher
from workers.settings import Settings
from workers.store import Store

T = TypeVar("T")


@dataclass(frozen=True)
class Parts:
    settings: Settings
    store: Store
    dispatcher: Dispatcher
    parsers: Parsers
    waiting: Waiting
    metrics: Metrics
    turns: Turns

    @classmethod
    def build(cls, settings: Settings) -> "Parts":
        store = Store(settings)
        return cls(
            settings,
            store,
            Dispatcher(store, settings),
            Parsers(settings),
            Waiting(settings),
            Metrics(store),
            Turns(),
        )

    async def heavy(self, work: Callable[[], T], owner: str = "") -> T:
        """Run work that opens tables in the turn of this key, leaving threads free for polls."""
        return await self.turns.run(work, owner)


async def _parts(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


async def _owner(request: Request) -> str:
    owner: str = request.state.owner
    return owner


Service = Annotated[Parts, Depends(_parts)]
Owner = Annotated[str, Depends(_owner)]
Limit = Annotated[int, Query(ge=1, le=500, description="The most records on a page.")]
Cursor = Annotated[int | None, Query(ge=0, lt=2**53, description="The last page's next_cursor.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        max_length=255,
        description="For 24 hours, the same request with this key returns the same record.",
    ),
]
