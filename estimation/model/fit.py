"""What an estimator returns: a model that can be priced without the sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray
from estimation.data.design import Design
from estimation.data.homogenise import Homogenised
from estimation.data.scale import Scale
from estimation.model.environment import Environment
from estimation.numerics.outliers import fences
from estimation.result import Findings


@dataclass(frozen=True)
class LotModel:
    """How a lot's prices follow from the reference lot's.

    `design` keeps each category's levels and each covariate's range, and no bids. `worst_price`
    is the least favourable price at which the reference lot changed hands, outliers aside.
    """

    scale: Scale
    design: Design
    slopes: FloatArray
    reference: FloatArray
    worst_price: float

    @classmethod
    def of(cls, lots: Homogenised) -> "LotModel":
        design, paid = lots.design, lots.bids()[lots.sample.best]
        paid = np.sort(paid[~np.isnan(paid)])
        ends = [design.matrix.min(axis=0), design.matrix.max(axis=0)] if design.names else []
        design = replace(
            design,
            terms=tuple(
                replace(term, column=term.levels if term.kind == "C" else term.column.clear())
                for term in design.terms
            ),
            matrix=sparse.csr_array([end.toarray().ravel() for end in ends] or (2, 0)),
        )
        worst = float(paid[paid >= fences(paid)[0]][0])
        return cls(lots.scale, design, lots.coefficients, lots.reference, worst)

    def shift(self, row: FloatArray) -> float:
        """How far the level of a lot with these covariates lies above the reference lot's."""
        return float(self.scale.sign * (row - self.reference) @ self.slopes)


@dataclass(frozen=True)
class Bounds:
    """Outcomes at rising reserves, where bids only bound them. Rows are the least and the most.

    `band` widens `payoff` by sampling error. Prices are a sale's.
    """

    outside_value: float
    reserves: FloatArray
    payoff: FloatArray
    band: FloatArray
    sale_probability: FloatArray


@dataclass(frozen=True)
class Fit:
    """`findings` are the estimator's own estimates, tests and warnings.

    A fit has an environment, or bounds, or neither where the data do not support its model.
    """

    lots: LotModel
    findings: Findings
    environment: Environment | None = None
    bounds: Bounds | None = None
