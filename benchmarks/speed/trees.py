"""The two trees that are compared, and what a job costs in each."""

import compileall
import io
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from tests.processes import clean_env

RELEASE = "0e47c15"
ROOT = Path(__file__).parents[2]
PACKAGES = ("bidlens", "estimation", "service", "workers")
# The clock leaves out reading the file and loading the code, as a worker does that once.
# The peak is not getrusage's, which starts from that of the parent.
TIMED = """
import json, sys, time
import estimation, estimation.catalog
import scipy.integrate, scipy.interpolate, scipy.optimize, scipy.stats
file, fields, method, options = json.loads(sys.argv[1])
bids = estimation.read_dataset(file, **fields)
started = time.process_time()
estimation.estimate(bids, method, **options)
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(json.dumps([time.process_time() - started, peak / 1024]))
"""
_scratch = tempfile.TemporaryDirectory(prefix="bidlens-speed-")


@cache
def trees():
    """The folders of the release and of a copy of the working tree, compiled as pip would."""
    release, now = Path(_scratch.name, "release"), Path(_scratch.name, "now")
    archive = subprocess.check_output(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(release, filter="data")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, now / package)
    compileall.compile_dir(_scratch.name, quiet=1)
    return release, now


def environment(tree):
    return clean_env() | {"PYTHONPATH": str(tree)}


def in_turns(measure, replications):
    """The medians of `measure(tree)` for the release and for now. Turns even out a busy machine."""
    return np.median([[measure(tree) for tree in trees()] for _ in range(replications)], axis=0)


def job_cost(bids, fields, method, options):
    """A function of a tree: the job's CPU seconds and peak MB there, in a process of its own."""
    file = Path(tempfile.mkdtemp(dir=_scratch.name), "bids.parquet")
    bids.write_parquet(file)
    command = [sys.executable, "-P", "-c", TIMED, json.dumps([str(file), fields, method, options])]
    return lambda tree: json.loads(subprocess.check_output(command, env=environment(tree)))
