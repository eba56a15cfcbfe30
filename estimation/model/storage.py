"""A fit as an archive, with its draws shortened."""

import numpy as np
from numpy.typing import NDArray

from estimation.archive import Archive, Form
from estimation.arrays import FloatArray
from estimation.data.design import Design, Term
from estimation.data.scale import Scale
from estimation.model.environment import Environment
from estimation.model.fit import Bounds, Case, Fit, LotModel, StoredFit
from estimation.model.forecast import Forecast, PriceRegression
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.result import Estimate, Findings, HypothesisTest

FIT_TYPES = (
    *(StoredFit, Fit, LotModel, Scale, Design, Term, Forecast, PriceRegression, Case, Bounds),
    *(Environment, Market, Turnout, UnlikeBidders, Findings, Estimate, HypothesisTest, Notice),
)
FIT_PARTS = Archive(FIT_TYPES)  # for other workers
# Draws serve only standard errors, which so many give to within 7%.
_MOST_DRAWS = 100


def pack(stored: StoredFit) -> bytes:
    return _ARCHIVE.pack(stored)


def unpack(content: bytes) -> StoredFit:
    stored: StoredFit = _ARCHIVE.unpack(content)
    return stored


def _shortened(curve: Drawn) -> list[FloatArray | NDArray[np.uint16]]:
    """The estimate, and what restores the draws.

    Rising draws keep their ends, and each step's share to 8 bits, so that they still rise.
    """
    draws = curve.draws[:_MOST_DRAWS]
    steps = np.diff(draws)
    if draws.ndim != 2 or not steps.size or not (steps >= 0).all() or np.isinf(draws).any():
        return [curve.estimate, draws]
    shares = (steps / np.maximum(steps.sum(axis=1, keepdims=True), 1e-300)).astype(np.float32)
    leading = ((shares.view(np.uint32) + 2**15) >> 16).astype(np.uint16)
    return [curve.estimate, draws[:, [0, -1]], leading]


def _restored(
    estimate: FloatArray, draws: FloatArray, leading: NDArray[np.uint16] | None = None
) -> Drawn:
    if leading is not None:
        shares = (np.pad(leading, ((0, 0), (1, 0))).astype(np.uint32) << 16).view(np.float32)
        risen = np.cumsum(shares, axis=1, dtype=float)
        draws = draws[:, :1] + np.diff(draws) * risen / np.maximum(risen[:, -1:], 1e-300)
    return Drawn(np.concatenate([estimate[None], draws]))


_ARCHIVE = Archive(FIT_TYPES, {Drawn: Form(_shortened, _restored)})
