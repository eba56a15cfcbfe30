"""Accuracy, coverage, size, power and speed of unknown_bidders."""

from collections import Counter

import numpy as np
import polars as pl
from scipy import stats

from benchmarks.harness import generators, main, measured, table, target
from estimation import InputError, estimate, read_dataset
from estimation.simulation import equilibrium_bids
from estimation.simulation.unknown_bidders import unknown_bidder_auctions

PAPER = ((302, 4), (1000, 6))
ESTIMATORS = {
    "binomial": {},
    "free": {"participation": "free"},
    "spectral": {"estimator": "spectral"},
}
VALUES = np.linspace(0, 1, 2001)


def run(bids, fields=None, **options):
    dataset = read_dataset(bids, **fields or {})
    options = {"instrument": "instrument", "replications": 0} | options
    return estimate(dataset, "unknown_bidders", **options)


def exact_matrix(most, screening=0.3):
    """P(proxy | n) in the order of the `misclassification` table."""
    n = np.arange(2, most + 1)
    law = stats.binom.pmf(np.arange(1, most + 1), n[:, None], 1 - screening)
    law = np.column_stack([law[:, :2].sum(axis=1), law[:, 2:]])
    return (law / law.sum(axis=1, keepdims=True)).ravel()


def matrix_error(matrix, exact):
    """The largest error; a matrix with other classes than the truth's counts as all wrong."""
    found = matrix["probability"].to_numpy()
    return float(np.abs(found - exact).max()) if len(found) == len(exact) else 1.0


def with_truth(result, reserve=0.3):
    """`bid_functions` from the 10% to the 90% bid, with the value that makes each bid."""
    values = VALUES[(reserve or 0) <= VALUES]
    curves = result.tables["bid_functions"].filter(pl.col("u").is_between(0.1, 0.9))
    parts = []
    for (n,), part in curves.group_by("n_bidders", maintain_order=True):
        bids = equilibrium_bids(values, "uniform", n, reserve=reserve)
        parts.append(part.with_columns(truth=np.interp(part["bid"], bids, values)))
    return pl.concat(parts)


def value_errors(result, reserve=0.3):
    errors = (pl.col("value", "naive_value") - pl.col("truth")).pow(2).mean().sqrt()
    return with_truth(result, reserve).group_by("n_bidders").agg(errors)


def median_errors(errors):
    wins = (pl.col("value") < pl.col("naive_value")).mean().alias("closer")
    medians = pl.col("value", "naive_value").median()
    return pl.concat(errors).group_by("n_bidders").agg(medians, wins).sort("n_bidders")


def accuracy(replications=100):
    """The paper's two designs, with a reserve of 0.3 and an instrument accuracy of 0.7."""
    for auctions, most in PAPER:
        largest, errors = {name: [] for name in ESTIMATORS}, []
        for rng in generators(f"accuracy {most}", replications):
            bids = unknown_bidder_auctions(auctions, range(2, most + 1), rng=rng)
            results = {name: run(bids, **options) for name, options in ESTIMATORS.items()}
            for name, result in results.items():
                matrix = result.tables["misclassification"]
                largest[name].append(matrix_error(matrix, exact_matrix(most)))
            errors.append(value_errors(results["binomial"]))
        table([{"auctions": auctions} | {name: np.median(e) for name, e in largest.items()}])
        medians = median_errors(errors)
        table(medians.to_dicts())
        target("median largest error in P(proxy | n)", np.median(largest["binomial"]), at_most=0.05)
        ratios = (medians["value"] / medians["naive_value"])[:-1]
        target("worst ratio to the naive value error below the largest n", ratios.max(), at_most=1)


def convergence(replications=10):
    """The spectral estimator's median largest error as the sample grows."""
    rows = []
    for auctions in (2_000, 20_000, 200_000):
        errors = {"triangular": [], "top_row": []}
        for rng in generators(f"convergence {auctions}", replications):
            bids = unknown_bidder_auctions(auctions, [2, 3, 4], rng=rng)
            for ordering, found in errors.items():
                try:
                    result = run(bids, estimator="spectral", ordering=ordering)
                    found.append(matrix_error(result.tables["misclassification"], exact_matrix(4)))
                except InputError:
                    found.append(1.0)
        rows.append({"auctions": auctions} | {name: np.median(e) for name, e in errors.items()})
    table(rows)
    for ordering in errors:
        target(f"{ordering} at 200,000 auctions", rows[-1][ordering], at_most=0.02)


