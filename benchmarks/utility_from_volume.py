"""Accuracy, coverage, size, power and speed of utility_from_volume."""

import numpy as np
from scipy import stats

from benchmarks.biased_beliefs import average, covers
from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.simulation.beliefs import as_beliefs
from estimation.simulation.volume import volume_auctions

DESIGNS = {
    "relative, uniform": ("constant_relative", "uniform", "uniform"),
    "absolute, uniform, footnote 13": ("constant_absolute", "uniform", "optimistic"),
    "absolute, lognormal": ("constant_absolute", "lognormal", "lognormal"),
}


def recovery(replications=30):
    """15,000 auctions each with 2 and 5 bidders; volumes from 1 to 20; risk aversion 0.5."""
    rows = []
    for design, (utility, values, beliefs) in DESIGNS.items():
        relative, scores = utility == "constant_relative", []
        other = "constant_absolute" if relative else "constant_relative"
        for rng in generators(f"volume {design}", replications):
            bids = volume_auctions(
                15_000, [2, 5], values=values, beliefs=beliefs, utility=utility, rng=rng
            )
            dataset = read_dataset(bids)
            with measured() as cost:
                result = estimate(dataset, "utility_from_volume", replications=99)
            at, cdf, low, high = (
                result.tables["distribution"]["value", "cdf", "band_low", "band_high"].to_numpy().T
            )
            truth = as_beliefs(values).cdf(at)
            curve = result.tables["utility"]
            aversion = 0.5 if relative else 0.5 * curve["payoff"]
            inside = (curve["risk_aversion_band_low"] <= aversion) & (
                curve["risk_aversion_band_high"] >= aversion
            )
            rejects = {name: test.p_value <= 0.05 for name, test in result.tests.items()}
            scores.append(
                {
                    "value CDF error": np.abs(cdf - truth).max(),
                    "value band covers": np.all((low <= truth) & (truth <= high)),
                    "aversion error": (curve["relative_risk_aversion"] - aversion).abs().mean(),
                    "aversion band covers": inside.all(),
                    "rejects true": rejects[f"{utility}_risk_aversion"],
                    "rejects false": rejects[f"{other}_risk_aversion"],
                    "rejects model": rejects["same_values"],
                    "CPU seconds": cost.cpu_seconds,
                }
            )
        rows.append(average(design, scores))
    table(rows)
    target("value CDF error", max(row["value CDF error"] for row in rows), at_most=0.05)
    target("the wrong utility is rejected", min(row["rejects false"] for row in rows), at_least=0.9)


def wrong_beliefs(replications=50):
    """Smaller samples of uniform values, where priors matter. Pessimists err by up to 0.25."""
    designs = {
        "absolute, optimistic": (1000, "absolute", "optimistic"),
        "relative, optimistic": (1000, "relative", "optimistic"),
        "relative, pessimistic": (400, "relative", stats.beta(1, 0.5)),
    }
    rows = []
    for design, (auctions, kind, beliefs) in designs.items():
        other, scores = "absolute" if kind == "relative" else "relative", []
        for rng in generators(f"volume {design} {auctions}", replications):
            bids = volume_auctions(
                auctions, [2, 5], beliefs=beliefs, utility=f"constant_{kind}", rng=rng
            )
            result = estimate(read_dataset(bids), "utility_from_volume", replications=99)
            payoffs = result.tables["utility"]["payoff"]
            truth = 0.5 if kind == "relative" else 0.5 * payoffs[len(payoffs) // 2]
            true, false = (result.tests[f"constant_{k}_risk_aversion"] for k in (kind, other))
            scores.append(
                {
                    "aversion covered": covers(result.estimates["relative_risk_aversion"], truth),
                    "rejects true": true.p_value <= 0.05,
                    "rejects false": false.p_value <= 0.05,
                }
            )
        rows.append(average(f"{design}, {auctions:,} each", scores))
    table(rows)
    target("size over the designs", np.mean([row["rejects true"] for row in rows]), at_most=0.08)
    target("coverage", np.mean([row["aversion covered"] for row in rows]), at_least=0.91)


if __name__ == "__main__":
    main(__doc__, recovery=recovery, wrong_beliefs=wrong_beliefs)
