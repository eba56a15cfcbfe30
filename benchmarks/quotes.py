"""How fast quotes are, whether they equal their jobs, and whether forecasts hold."""

import os
import tempfile
import time
from itertools import cycle
from pathlib import Path

import httpx
import numpy as np
import polars as pl

from benchmarks.harness import generators, main, table, target
from benchmarks.worlds import FAMILIES
from bidlens import Client
from estimation import estimate, quote, read_dataset, simulation
from estimation.data.automatic.choice import with_chosen_covariates
from estimation.data.selection import starting_sample
from estimation.options import Options
from tests.estimation.designs import DESIGNS, OUTSIDE, run, sample
from tests.estimation.quotes.files import TELLING, leaks, messy_file
from tests.processes import serving

TIMBER = {"auction": "auctionid", "bid": "actual_bid"}
COVARIATES = ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]
ROADS = {"auction": "proj_id", "bid": "bidamount", "bidder": "co_id", "side": "procurement"}


def real(name):
    return Path(os.environ["BIDLENS_TEST_DATA"], name)


def speed():
    """Over HTTP, from a study of the full timber file. Needs BIDLENS_TEST_DATA."""
    bids = pl.read_csv(real("timber_sealed.csv")).unique("auctionid").sample(1000, seed=0)
    plain = bids.select("adv_value", "volume_total_1", "hhi", "year", "forest")
    worth = pl.col("adv_value")
    kinds = {
        "covariates": plain,
        "own seller's value": plain.with_columns(seller_value=0.5 * worth),
        "own reserve": plain.with_columns(reserve=1.2 * worth),
        "a bidder's value": plain.with_columns(value=2 * worth, n_bidders=4),
    }
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as server:
        client, http = Client(server.url), httpx.Client(base_url=server.url, timeout=120)
        job = client.estimate(real("timber_sealed.csv"), "study", covariates=COVARIATES, **TIMBER)

        def seconds(lots):
            started = time.perf_counter()
            http.post(f"/v1/jobs/{job.job_id}/quotes", json={"lots": lots}).raise_for_status()
            return time.perf_counter() - started

        rows = [
            {
                "lots have": name,
                "first, ms": 1e3 * seconds(lots[0].to_dicts()),
                "one lot, ms": 1e3 * np.median([seconds([lot]) for lot in lots[:100].to_dicts()]),
                "1,000 lots, s": seconds(lots.to_dicts()),
            }
            for name, lots in kinds.items()
        ]
    table(rows)
    target("one lot, ms", rows[0]["one lot, ms"], at_most=25)
    target("1,000 lots, s", rows[0]["1,000 lots, s"], at_most=1)
    timber = read_dataset(real("timber_sealed.csv"), **TIMBER)
    target(
        "the fit, MB", len(estimate(timber, "study", covariates=COVARIATES).fit) / 1e6, at_most=10
    )


def agreement(replications=4):
    """The largest gap between a quote and a job with that lot, at a seller's value of its own."""
    rows = []
    for name, design in DESIGNS.items():
        if design.reserve and design.gain:
            gaps = []
            for rng, side in zip(generators(name, replications), cycle(OUTSIDE), strict=False):
                bids, size = sample(name, side, rng, 300), rng.lognormal(0, 0.4)
                field = "seller_value" if side == "sale" else "buyer_value"
                worth = {field: size * OUTSIDE[side] * rng.uniform(0.8, 1.2)}
                found = quote(run(name, side, bids, replications=0), [{"size": size} | worth])
                options = {"covariates": ["log(size)"], "reference": {"size": size}} | worth
                dataset = read_dataset(bids, side=side, **design.fields)
                job = estimate(dataset, design.method, replications=0, **design.options, **options)
                reserve, curve = job.estimates[design.reserve].value, job.tables["revenue"]
                curve = curve.filter(method=curve["method"][0]) if name == "study" else curve
                revenue = np.interp(reserve, curve["reserve"], curve["revenue"])
                gaps.append([found["reserve"][0] / reserve - 1, found["revenue"][0] / revenue - 1])
            worst = np.abs(gaps).max(axis=0)
            rows.append({"design": name, "reserve": worst[0], "revenue": worst[1]})
    table(rows)
    for figure in ("reserve", "revenue"):
        target(f"largest gap in the {figure}", max(row[figure] for row in rows), at_most=0.005)


