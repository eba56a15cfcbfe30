"""What each process for jobs is doing, in a file that its warden reads while Redis is down too."""

import itertools
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import BaseModel

from workers.folders import restore_folder
from workers.logs import log
from workers.store.records import Run

FOLDER_VARIABLE = "BIDLENS_INTERNAL_ACTIVITY"
LANE_VARIABLE = "BIDLENS_INTERNAL_LANE"
EXPRESS_SECONDS = 2.0


class Activity(BaseModel, frozen=True):
    """`since` is on the machine's monotonic clock. A helper does not own its run."""

    pid: int
    express: bool
    run: Run | None = None
    helper: bool = False
    since: float = 0.0


def in_express_lane() -> bool:
    return os.environ.get(LANE_VARIABLE) == "express"


def declare(run: Run | None = None, *, helper: bool = False, allowance: float = 0) -> None:
    """Time limits count from `allowance` seconds hence. Waits until the file can be written."""
    since = time.monotonic() + allowance
    activity = Activity(
        pid=os.getpid(), express=in_express_lane(), run=run, helper=helper, since=since
    )
    draft = Path(os.environ[FOLDER_VARIABLE], f"{activity.pid}.draft")
    for attempt in itertools.count():
        try:
            restore_folder(draft.parent)
            draft.write_text(activity.model_dump_json())
            draft.replace(draft.with_suffix(".json"))
        except OSError:
            if attempt % 300 == 1:
                log("temporary_folder_unusable", logging.ERROR, folder=draft.parent)
            time.sleep(0.2)
        else:
            return


@contextmanager
def working_on(run: Run, *, helper: bool = False) -> Iterator[None]:
    """A process that exits inside the block stays on record, so that its job is queued again."""
    declare(run, helper=helper)
    try:
        yield
    except Exception:
        declare()
        raise
    declare()


def read_activity(path: Path, otherwise: Activity | None) -> Activity | None:
    try:
        return Activity.model_validate_json(path.read_bytes())
    except OSError:
        return otherwise
