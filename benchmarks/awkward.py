"""Coverage and size of every method, on one set of awkward designs that meet its assumptions."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from benchmarks.awkward_designs import LAWS, RISK_AVERSION, SCREENED, SIZE, STEP, Draw
from benchmarks.harness import generators, main, measured, target
from estimation import InputError, read_dataset
from estimation.catalog import METHODS
from estimation.progress import Progress

DRAWS = 99  # a 5% test from so many draws has exactly that size
TRUTHS = {
    "median_markup": lambda draw, _: draw.median_markup(),
    "median_value": lambda draw, _: draw.median_value,
    "optimal_reserve": lambda draw, _: draw.best_reserve(),
    "revenue_gain": lambda draw, found: draw.gain_at(found["optimal_reserve"].value),
    "recommended_reserve": lambda draw, _: draw.best_reserve(),
    "screening_probability": lambda *_: SCREENED,
    "risk_aversion": lambda *_: RISK_AVERSION,
    "relative_risk_aversion": lambda *_: RISK_AVERSION,
    "sigma": lambda *_: LAWS["lognormal"].args[0],
}
PRICED = ("median_markup", "optimal_reserve", "revenue_gain")
ENGLISH = {"increment": STEP}


@dataclass(frozen=True)
class Case:
    """The model that makes the bids, the estimates that are judged, and the true nulls."""

    model: str
    estimates: tuple = ()
    nulls: tuple = ()
    options: dict = field(default_factory=dict)
    laws: tuple = tuple(LAWS)


CASES = {
    "independent_values": Case(
        "independent", PRICED, ("independence", "monotone_bids", "same_values")
    ),
    "parametric_values": Case(
        "independent", ("sigma", "optimal_reserve"), ("functional_form",), laws=("lognormal",)
    ),
    "affiliated_values": Case("affiliated", PRICED[:2]),
    "common_values_test": Case("affiliated", nulls=("private_values",)),
    "unknown_bidders": Case(
        "screened",
        ("screening_probability", "median_markup"),
        ("binomial",),
        {"instrument": "holders", "starts": 2},
    ),
    "english_bounds": Case("button", ("median_value", "optimal_reserve"), options=ENGLISH),
    "english_shape_bounds": Case(
        "button", ("median_value", "optimal_reserve"), ("candidate",), ENGLISH
    ),
    "entry_test": Case("button", nulls=("independent_values", "exogenous_entry"), options=ENGLISH),
    "correlated_bounds": Case("correlated", ("optimal_reserve",), options=ENGLISH),
    "online_values": Case(
        "proxy", ("median_value", "optimal_reserve"), options={"revealed": "arrivals"}
    ),
    "biased_beliefs": Case(
        "averse",
        ("risk_aversion", "median_markup"),
        ("correct_beliefs", "maxmin"),
        {"risk_aversion": "estimate"},
    ),
    "unobserved_heterogeneity": Case("shock", PRICED, ("common_shock",)),
    "utility_from_volume": Case(
        "averse", ("relative_risk_aversion",), ("constant_relative_risk_aversion", "same_values")
    ),
    "overbidding_bounds": Case("averse", ("median_markup",)),
    "asymmetric_values": Case("independent", PRICED, ("symmetry",), {"bidder_type": "kind"}),
    "collusion_screen": Case("independent", nulls=("competition",)),
    "study": Case("independent", ("median_markup", "recommended_reserve")),
}


def run(method, draw, rng):
    """The result, and the draw without the numbers of bidders that the method found too rare."""
    chosen, table = METHODS[method], draw.table(rng)
    mechanism = "first_price" if "first_price" in chosen.mechanisms else "english"
    dataset = read_dataset(table, side=draw.side, mechanism=mechanism)
    options = {"covariates": ["log(size)"], "reference": {"size": SIZE}, **CASES[method].options}
    if "pricing" in chosen.capabilities:
        options["seller_value" if draw.sign > 0 else "buyer_value"] = draw.outside_value
    if "candidate" in CASES[method].nulls:
        values = np.linspace(0, 6, 1000)
        options["candidate"] = {"value": SIZE * values, "cdf": LAWS[draw.law].cdf(values)}
    options = chosen.parse(options | {"replications": DRAWS, "seed": int(rng.integers(2**32))})
    if chosen.needs_bidder_counts:
        used = np.isin(draw.n_bidders, chosen.sample(dataset, options).n_bidders)
        draw = replace(draw, n_bidders=draw.n_bidders[used])
    return chosen.run(dataset, options, Progress()), draw


def judge(method, replications=300):
    """A sample that the method refuses is replaced. Withheld intervals are not counted."""
    case, held, rejected, bounded = CASES[method], defaultdict(list), defaultdict(list), set()
    critical, refused = [], 0
    with measured() as cost:
        for rng in generators(f"awkward {method}", 4 * replications):
            draw = Draw.of(case.model, case.laws, rng)
            try:
                result, draw = run(method, draw, rng)
            except InputError:
                refused += 1
                continue
            for name in case.estimates:
                found = result.estimates.get(name)
                if found and (found.ci_low, found.ci_high) != (None, None):
                    truth = TRUTHS[name](draw, result.estimates)
                    low = -np.inf if found.ci_low is None else found.ci_low
                    high = np.inf if found.ci_high is None else found.ci_high
                    held[name].append(low <= truth <= high)
                    bounded |= {name} if found.bound_high is not None else set()
            for name in case.nulls:
                if (chance := result.tests[name].p_value) is not None:
                    rejected[name].append(chance <= 0.05)
            critical.append(any(notice.severity == "critical" for notice in result.warnings))
            if len(critical) == replications:
                break
    print(f"{len(critical)} samples, {refused} refused, {sum(critical)} with a critical warning")
    for name, hits in held.items():
        label, most = f"{name} covers, of {len(hits)}", 1 if name in bounded else 0.99
        target(label, np.mean(hits), at_least=0.91, at_most=most)
    for name, hits in rejected.items():
        target(f"{name} rejects, of {len(hits)}", np.mean(hits), at_most=0.08)
    print(f"{cost.cpu_seconds:.0f} CPU seconds")


if __name__ == "__main__":
    main(__doc__, **{method: partial(judge, method) for method in CASES})
