"""What the benchmarks share: their command line, seeds, clocks and verdicts."""

import argparse
import inspect
import resource
import sys
import time
import zlib
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

_missed = []


def main(description, **parts):
    """Run the parts named on the command line, or all. Exits with 1 if a target was missed.

    A part is a function; `--replications` replaces the default of those that take that argument.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--replications", type=int)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        if name not in parts:
            parser.error(f"there is no part {name!r}")
        print(f"\n## {name}\n", flush=True)
        takes_it = "replications" in inspect.signature(parts[name]).parameters
        given = arguments.replications and takes_it
        parts[name](**({"replications": arguments.replications} if given else {}))
    sys.exit(1 if _missed else 0)


def generators(label, replications):
    """A random stream for each replication, fixed by the design's label."""
    root = np.random.SeedSequence(zlib.crc32(label.encode()))
    return (np.random.default_rng(child) for child in root.spawn(replications))


def target(label, value, *, at_least=-np.inf, at_most=np.inf):
    """Print a figure beside its target, and remember a miss."""
    met = bool(at_least <= value <= at_most)
    if not met:
        _missed.append(label)
    limits = [f"at least {at_least:g}"] * (at_least > -np.inf)
    limits += [f"at most {at_most:g}"] * (at_most < np.inf)
    print(f"{'met' if met else 'MISSED':6} {label}: {value:.4g} ({', '.join(limits)})", flush=True)


def table(rows):
    """Print dicts with the same keys as a Markdown table."""
    lines = [list(rows[0]), ["---"] * len(rows[0])]
    lines += [
        [f"{v:.4g}" if isinstance(v, float) else str(v) for v in row.values()] for row in rows
    ]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n", flush=True)


@contextmanager
def measured():
    """Wall and CPU seconds of the block, and the peak memory of this process so far."""
    cost = SimpleNamespace()
    wall, cpu = time.perf_counter(), time.process_time()
    yield cost
    cost.seconds, cost.cpu_seconds = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    cost.peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
