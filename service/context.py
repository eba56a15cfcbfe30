"""What routes are handed: the service's parts, the caller, and common parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Query, Request

from estimation.errors import InputError, quote, suggest
from service.metrics import Metrics
from service.parsers import Parsers
from service.quoters import Quoters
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
    quoters: Quoters

    @classmethod
    def build(cls, settings: Settings) -> "Parts":
        store = Store(settings)
        return cls(
            settings,
            store,
            Dispatcher(settings),
            Parsers(settings),
            Waiting(settings),
            Metrics(store),
            Turns(),
            Quoters(store),
        )

    async def heavy(self, work: Callable[[], T], owner: str) -> T:
        """Run work that opens tables in the turn of this key, leaving threads free for polls."""
        return await self.turns.run(work, owner)


async def _parts(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


async def _owner(request: Request) -> str:
    owner: str = request.state.owner
    return owner


def only_parameters(*names: str) -> Any:
    """A list's dependency. A misspelt filter must not pass for one that everything matches."""

    async def check(request: Request) -> None:
        for name in request.query_params.keys() - set(names):
            choice = f"Choose among {', '.join(names)}." if names else "This list takes none."
            raise InputError(
                "invalid_parameter",
                f"There is no query parameter {quote(name)}.{suggest(name, names)} {choice}",
            )

    return Depends(check)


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
