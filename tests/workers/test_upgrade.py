"""While workers are upgraded one by one, two versions share a Redis."""

import os

import pytest

from bidlens import Client
from tests.processes import Stack, await_processes
from tests.workloads import LONG_METHOD, SEVERAL_SECONDS, long_job_data, long_job_options

LAST_RELEASE = "0.1.0"


@pytest.mark.slow
def test_no_job_is_shared_with_a_worker_of_the_last_release(tmp_path, monkeypatch):
    """Its draws differ, so the two would make one interval from unlike halves."""
    about = tmp_path / "modules" / f"bidlens-{LAST_RELEASE}.dist-info"
    about.mkdir(parents=True)
    (about / "METADATA").write_text(f"Name: bidlens\nVersion: {LAST_RELEASE}\n")
    with Stack(tmp_path) as stack, Client(stack.url) as client:
        monkeypatch.setenv("PYTHONPATH", str(about.parent), prepend=os.pathsep)
        stack.add_worker()
        await_processes(stack.url, 2)
        options = long_job_options(2 * SEVERAL_SECONDS)
        result = client.estimate(long_job_data(), LONG_METHOD, **options)
        assert not stack.helped(result.job_id)