def winning(replications=20):
    """Section 7: 5,000 winning bids with 2 to 4 bidders, and a proxy of accuracy 0.7."""
    rows, noisy = [], (0.7 * np.eye(3) + 0.1).ravel()
    for reserve, exact, options in (
        (None, noisy, {"proxy": "proxy"}),
        (None, noisy, {"proxy": "proxy", "estimator": "spectral"}),
        (0.3, noisy, {"proxy": "proxy"}),
        (0.3, noisy, {"proxy": "proxy", "estimator": "spectral"}),
        (0.3, exact_matrix(4), {}),
    ):
        largest, errors = [], []
        for rng in generators(f"winning {reserve}", replications):
            bids = unknown_bidder_auctions(
                5000,
                [2, 3, 4],
                observed="winning_bid",
                reserve=reserve,
                proxy_accuracy=0.7,
                rng=rng,
            )
            result = run(bids, {"observed": "winning_bid"}, **options)
            largest.append(matrix_error(result.tables["misclassification"], exact))
            errors.append(value_errors(result, reserve))
        worst = median_errors(errors).select("value", "naive_value").max().row(0, named=True)
        rows.append({"reserve": reserve, "options": options, "matrix": np.median(largest)} | worst)
    table(rows)
    target("worst error in P(proxy | n)", max(row["matrix"] for row in rows), at_most=0.05)
    target("worst value error", max(row["value"] for row in rows), at_most=0.05)


def series(replications=10):
    """20,000 auctions whose reserve, and so P(proxy | n), runs from 0.15 to 0.45 with w."""
    found = {}
    for rng in generators("series", replications):
        bids = pl.concat(
            unknown_bidder_auctions(2000, [2, 3, 4], reserve=0.3 + 0.15 * w, rng=rng).with_columns(
                auction=pl.col("auction") + 2000 * part, w=w
            )
            for part, w in enumerate(np.linspace(-1, 1, 10))
        )
        for w in (-0.7, 0.7):
            for name, options in (
                ("homogenised", {}),
                ("series", {"series_degree": 3}),
                ("series, spectral", {"series_degree": 3, "estimator": "spectral"}),
            ):
                result = run(bids, covariates=["w"], reference={"w": w}, **options)
                reserve = 0.3 + 0.15 * w
                matrix = matrix_error(result.tables["misclassification"], exact_matrix(4, reserve))
                values = value_errors(result, reserve)["value"].max()
                found.setdefault((w, name), []).append((matrix, values))
    rows = [
        {"w": w, "estimator": name} | dict(zip(("matrix", "value"), np.median(e, 0), strict=True))
        for (w, name), e in found.items()
    ]
    table(rows)
    worst = max(row["matrix"] for row in rows if row["estimator"] == "series")
    target("series error in P(proxy | n)", worst, at_most=0.05)


def true_median_markup(numbers):
    values = 0.3 + 0.7 * (np.arange(500) + 0.5) / 500
    markups = [1 - equilibrium_bids(values, "uniform", n, reserve=0.3) / values for n in numbers]
    return np.median(np.repeat(markups, [round(20 * n / (1 - 0.3**n)) for n in numbers], axis=0))


def coverage(replications=100):
    """95% intervals from 200 draws, and the size of the binomial test."""
    rows = []
    for auctions, numbers, name in (
        (302, range(2, 5), "binomial"),
        (1000, range(2, 7), "binomial"),
        (2000, range(2, 5), "free"),
        (2000, range(2, 5), "spectral"),
    ):
        exact, markup, found = exact_matrix(numbers[-1]), true_median_markup(numbers), []
        for rng in generators(f"coverage {auctions} {name}", replications):
            bids = unknown_bidder_auctions(auctions, numbers, rng=rng)
            result = run(bids, levels=list(numbers), replications=200, **ESTIMATORS[name])
            screening, median = (
                result.estimates[key] for key in ("screening_probability", "median_markup")
            )
            matrix = result.tables["misclassification"].with_columns(truth=exact)
            matrix = matrix.filter(pl.col("truth").is_between(0.001, 0.999))
            covered = pl.col("truth").is_between("ci_low", "ci_high").mean()
            found.append(
                {
                    "screening": screening.ci_low <= 0.3 <= screening.ci_high,
                    "markup": median.ci_low <= markup <= median.ci_high,
                    "matrix": matrix.select(covered).item(),
                    "values": with_truth(result).select(covered).item(),
                    "binomial rejected": result.tests["binomial"].p_value <= 0.05,
                }
            )
        means = pl.DataFrame(found).mean().row(0, named=True)
        rows.append({"auctions": auctions, "estimator": name} | means)
    table(rows)
    for row in rows[:2]:
        least = min(row[key] for key in ("screening", "markup", "matrix", "values"))
        target(f"least coverage, {row['auctions']} auctions", least, at_least=0.9)
        target("size of the binomial test", row["binomial rejected"], at_most=0.1)


def large_fields(replications=10):
    """The screening probability, 0.3 in truth, with classes chosen from the data and 100 draws."""
    rows = []
    for auctions, numbers in ((1000, range(3, 6)), (1000, range(4, 9)), (1000, range(2, 16))):
        found = []
        for rng in generators(f"large fields {numbers}", replications):
            result = run(unknown_bidder_auctions(auctions, numbers, rng=rng), replications=100)
            screening = result.estimates["screening_probability"]
            found.append((screening.value, screening.ci_low <= 0.3 <= screening.ci_high))
        mean, covered = np.mean(found, axis=0)
        design = {"auctions": auctions, "bidders": f"{numbers[0]} to {numbers[-1]}"}
        rows.append(design | {"mean": mean, "coverage": covered})
    table(rows)


