"""What large submissions and unread downloads add to the API, and cost another key."""

import tempfile
import time
from pathlib import Path

import httpx
import numpy as np

from benchmarks.harness import main, target
from tests.pressure import KEYS, Pressure, wide_bids
from tests.processes import Stack


def _judge(name, press, pressure, replications):
    added, slowed = [], []
    for _ in range(replications):
        time.sleep(8)  # processes that held a large table have been replaced
        alone = np.median([pressure.small_job() for _ in range(5)])
        mb, seconds = press()
        print(f"{name}: {mb:.0f} MB, and a small job in {seconds:.3f} s ({alone:.3f} s alone)")
        added.append(mb)
        slowed.append(seconds / alone)
    target(f"{name}, most MB added", max(added), at_most=300)
    target(f"{name}, most times that the small job is slower", max(slowed), at_most=3)


def submissions(replications=3):
    """Eight at once, on 500,000 bids with 204 columns; then sixteen downloads of those bids."""
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder), api_keys=KEYS) as stack:
        pressure = Pressure(stack)
        dataset = pressure.large.upload(wide_bids(500_000, 204))["id"]
        for method in ("independent_values", "parametric_values"):

            def press(method=method):
                return pressure.submissions(dataset, 8, method, covariates=["log(x1)", "x150"])

            _judge(method, press, pressure, replications)
        path = f"/v1/datasets/{dataset}/bids.csv"
        _judge("bids.csv", lambda: pressure.downloads(path, 16), pressure, 1)


def downloads(replications=1):
    """Sixteen, of a table with a million rows."""
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder), api_keys=KEYS) as stack:
        pressure = Pressure(stack)
        job = pressure.large.estimate(wide_bids(10**6, 2), "independent_values", replications=0)
        for kind in ("csv", "json", "parquet"):
            path = f"/v1/jobs/{job.job_id}/tables/values.{kind}"
            _judge(kind, lambda path=path: pressure.downloads(path, 16), pressure, replications)
            reply = httpx.get(
                stack.url + path, headers={"Authorization": "Bearer large"}, trust_env=False
            )
            print(
                f"{len(reply.content) / 1e6:.0f} MB, read in {reply.elapsed.total_seconds():.1f} s"
            )


if __name__ == "__main__":
    main(__doc__, submissions=submissions, downloads=downloads)
