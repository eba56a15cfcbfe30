"""Run by simple-fpa's interpreter with a CSV and a number of draws: prints wall, CPU and MB."""

import os
import resource
import sys
import time

import pandas as pd
from simple_fpa import Model


def run(bids, draws):
    model = Model(bids, ["auctionid"], "bid")
    model.residualize([], ["one"], "multiplicative")
    model.trim_residuals(0)
    model.fit(smoothing_rate=0.2, trim_percent=5, boundary="reflect")
    model.predict()
    if draws:
        model.make_cicb(95, draws=draws)
    model.find_optimal_u()


if __name__ == "__main__":
    bids, draws = pd.read_csv(sys.argv[1]), int(sys.argv[2])
    run(bids.head(1000).copy(), min(draws, 20))
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    run(bids, draws)
    wall, cpu = time.perf_counter() - wall, sum(os.times()[:4]) - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(wall, cpu, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