def poisson_fields(auctions, rng):
    """2 + Poisson(3) bidders, half of them screened. Plan holders are Poisson(2) more."""
    numbers = 2 + rng.poisson(3, auctions)
    auction = np.repeat(np.arange(auctions), numbers)
    law = stats.gamma(4)
    ranks, grid = rng.uniform(size=len(auction)), np.linspace(0.5, 1 - 1e-6, 800)
    bids = np.empty(len(auction))
    for n in np.unique(numbers):
        own = numbers[auction] == n
        known = equilibrium_bids(law.ppf(grid), law, int(n), reserve=law.median())
        bids[own] = np.interp(ranks[own], grid, known)
    holders = (numbers + rng.poisson(2, auctions))[auction]
    return pl.DataFrame({"auction": auction, "instrument": holders, "bid": bids}).filter(
        ranks > 0.5
    )


def pooled(replications=25):
    """The screening probability, 0.5 in truth, where the largest counts are rare. 40 draws."""
    designs = {
        "2 + Poisson(3)": lambda rng: poisson_fields(3000, rng),
        "2 to 8": lambda rng: unknown_bidder_auctions(3000, range(2, 9), reserve=0.5, rng=rng),
    }
    rows = []
    for label, simulate in designs.items():
        results = (run(simulate(rng), replications=40) for rng in generators(label, replications))
        found = [result.estimates["screening_probability"] for result in results]
        values = [each.value for each in found]
        covered = np.mean([each.ci_low <= 0.5 <= each.ci_high for each in found])
        rows.append(
            {"bidders": label, "mean": np.mean(values), "sd": np.std(values), "coverage": covered}
        )
    table(rows)
    target("coverage", np.mean([row["coverage"] for row in rows]), at_least=0.91)


def power(replications=20):
    """The binomial test when a lot's reserve is 0.05 or 0.6 in secret, in 2,000 auctions."""
    rejected = Counter()
    for rng in generators("power", replications):
        bids = pl.concat(
            unknown_bidder_auctions(1000, [2, 3, 4], reserve=reserve, rng=rng)
            .with_columns(pl.col("auction") + 1000 * part)
            .drop("reserve")
            for part, reserve in enumerate((0.05, 0.6))
        )
        for name, options in ESTIMATORS.items():
            result = run(bids, replications=100, **options)
            rejected[name] += (result.tests["binomial"].p_value <= 0.05) / replications
    table([dict(rejected)])


def instruments(replications=100):
    """How often a poor instrument is refused or warned of; the rank test's size and power."""
    alike = pl.when(pl.col("true_bidders") >= 3).then(3).otherwise(2)
    rows = []
    for label, auctions, most, share in (
        ("useless", 302, 4, 0.0),
        ("useless", 1000, 6, 0.0),
        ("blind to 3 against 4", 1000, 4, None),
        ("accuracy 0.7", 302, 4, 0.7),
        ("accuracy 0.7", 1000, 6, 0.7),
    ):
        outcomes = Counter({"refused": 0, "warned": 0, "passed": 0})
        for rng in generators(f"{label} {most}", replications):
            numbers = range(2, most + 1)
            bids = unknown_bidder_auctions(
                auctions, numbers, instrument_accuracy=share or 0, rng=rng
            )
            if share is None:
                bids = bids.with_columns(instrument=pl.col("instrument") + 2 * alike)
            try:
                codes = {warning.code for warning in run(bids, starts=1).warnings}
                outcomes["warned" if "weak_instrument" in codes else "passed"] += 1 / replications
            except InputError:
                outcomes["refused"] += 1 / replications
        rows.append({"instrument": label, "auctions": auctions} | outcomes)
    table(rows)
    target("useless instruments passed", max(row["passed"] for row in rows[:2]), at_most=0.01)
    target("size of the rank test", rows[2]["passed"], at_most=0.1)


def speed():
    """100,000 auctions with 2 to 6 bidders and 500 draws, without and with a covariate."""
    rng = np.random.default_rng(0)
    bids = unknown_bidder_auctions(102_800, range(2, 7), rng=rng)
    size = pl.Series(rng.lognormal(size=102_800)).gather(bids["auction"])
    scaled = bids.with_columns(pl.col("bid", "reserve") * size, size=size)
    for label, data, options in (
        ("no covariates", bids, {}),
        ("one covariate", scaled, {"covariates": ["log(size)"]}),
    ):
        with measured() as cost:
            result = run(data, replications=500, **options)
        label = f"{result.sample.auctions:,} auctions, {label}"
        target(f"{label}, CPU seconds", cost.cpu_seconds, at_most=60)
        target(f"{label}, peak MB", cost.peak_mb, at_most=1000)


if __name__ == "__main__":
    main(
        __doc__,
        speed=speed,
        accuracy=accuracy,
        convergence=convergence,
        winning=winning,
        series=series,
        coverage=coverage,
        large_fields=large_fields,
        pooled=pooled,
        power=power,
        instruments=instruments,
    )
