"""What one more bidder would add, under each model that can say."""

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimation.data.homogenise import Homogenised
from estimation.policy.revenue import second_highest_cdf
from estimation.result import Estimate
from estimation.study.runs import Run

_FEWEST_AUCTIONS = 20


def extra_bidder_gain(run: Run, lots: Homogenised, confidence: float) -> Estimate:
    """Averaged over the auctions' numbers of bidders, without a reserve."""
    findings = run.findings
    if "extra_bidder_gain" in findings.estimates:
        return findings.estimates["extra_bidder_gain"]
    sample = lots.sample
    auctions = np.bincount(sample.n_bidders[sample.starts])
    if "competition" in findings.tables:
        steps = findings.tables["competition"].select(
            "n_bidders", gain=-lots.sign * pl.col("revenue").diff(-1)
        )
        gains = dict(steps.drop_nulls().iter_rows())
    elif "common_component" in findings.tables:
        gains = _with_a_shock(run, lots)
    else:
        return _as_observed(lots, confidence)
    seen = [n for n in gains if n < len(auctions) and auctions[n]]
    if not seen:
        return Estimate()
    return Estimate(value=float(np.average([gains[n] for n in seen], weights=auctions[seen])))


def _with_a_shock(run: Run, lots: Homogenised) -> dict[int, float]:
    """Revenue equivalence holds for each level of the shock, whose mean then scales the gain."""
    tables, gains = run.findings.tables, {}
    for (n,), rows in (
        tables["quantiles"].drop_nulls("n_bidders").partition_by("n_bidders", as_dict=True).items()
    ):
        values = np.sort(lots.sign * rows["value"].to_numpy())
        cuts = np.linspace(0, 1, len(values) + 1)
        gain = values @ np.diff(second_highest_cdf(cuts, n + 1) - second_highest_cdf(cuts, n))
        shocks = tables["common_component"].filter(n_bidders=n)["shock"].to_numpy()
        gains[n] = float(gain * shocks.mean() if lots.multiplicative else gain)
    return gains


def _as_observed(lots: Homogenised, confidence: float) -> Estimate:
    """Where revenue equivalence fails: the step in mean price between neighbouring sizes."""
    sample = lots.sample
    prices, sizes = lots.bids()[sample.best], sample.n_bidders[sample.best]
    sold = ~np.isnan(prices)
    prices, sizes = np.clip(prices[sold], *np.nanquantile(prices, [0.005, 0.995])), sizes[sold]
    auctions = np.bincount(sizes)
    common = auctions >= _FEWEST_AUCTIONS
    weights = np.append(auctions[:-1] * (common[:-1] & common[1:]), 0.0)
    if not weights.any():
        return Estimate()
    contrast = (np.roll(weights, 1) - weights) / weights.sum() / np.maximum(auctions, 1)
    means = np.bincount(sizes, prices) / np.maximum(auctions, 1)
    gain, se = contrast[sizes] @ prices, np.linalg.norm(contrast[sizes] * (prices - means[sizes]))
    reach = ndtri((1 + confidence) / 2) * se
    return Estimate(value=gain, se=float(se), ci_low=gain - reach, ci_high=gain + reach)
