"""Warnings about a lot's bidders and its reserve. Each has flags for the lots that get it."""

from collections.abc import Iterator

import numpy as np

from estimation.arrays import BoolArray, FloatArray
from estimation.model.fit import StoredFit
from estimation.notices import Notice
from estimation.prose import terms

from .request import QuoteRules
from .schedule import Schedule


def of_bidders(
    stored: StoredFit, schedule: Schedule, count: int, rules: QuoteRules
) -> Iterator[tuple[bool, Notice]]:
    cases = stored.fit.every_case
    if not schedule.cases:
        message = (
            "The job's model gives no revenue for this number of bidders. Give a number that "
            "several auctions in the data have, or none."
            if cases
            else (
                "The job has no model to price by, so only the winning bid is forecast. The job's "
                "own warnings say what to change."
            )
        )
        yield True, Notice(code="not_priced", message=message, severity="critical")
        return
    least, most = stored.forecast.bidders if stored.forecast else (0, 0)
    capped = any(c.bounds or (c.environment and c.environment.affiliated) for c in schedule.cases)
    if (count and most and not least <= count + rules.extra_bidders <= most) or len(
        schedule.cases
    ) < len(cases):
        message = (
            "Few or no auctions in the data have this number of bidders, so the figures are "
            "extrapolated, by those models that can. Treat them as rough."
        )
        yield True, Notice(code="bidders_outside_data", message=message)
    elif rules.extra_bidders and not count and capped:
        message = (
            "Some models cannot add bidders to the largest auctions, so read the gain as the least "
            "that they would bring."
        )
        yield True, Notice(code="bidders_outside_data", message=message)


def of_reserves(
    schedule: Schedule, reserves: FloatArray, sign: int
) -> Iterator[tuple[BoolArray, Notice]]:
    name, (loosest, strictest) = terms(sign).reserve, schedule.reach
    message = (
        f"The {name} is looser than the one that kept bidders out of the data. They do not show "
        "what those bidders would add, so the figures are those of the auctions as held. To find "
        "out, try it on a few lots."
    )
    looser = reserves < loosest - 1e-3 * abs(loosest)
    yield looser, Notice(code="reserve_beyond_data", message=message)
    message = (
        f"The {name} is stricter than the data can assess, since almost no bidder is left. The lot "
        "is taken not to sell. Check its units, or try a looser one."
    )
    yield reserves > strictest, Notice(code="reserve_beyond_data", message=message)
    message = (
        f"No {name} can be recommended: the best would rest on a few extreme bids. Give the lot a "
        "`reserve`, or run the job again with more `covariates`."
    )
    yield np.isnan(reserves), Notice(code="not_priced", message=message, severity="critical")