def held_out(replications=5):
    """Random quarters of timber and Caltrans, averaged. Needs BIDLENS_TEST_DATA."""
    files = {
        "timber": (read_dataset(real("timber_sealed.csv"), **TIMBER), COVARIATES, 0.92),
        "Caltrans": (read_dataset(real("caltrans.csv"), **ROADS), ["log(estimate)"], 1.03),
    }
    for name, (dataset, listed, auto_target) in files.items():
        rows = {}
        for label, covariates in (("listed", listed), ("auto", "auto")):
            found = []
            for seed in range(replications * (1 if name == "timber" else 8)):
                options = {"covariates": covariates, "holdout": 0.25, "seed": seed}
                result = estimate(dataset, "independent_values", replications=0, **options)
                losses = (result.estimates[f"{k}pinball_loss"].value for k in ("", "regression_"))
                found.append([*result.tables["backtest"]["covered"], *losses])
            names = ("50%", "80%", "95%", "pinball loss", "least squares")
            rows[label] = {"data": name, "covariates": label} | dict(
                zip(names, np.mean(found, 0), strict=True)
            )
        print(result.provenance.options["covariates"])
        table(list(rows.values()))
        for label, most in (("listed", 1.03), ("auto", auto_target)):
            target(f"{label}: 80% forecasts", rows[label]["80%"], at_least=0.76, at_most=0.84)
            ratio = rows[label]["pinball loss"] / rows["listed"]["least squares"]
            target(f"{label}: loss over that of least squares", ratio, at_most=most)


def choice(replications=200):
    """Files of 200 to 2,000 auctions, with five columns of noise and three that leak."""
    clean = whole = 0
    for rng, side in zip(generators("auto", replications), cycle(OUTSIDE), strict=False):
        leaked = rng.choice(list(leaks(side)), 3, replace=False)
        bids = messy_file(rng, side, int(200 * 10 ** rng.uniform()), leaked)
        options = Options(covariates="auto")
        found = with_chosen_covariates(
            starting_sample(read_dataset(bids, side=side), options), options
        )
        used = set(found[1].tables["covariate_choice"].drop_nulls("covariate")["column"])
        clean, whole = clean + (used <= TELLING), whole + (used >= TELLING)
        if not used <= TELLING:
            print("chose", [leaked[int(n[1])] if n[0] == "x" else n for n in used - TELLING])
    target("no leaked or pure-noise column", clean / replications, at_least=0.95)
    target("both telling columns", whole / replications)


def best_bids(replications=30):
    """The largest error over the middle 80% of values, in 2,000 auctions with 2 to 6 bidders."""
    errors = []
    designs = cycle((family, side) for family in FAMILIES.values() for side in OUTSIDE)
    for rng, (family, side) in zip(generators("best bid", replications), designs, strict=False):
        law, n = family(0.35), int(rng.choice([2, 3, 4, 6]))
        bids = simulation.first_price_auctions(500, [2, 3, 4, 6], values=law, side=side, rng=rng)
        result = estimate(read_dataset(bids, side=side), "independent_values", replications=0)
        values = law.ppf(np.linspace(0.1, 0.9, 17))
        found = quote(result, [{"value": value, "n_bidders": n} for value in values])["best_bid"]
        errors.append(
            np.abs(found.to_numpy() / simulation.equilibrium_bids(values, law, n, side=side) - 1)
        )
    target("mean error", np.mean(errors), at_most=0.01)
    target("largest error, in the median sample", np.median(np.max(errors, axis=1)), at_most=0.01)
    target("largest error of all", np.max(errors))


if __name__ == "__main__":
    main(
        __doc__,
        speed=speed,
        agreement=agreement,
        held_out=held_out,
        choice=choice,
        best_bids=best_bids,
    )
