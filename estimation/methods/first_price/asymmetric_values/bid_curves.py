"""From parameters to each type's values, and from those to its bids in each mix.

A type has a level, a spread and a flexible shape. The prior lets types share a shape until their
bids say otherwise, so a type with few bids borrows from the rest. Levels are a sale's.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

from estimation.arrays import FloatArray, IntArray
from estimation.model.unlike.bidders import UnlikeBidders, strictly_rising
from estimation.model.unlike.equilibrium import Equilibrium, solve
from estimation.numerics.distance import Prior
from estimation.numerics.shapes import (
    NODES,
    SHAPE_CENTRE,
    SHAPE_FLOOR,
    SHAPE_SPREAD,
    flexible_quantiles,
)

_STEPS = 96  # bids are then within about 0.05% of the equilibrium's
# A type's parameters are its level, the log of its spread, and its shape. After all types come the
# drift, and then the log of the shock's spread and its shape. Levels are in units of bids' spread.
EACH = 2 + len(SHAPE_CENTRE)
_CENTRE = np.concatenate([[0, 0], SHAPE_CENTRE])
_FLOOR = np.concatenate([[-np.inf, -4], SHAPE_FLOOR])
_SHARED = np.concatenate([[10, 2], SHAPE_SPREAD])
_OWN = np.concatenate([[3, 0.5], SHAPE_SPREAD / 2])
_DRIFT = {True: 3.0, False: 1e-6}  # its prior spread where it is fitted, and where it is not


@dataclass(frozen=True)
class Family:
    """All the bidders that the parameters can describe. `template` has what they do not move."""

    template: UnlikeBidders
    centre: float
    unit: float
    shock: bool = False
    drift: bool = False
    latest: dict[bytes, Equilibrium] = field(default_factory=dict)

    @property
    def drift_at(self) -> int:
        return len(self.template.types) * EACH

    @property
    def prior(self) -> Prior:
        types = len(self.template.types)
        covariance = np.kron(np.ones((types, types)), np.diag(_SHARED**2))
        covariance += np.kron(np.eye(types), np.diag(_OWN**2))
        rest = slice(1, None if self.shock else 1)
        spreads = np.append(_DRIFT[self.drift], _SHARED[rest])
        return Prior(
            np.concatenate([np.tile(_CENTRE, types), [0], _CENTRE[rest]]),
            block_diag(np.linalg.inv(np.linalg.cholesky(covariance)), np.diag(1 / spreads)),
            np.concatenate([np.tile(_FLOOR, types), [-np.inf], _FLOOR[rest]]),
        )

    def levels(self, parameters: FloatArray) -> FloatArray:
        """Of values, by row of parameters, type and node."""
        own = parameters[:, : self.drift_at].reshape(-1, EACH)
        curves = own[:, :1] + np.exp(own[:, 1:2]) * flexible_quantiles(own[:, 2:])[0]
        return self.centre + self.unit * curves.reshape(len(parameters), -1, len(NODES))

    def bidders(self, parameters: FloatArray) -> UnlikeBidders:
        """With a row for each row of parameters."""
        drift, own = parameters[:, self.drift_at], parameters[:, self.drift_at + 1 :]
        shocks = np.exp(own[:, :1]) * flexible_quantiles(own[:, 1:])[0] if self.shock else None
        return replace(
            self.template,
            values=strictly_rising(self.template.scale.price(self.levels(parameters))),
            shocks=None if shocks is None else self.unit * shocks,
            drift=self.unit * drift,
        )

    @property
    def groups(self) -> tuple[IntArray, IntArray]:
        """The mix and the type of each group: the bidders of one type in one mix."""
        mix, kind = np.nonzero(self.template.mixes)
        return mix, kind

    def bids(self, bidders: UnlikeBidders) -> tuple[FloatArray, float]:
        """By row, group and node; and the share of auctions whose equilibrium was not found.

        Each solution starts from the latest for the same mixes.
        """
        mixes, unsolved = bidders.mixes, 0.0
        found = np.empty((len(bidders.values), *mixes.shape, len(NODES)))
        for rows, contests in bidders.contests(mixes, np.full(len(mixes), -np.inf)):
            state = solve(contests, _STEPS, self.latest.get(rows.tobytes()))
            self.latest[rows.tobytes()] = state
            curves = state.nearby(bidders.values).strategies(NODES)
            found[:, rows[:, None], contests.kinds] = curves.reshape(
                len(found), len(rows), -1, len(NODES)
            )
            unsolved += float(bidders.shares[rows] @ ~state.solved)
        mix, kind = self.groups
        found = found[:, mix, kind]
        if bidders.scale.multiplicative and bidders.scale.sign > 0:
            found = np.maximum(found, bidders.values[:, kind] / 100)  # for the logarithm's sake
        return strictly_rising(np.maximum.accumulate(found, axis=2)), unsolved
