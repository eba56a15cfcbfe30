"""What both estimators find: the classes of auctions behind the observed bids."""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import BoolArray, FloatArray, IntArray

from .cells import Cells, shares
from .options import Ordering


@dataclass(frozen=True)
class Mixture:
    """Every array has a first axis of tables: the sample, or bootstrap draws."""

    shares: FloatArray  # of auctions, by class
    misclassification: FloatArray  # by class of proxy, then true class
    bids: FloatArray  # mass by class and fine bin; the spectral estimator's may be negative
    information: FloatArray  # by class: about how many bids of known class would say as much
    bidders: FloatArray  # by class: the number in the first-order condition
    screening: FloatArray
    misfit: FloatArray  # Pearson residuals from binomial participation, per auction
    cut_probability: FloatArray  # the largest negative probability that was set to zero
    converged: BoolArray


def class_order(misclassification: FloatArray, ordering: Ordering) -> IntArray:
    """For each table, its classes from the fewest bidders to the most."""
    if ordering == "top_row":
        return np.argsort(-misclassification[:, 0], axis=1, kind="stable")
    means = np.arange(misclassification.shape[1]) @ misclassification
    return np.asarray(np.argsort(means, axis=1, kind="stable"))


def level_bidders(cells: Cells) -> FloatArray:
    """Without a law for participation a class has its level, or its mean count if that is more."""
    levels, count = cells.measures.levels, cells.measures.count
    top = count[count > levels[-2]]
    return np.append(levels[:-1], max(levels[-1], top.mean() if len(top) else 0)).astype(float)


def cut_negative(cells: Cells, masses: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Masses on fine bins as probabilities, and the share cut from them.

    The cut is made on coarse bins. Fine ones are mostly noise, so that cutting them would add
    mass everywhere; they only spread a coarse bin's mass.
    """
    coarse = cells.coarsen(masses)
    kept, positive = np.maximum(coarse, 0), np.maximum(masses, 0) + 1e-100
    spread = positive * cells.refine(kept / cells.coarsen(positive))
    return shares(spread, -1), (kept - coarse).sum(axis=-1) / (kept.sum(axis=-1) + 1e-100)
