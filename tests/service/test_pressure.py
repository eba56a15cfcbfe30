"""benchmarks.pressure measures these at full size, and times them."""

import httpx
import pytest

from tests.pressure import KEYS, Pressure, wide_bids
from tests.processes import Stack

pytestmark = pytest.mark.slow


def test_large_requests_add_little_to_the_api_and_hold_up_no_other_key(tmp_path):
    with Stack(tmp_path, api_keys=KEYS) as stack:
        pressure = Pressure(stack)
        # Eight copies of this table would take 640 MB, and sixteen of the download's text 600 MB.
        wide = pressure.large.upload(wide_bids(100_000, 100))["id"]
        added, _ = pressure.submissions(wide, 8, "parametric_values", covariates=["log(x50)"])
        assert added < 300

        job = pressure.large.estimate(wide_bids(500_000, 2), "independent_values", replications=0)
        path = f"/v1/jobs/{job.job_id}/tables/values.csv"
        added, _ = pressure.downloads(path, 16)
        assert added < 300
        headers = {"Authorization": "Bearer large"}
        reply = httpx.get(stack.url + path, headers=headers, timeout=90, trust_env=False)
        assert reply.content.count(b"\n") == job.tables["values"].height + 1

        with httpx.stream("GET", stack.url + path, headers=headers, trust_env=False) as cut:
            httpx.delete(f"{stack.url}/v1/jobs/{job.job_id}", headers=headers, trust_env=False)
            with pytest.raises(httpx.RemoteProtocolError, match="incomplete"):
                cut.read()
