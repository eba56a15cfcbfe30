"""Accuracy, coverage, size, power and speed of biased_beliefs."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.harness import generators, main, measured, table, target
from estimation import estimate, read_dataset
from estimation.data.homogenise import homogenise
from estimation.methods.first_price.biased_beliefs.method import BIASED_BELIEFS
from estimation.methods.first_price.biased_beliefs.sieve_fit import Sieve
from estimation.numerics.bootstrap import bootstrap_batches
from estimation.numerics.intervals import p_value
from estimation.progress import Progress
from estimation.simulation import equilibrium_bids
from estimation.simulation.beliefs import (
    as_beliefs,
    biased_belief_auctions,
    common_shock_auctions,
    nonseparable_auctions,
)

DRAWS = 199
SHOCK = stats.lognorm(0.2)
BETTER_LOTS = {2: SHOCK, 5: stats.lognorm(0.2, scale=1.2)}
# Kinds of lot. Better ones draw more bidders in the first, and spread values more in the second.
THREE_KINDS = {
    "values": [stats.beta(1.5, 4), stats.beta(2, 2), stats.beta(4, 1.5)],
    "shares": {3: [0.4, 0.35, 0.25], 5: [0.25, 0.35, 0.4]},
}


def continuum(tilt):
    """The log shock has a spread of 0.2, and each spread of it adds `tilt` to that of values."""
    scores = stats.norm.ppf((np.arange(20) + 0.5) / 20)
    laws = [stats.lognorm(0.25 * np.exp(tilt * x), scale=np.exp(0.2 * x)) for x in scores]
    return {"values": laws}


@dataclass(frozen=True)
class Optimistic:
    """Footnote 13's beliefs about the ranks of any law."""

    law: object

    def cdf(self, values):
        return as_beliefs("optimistic").cdf(self.law.cdf(values))

    def ppf(self, ranks):
        return self.law.ppf(np.minimum(as_beliefs("optimistic").ppf(ranks), 1))


def true_markup(design):
    many = nonseparable_auctions(50_000, [3, 5], rng=0, **design)
    return (1 - many["bid"] / many["value"]).median()


def run(bids, draws=DRAWS, **options):
    return estimate(read_dataset(bids), "biased_beliefs", replications=draws, **options)


def score(result, values, beliefs, factor=1.0):
    """Largest errors, whether each band holds the whole curve, and the test's decision."""
    curves = result.tables["distribution"]
    at, row = curves["value"].to_numpy() / factor, {}
    for name, prefix, law in (("value", "", values), ("belief", "belief_", beliefs)):
        truth = as_beliefs(law).cdf(at)
        found, low, high = (curves[prefix + c].to_numpy() for c in ("cdf", "band_low", "band_high"))
        row[f"{name} CDF error"] = np.abs(found - truth).max()
        row[f"{name} band covers"] = np.all((low <= truth) & (truth <= high))
    return row | {"rejects": result.tests["correct_beliefs"].p_value <= 0.05}


