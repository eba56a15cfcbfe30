"""The price and the winner's margin by number of bidders."""

from dataclasses import replace

import numpy as np
import polars as pl

from estimation.data.scale import Scale
from estimation.findings.plots import BY_BIDDERS, curve, plot
from estimation.model.environment import Environment, Rules
from estimation.model.market import Market
from estimation.model.outcomes import outcomes
from estimation.model.turnout import Turnout
from estimation.numerics.drawn import Drawn
from estimation.result import Findings


def competition_findings(
    market: Market, most_bidders: int, scale: Scale, rules: Rules, confidence: float
) -> Findings:
    """This market's bidders, from 2 of them to two more than `most_bidders`."""
    counts, whole = range(2, most_bidders + 3), replace(market, share=1.0)
    found = [
        outcomes(Environment((whole.among(Turnout.of(n)),), scale), np.full(1, -np.inf), rules)
        for n in counts
    ]
    price = Drawn(scale.sign * np.hstack([each.payoff.rows for each in found]))
    margin = Drawn(np.hstack([each.bidder_surplus.rows for each in found]))
    columns = price.columns("revenue", confidence) | margin.columns("margin", confidence, "margin_")
    table = pl.DataFrame({"n_bidders": list(counts)} | columns).drop("^.*band_.*$")
    title = "Price and the winner's margin by number of bidders"
    series = (
        curve("revenue", "ci", "Expected price"),
        curve("margin", "margin_ci", "Winner's margin"),
    )
    picture = plot(title, "competition", BY_BIDDERS, "Per auction", *series)
    return Findings(tables={"competition": table}, plots=[picture])
