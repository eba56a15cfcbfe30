"""A job's life on the workers. Only the current attempt can change a job."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import IO, Literal

from workers.store.connection import EXPRESS, MAIN, Connection
from workers.store.errors import UnavailableError
from workers.store.files import File, Staging
from workers.store.records import RESULT_FORMAT, Run, failure
from workers.store.room import Room

MOST_CRASHES = 3


class RunStore:
    def __init__(self, connection: Connection, room: Room) -> None:
        self._connection, self._room = connection, room

    def claim(self, lane: str, token: str) -> Run | None:
        """Start the job whose turn it is in this lane, if any waits. `token` names the call."""
        claimed = self._connection.call("claim", lane=lane, token=token)
        return Run(claimed[0].decode(), claimed[1]) if claimed else None

    def is_current(self, run: Run) -> bool:
        return bool(self._call("is_current", run))

    def renew(self, run: Run) -> bool:
        """Extend the lease. False once the run should stop."""
        return bool(self._call("renew", run))

    def report(self, run: Run, progress: float, stage: str) -> bool:
        return bool(self._call("report", run, progress=round(progress, 4), stage=stage))

    def staging(self) -> Staging:
        return Staging(self._connection, RESULT_FORMAT)

    def table_file(
        self, staging: Staging, name: str, most_bytes: int
    ) -> AbstractContextManager[IO[bytes]]:
        """For a table that is written ahead of `succeed`."""
        self._room.require_for_result(most_bytes)
        return staging.file(f"table/{name}")

    def succeed(
        self,
        run: Run,
        result: bytes,
        tables: Mapping[str, bytes],
        fit: bytes | None = None,
        begun: Staging | None = None,
    ) -> None:
        contents = {"result": result} | {f"table/{name}": table for name, table in tables.items()}
        contents |= {"fit": fit} if fit else {}
        if begun is None:
            self._room.require_for_result(sum(map(len, contents.values())))
        staged = (begun or self.staging()).finish({n: File.of(c) for n, c in contents.items()})
        if self._call("succeed", run, **staged) == "no_data":
            raise UnavailableError("store_unavailable", "Redis lost part of the result.")

    def fail(self, run: Run, code: str, detail: str) -> None:
        self._call("fail", run, error=failure(code, detail))

    def hand_back(self, run: Run) -> None:
        """Return a job to the main queue through no fault of its own."""
        self._call("hand_back", run)

    def crash(self, run: Run, what: Literal["process", "worker"]) -> None:
        """Queue the job again, or fail it if this has happened too often."""
        self._call("crash", run, most=MOST_CRASHES, error=_crashed(what))

    def sweep(self) -> list[str]:
        """Expire old records and lapsed leases; returns the queue of each missing message."""
        main, express = self._connection.call("sweep", most=MOST_CRASHES, error=_crashed("worker"))
        return [MAIN] * main + [EXPRESS] * express

    def _call(self, command: str, run: Run, **arguments: object) -> object:
        return self._connection.call(command, id=run.job_id, attempt=run.attempt, **arguments)


def _crashed(what: str) -> str:
    return failure(
        "crashed",
        f"The job was started {MOST_CRASHES} times and died each time, lastly with its {what}. "
        "The usual cause is a machine out of memory: send less data, or give workers more.",
    )
