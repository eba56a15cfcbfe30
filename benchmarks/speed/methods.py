"""Each released method with default options, on simulated bids of the kind that it reads."""

import numpy as np

from benchmarks.harness import table, target
from benchmarks.independent_speed import bids as independent_bids
from benchmarks.independent_speed import time_peer
from benchmarks.speed.trees import in_turns, job_cost
from tests.estimation.designs import DESIGNS

BIDS = 100_000
SLOW_SECONDS = 5  # a method that took longer in the release must now take half as long
# Each method's design, and the options that it cannot do without.
RELEASED = {
    "independent_values": ("independent", {}),
    "parametric_values": ("parametric", {}),
    "affiliated_values": ("affiliated", {}),
    "common_values_test": ("curse", {}),
    "unknown_bidders": ("hidden", {"instrument": "instrument"}),
    "english_bounds": ("english", {}),
    "english_shape_bounds": ("shape", {}),
    "entry_test": ("entry", {}),
    "correlated_bounds": ("correlated", {}),
    "biased_beliefs": ("beliefs", {}),
    "unobserved_heterogeneity": ("shock", {}),
    "utility_from_volume": ("volume", {}),
    "overbidding_bounds": ("overbidding", {}),
}


def simulated(design):
    """About `BIDS` bids, without the true values."""
    pilot = 3_000  # auctions enough to tell the bids in each to about 1%
    auctions = pilot * BIDS // design.simulate(pilot, side="sale", rng=0).height
    return design.simulate(auctions, side="sale", rng=0).drop("value", strict=False)


def beside_release(method, replications=3):
    name, options = RELEASED[method]
    bids = simulated(DESIGNS[name])
    cost = job_cost(bids, DESIGNS[name].fields, method, options)
    (before, _), (now, memory) = in_turns(cost, replications)
    table([{"bids": bids.height, "release, s": before, "now, s": now, "now, MB": memory}])
    share = 1 / 2 if before > SLOW_SECONDS else 1
    target(f"{method}, share of the release's time", now / before, at_most=share)


def point_in_python(replications=3):
    """`point` without the service: CPU seconds from bids in memory, as simple-fpa is timed."""
    bids = independent_bids(1_000_000)
    cost = job_cost(bids, {}, "independent_values", {"replications": 0})
    (before, _), (now, _) = in_turns(cost, replications)
    peer = np.median([time_peer(bids, 0)["CPU seconds"] for _ in range(replications)])
    table([{"release, s": before, "now, s": now, "simple-fpa, s": peer, "times": peer / now}])
