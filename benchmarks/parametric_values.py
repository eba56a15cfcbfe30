"""Bias, coverage, tests and speed of parametric_values."""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.methods.first_price.parametric_values.auctions import first_stage, prepare
from estimation.methods.first_price.parametric_values.estimator import simulated_fit
from estimation.methods.first_price.parametric_values.families import Family
from estimation.methods.first_price.parametric_values.fitting import Solution, minimise
from estimation.methods.first_price.parametric_values.method import PARAMETRIC_VALUES
from estimation.methods.first_price.parametric_values.objective import Objective, SimulatedObjective
from estimation.methods.first_price.parametric_values.tables import parameter_estimates
from estimation.progress import Progress
from estimation.simulation.dutch import dutch_auctions

TRUTH = {"intercept": 1.0, "coef:x": 0.5, "sigma": 0.5}
POOR_START = np.array([3.0, -0.5, np.log(1.5)])
RESERVES = (0.7, 1.4)


def run(auctions, side="sale", **options):
    dataset = read_dataset(auctions, mechanism="dutch", side=side)
    return estimate(dataset, "parametric_values", covariates=["x"], **options)


def coverage_of(estimates, truth):
    return float(np.mean([e.ci_low <= truth <= (e.ci_high or np.inf) for e in estimates]))


def recovery(replications=500):
    """3,000 lognormal auctions with 2, 4 or 8 bidders, from a poor start.

    As in the method itself, the simulated searches go on from where the exact one ends. The
    uncorrected one gets a fifth of the runs.
    """
    found = {"quadrature": [], "simulated": [], "uncorrected": []}
    converged, with_variance = 0, 0
    for seed, rng in enumerate(generators("parametric recovery", replications)):
        auctions = dutch_auctions(1000, [2, 4, 8], intercept=1, reserve_ratio=RESERVES, rng=rng)
        options = PARAMETRIC_VALUES.parse(
            {"covariates": ["x"], "estimator": "simulated", "draws": 5, "seed": seed}
        )
        sample = PARAMETRIC_VALUES.sample(read_dataset(auctions, mechanism="dutch"), options)
        model = prepare(sample, first_stage(sample, options), options)[0], Family("lognormal", 1)
        exact = minimise(
            Solution(Objective(*model, False), POOR_START, sigma_fixed=False), Progress()
        )
        fits = {"quadrature": exact, "simulated": simulated_fit(exact, options, Progress())}
        if seed % 5 == 0:
            plain = SimulatedObjective(*model, False, 5, options, corrected=False)
            fits["uncorrected"] = minimise(replace(exact, objective=plain), Progress())
        converged += exact.converged
        with_variance += fits["simulated"].objective.variance
        for name, fit in fits.items():
            found[name].append(parameter_estimates(fit, ["x"], 0.95))
    rows = []
    for name, fits in found.items():
        for parameter, truth in TRUTH.items():
            errors = np.array([fit[parameter].value - truth for fit in fits])
            rows.append(
                {
                    "estimator": name,
                    "parameter": parameter,
                    "bias": errors.mean(),
                    "its se": stats.sem(errors),
                    "sd": errors.std(),
                    "coverage": coverage_of([fit[parameter] for fit in fits], truth),
                }
            )
    table(rows)
    print(f"Simulated fits that had to match the variance too: {with_variance}\n")
    target("share converged from the poor start", converged / replications, at_least=1)
    for row in rows:
        label, bias = f"{row['estimator']} {row['parameter']}", abs(row["bias"]) / row["its se"]
        if row["estimator"] != "uncorrected":
            target(f"{label}: bias in its standard errors", bias, at_most=3)
            target(f"{label}: coverage", row["coverage"], at_least=0.92, at_most=0.98)
        elif row["parameter"] == "sigma":
            target(f"{label}: bias in its standard errors", bias, at_least=5)


def selection(replications=60):
    """The power of the test of fit, and the choice of an unrecorded number of bidders."""
    rejected = [
        run(dutch_auctions(300, [2, 5], family="weibull", rng=rng), replications=0)
        .tests["functional_form"]
        .p_value
        < 0.05
        for rng in generators("wrong family", replications)
    ]
    print(f"Weibull values fitted as lognormal: rejected in {np.mean(rejected):.1%}\n")
    rows = []
    for label, sigma in (("sigma given", 0.5), ("sigma estimated", None)):
        chosen = [
            run(
                dutch_auctions(1000, 3, reserve_ratio=RESERVES, rng=rng).drop("n_bidders"),
                sigma=sigma,
                bidder_candidates=[2, 3, 4, 6],
                replications=0,
            ).estimates["n_bidders"]
            for rng in generators(label, replications)
        ]
        right = float(np.mean([count.value == 3 for count in chosen]))
        # Where only one candidate fits, there is no interval.
        held = np.mean([(c.ci_low or c.value) <= 3 <= (c.ci_high or c.value) for c in chosen])
        rows.append({"design": label, "chose 3": right, "interval holds 3": held})
    table(rows)


def speed():
    """100,000 winning bids with a covariate, reserves and 500 draws for the policy tables."""
    auctions = dutch_auctions(25_000, [2, 3, 5, 8], reserve_ratio=RESERVES, rng=0)
    for estimator in ("quadrature", "simulated"):
        with measured() as cost:
            run(auctions, estimator=estimator)
        target(f"{estimator}: CPU seconds", cost.cpu_seconds, at_most=60)
        target(f"{estimator}: peak MB", cost.peak_mb, at_most=1000)


if __name__ == "__main__":
    main(__doc__, speed=speed, recovery=recovery, selection=selection)