def average(design, rows):
    means = {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
    return {"design": design, "replications": len(rows)} | means


def covers(found, truth):
    return found.ci_low <= truth <= found.ci_high


def best_reserve(beliefs):
    """For uniform values and 2 or 5 bidders, from the equilibrium at each reserve."""
    reserves, ranks = np.linspace(0.4, 0.65, 126), (np.arange(2000) + 0.5) / 2000

    def revenue(reserve, n):
        winners = (reserve**n + (1 - reserve**n) * ranks) ** (1 / n)
        bids = equilibrium_bids(winners, as_beliefs(beliefs), n, reserve=reserve)
        return (1 - reserve**n) * bids.mean()

    return reserves[np.argmax([revenue(r, 2) + revenue(r, 5) for r in reserves])]


def closed_form(replications=200):
    """Uniform values; 2,000 auctions each with 2 and 5 bidders."""
    found = {}
    for beliefs in ("optimistic", "uniform"):
        rows, reserve = [], best_reserve(beliefs)
        for rng in generators(f"closed form {beliefs}", replications):
            bids = biased_belief_auctions(2000, [2, 5], beliefs=beliefs, rng=rng)
            result = run(bids, 99)
            errors = result.tables["values"]["value"] - bids["value"]
            middle = errors.filter(bids["value"].is_between(0.1, 0.9))
            rows.append(
                {
                    "value RMSE": (errors**2).mean() ** 0.5,
                    "middle RMSE": (middle**2).mean() ** 0.5,
                    "maxmin rejects": result.tests["maxmin"].p_value <= 0.05,
                    "reserve covered": covers(result.estimates["optimal_reserve"], reserve),
                }
                | score(result, "uniform", beliefs)
            )
        found[beliefs] = average(f"{beliefs} beliefs", rows)
    table(list(found.values()))
    target("value RMSE", found["optimistic"]["value RMSE"], at_most=0.01)
    target("largest belief error", found["optimistic"]["belief CDF error"], at_most=0.03)
    target("size", found["uniform"]["rejects"], at_most=0.08)
    target("power", found["optimistic"]["rejects"], at_least=0.8)


def selective_entry(rng):
    """n is 2 + z + a residual, each of 0, 1 or 2; a step of the residual raises values by 20%."""
    parts = [
        biased_belief_auctions(450, 2 + z + residual, beliefs="uniform", rng=rng).with_columns(
            pl.col("auction") + 450 * (3 * z + residual),
            pl.col("bid") * 1.2 ** (residual - 1),
            z=z,
        )
        for z, residual in np.ndindex(3, 3)
    ]
    return pl.concat(parts)


def extensions(replications=40):
    """About 4,000 auctions, with correct beliefs throughout, so that rejections are false."""
    designs = {
        "lognormal values, 2 to 5 bidders": ("lognormal", 1000, [2, 3, 4, 5], {}, {}),
        "reserve of 0.3": ("uniform", 2000, [2, 5], {"reserve": 0.3}, {}),
        "risk aversion of 0.4, estimated": (
            "uniform", 2000, [2, 5], {"risk_aversion": 0.4}, {"risk_aversion": "estimate"},
        ),
    }  # fmt: skip
    rows, gammas = [], []
    for design, (law, auctions, counts, settings, options) in designs.items():
        scores = []
        for rng in generators(design, replications):
            bids = biased_belief_auctions(
                auctions, counts, values=law, beliefs=law, rng=rng, **settings
            )
            result = run(bids, 99, **options)
            scores.append(score(result, law, law))
            gammas += [result.estimates["risk_aversion"]] * bool(options)
        rows.append(average(design, scores))
    results = (
        run(selective_entry(rng), 99, instruments=["z"]) for rng in generators("iv", replications)
    )
    scores = [score(result, "uniform", "uniform") for result in results]
    table([*rows, average("selective entry, with an instrument", scores)])
    values = [gamma.value for gamma in gammas]
    coverage = np.mean([covers(gamma, 0.4) for gamma in gammas])
    print(f"gamma: mean {np.mean(values):.3f}, sd {np.std(values):.3f}, coverage {coverage:.2f}")


def nonseparable(replications=40):
    """The mixture on three kinds of lot, with 3 or 5 bidders."""
    hopeful = THREE_KINDS | {"beliefs": [Optimistic(law) for law in THREE_KINDS["values"]]}
    rows = []
    for name, design, auctions in (
        ("correct", THREE_KINDS, 4000),
        ("optimistic", hopeful, 4000),
        ("optimistic", hopeful, 16_000),
    ):
        truth, scores = true_markup(design), []
        for rng in generators(f"nonseparable {name} {auctions}", replications):
            bids = nonseparable_auctions(auctions // 2, [3, 5], rng=rng, **design)
            result = run(bids, 39, estimator="mixture")
            markup = result.estimates["median_markup"]
            scores.append(
                {
                    "markup over truth": markup.value / truth,
                    "its standard error": markup.se / truth,
                    "covered": covers(markup, truth),
                    "rejects": result.tests["correct_beliefs"].p_value <= 0.05,
                    "undecided": "beliefs_undecided" in {w.code for w in result.warnings},
                }
            )
        rows.append(average(f"{name} beliefs, {auctions:,} auctions", scores))
    table(rows)


def sieve(replications=40):
    """The same numbers of auctions, with a lognormal shock of spread 0.2."""
    designs = {
        "footnote 13": ("uniform", "optimistic", SHOCK, replications),
        "footnote 13, better lots with 5": (
            "uniform",
            "optimistic",
            BETTER_LOTS,
            replications // 2,
        ),
        "beta values, correct beliefs": ("beta", "beta", SHOCK, replications // 2),
    }
    rows = []
    for design, (values, beliefs, shock, count) in designs.items():
        scores = []
        for rng in generators(f"sieve {design}", count):
            bids = common_shock_auctions(
                2000, [2, 5], values=values, beliefs=beliefs, shock=shock, rng=rng
            )
            typical = np.exp(np.log(bids.unique("auction")["shock"].to_numpy()).mean())
            scores.append(score(run(bids, 99, estimator="sieve"), values, beliefs, typical))
        rows.append(average(design, scores))
    table(rows)
    target("sieve's value CDF error", rows[0]["value CDF error"], at_most=0.05)
    target("sieve's belief CDF error", rows[0]["belief CDF error"], at_most=0.05)


def rejections(bids, same_shock):
    """The sieve's two tests, without the fit of beliefs that only its tables need."""
    options = BIASED_BELIEFS.parse({"estimator": "sieve", "replications": DRAWS})
    lots = homogenise(BIASED_BELIEFS.sample(read_dataset(bids), options), options)
    problem = Sieve(lots, 0.0, same_shock)
    null = problem.fit_null(Progress())
    draws = bootstrap_batches(
        lambda weights: null.statistics(problem.noise(weights)),
        2,
        problem.strata,
        options,
        Progress(),
    )
    chances = map(p_value, null.statistics()[0], draws.values.T)
    return dict(zip(("main test", "overall test"), (p <= 0.05 for p in chances), strict=True))


def sieve_rates(designs):
    rows = []
    for design, (count, auctions, beliefs, shock, same) in designs.items():
        samples = (
            common_shock_auctions(auctions, [2, 5], beliefs=beliefs, shock=shock, rng=rng)
            for rng in generators(f"sieve test {design}", count)
        )
        rows.append(average(design, [rejections(bids, same) for bids in samples]))
    table(rows)
    return [row["main test"] for row in rows]


def size_and_power(label, shock, replications):
    size, power = sieve_rates(
        {
            f"correct beliefs{label}": (replications, 2000, "uniform", shock, False),
            f"footnote 13{label}": (replications, 2000, "optimistic", shock, False),
        }
    )
    target(f"sieve's size{label}", size, at_most=0.08)
    target(f"sieve's power{label}", power, at_least=0.8)


def sieve_tests(replications=200):
    """Uniform values and the lognormal shock."""
    size_and_power("", SHOCK, replications)


def sieve_tests_without_shock(replications=200):
    """The design of footnote 13 as it stands."""
    size_and_power(", no shock", stats.uniform(1, 1e-9), replications)


def sieve_variants(replications=40):
    sieve_rates(
        {
            "correct, better lots with 5": (replications, 2000, "uniform", BETTER_LOTS, False),
            "correct, 1,000 auctions": (replications, 500, "uniform", SHOCK, False),
            "footnote 13, same_shock": (replications // 2, 2000, "optimistic", SHOCK, True),
        }
    )


def speed():
    """The paper's size: about 1,000 auctions with 2, 4 or 5 bidders."""
    bids = common_shock_auctions(350, [2, 4, 5], beliefs="optimistic", shock=SHOCK, rng=0)
    run(bids, 0)  # loads the catalog
    costs = {}
    for estimator, draws in (("closed_form", 500), ("sieve", 0), ("sieve", 500)):
        with measured() as costs[estimator, draws]:
            run(bids, draws, estimator=estimator)
    table(
        [{"estimator": e, "draws": d, "CPU seconds": c.cpu_seconds} for (e, d), c in costs.items()]
    )
    target("sieve fit, CPU seconds", costs["sieve", 0].cpu_seconds, at_most=10)
    target("sieve test, CPU seconds", costs["sieve", 500].cpu_seconds, at_most=60)
    target("peak memory, MB", costs["sieve", 500].peak_mb, at_most=1000)


if __name__ == "__main__":
    main(
        __doc__,
        speed=speed,
        closed_form=closed_form,
        extensions=extensions,
        nonseparable=nonseparable,
        sieve=sieve,
        sieve_tests=sieve_tests,
        sieve_tests_without_shock=sieve_tests_without_shock,
        sieve_variants=sieve_variants,
    )
