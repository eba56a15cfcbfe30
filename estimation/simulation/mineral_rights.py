"""First-price auctions of a lot with one value, of which each bidder has a noisy signal."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import log_ndtr, ndtr, ndtri, softmax

from estimation.arrays import FloatArray
from estimation.data.description import Side
from estimation.errors import InputError
from estimation.simulation.affiliated import Curve, equilibrium
from estimation.simulation.distributions import Distribution, as_distribution
from estimation.simulation.layout import bidder_rows, with_reserve

_SCORES = np.linspace(-7, 7, 141)
_SIGNALS = np.linspace(-7, 7, 701)


def mineral_rights_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "lognormal",
    accuracy: float = 0.7,
    side: Side = "sale",
    reserve: float | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Pure common values: a signal's correlation with the value's normal score is `accuracy`.

    The columns are those of `first_price_auctions`. Under a reserve, the last to bid is the one to
    whom the lot is worth the reserve if every rival's signal is worse (Milgrom and Weber, 1982).
    """
    if not 0 < accuracy < 1:
        raise InputError("invalid_option", "accuracy must lie between 0 and 1.")
    auction, rivals = bidder_rows(auctions, n_bidders)
    sign, generator = 1 if side == "sale" else -1, np.random.default_rng(rng)
    worth, noise = (
        sign * as_distribution(values).ppf(ndtr(sign * _SCORES)),
        np.sqrt(1 - accuracy**2),
    )
    scores = generator.normal(size=auction[-1] + 1)[auction]
    ranks = ndtr(accuracy * scores + noise * generator.normal(size=len(auction)))
    errors, bids = (_SIGNALS[:, None] - accuracy * _SCORES) / noise, np.empty(len(auction))

    def by_rank(curve: FloatArray) -> Curve:
        return lambda u: np.interp(ndtri(u), _SIGNALS, curve)

    for n in np.unique(rivals).tolist():
        # The value's law given one's own signal, and that all rivals' are worse.
        winning = softmax((n - 1) * log_ndtr(errors) - (errors**2 + _SCORES**2) / 2, axis=1)
        tie = winning * np.exp(-(errors**2) / 2 - log_ndtr(errors)) + 1e-300
        hazard = (n - 1) * tie.sum(axis=1) / noise * np.exp(_SIGNALS**2 / 2)
        floor = None
        if reserve is not None and sign * reserve > winning[0] @ worth:
            floor = (
                float(ndtr(np.interp(sign * reserve, winning @ worth, _SIGNALS))),
                sign * reserve,
            )
        tied = by_rank(tie @ worth / tie.sum(axis=1))
        bids[rivals == n] = equilibrium(ranks[rivals == n], tied, by_rank(hazard), floor)
    table = pl.DataFrame({"auction": auction, "n_bidders": rivals})
    table = table.with_columns(value=sign * np.interp(scores, _SCORES, worth), bid=sign * bids)
    table = table.fill_nan(None)
    return with_reserve(table, reserve)
