from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from estimation import read_dataset
from estimation.catalog import METHODS
from estimation.model.fit import StoredFit
from estimation.model.storage import pack, unpack
from estimation.progress import Progress
from tests.estimation.designs import DESIGNS, sample


def fitted(name):
    bids = sample(name, "procurement", 0, 150).with_columns(
        kind=pl.format("<{}>", pl.col("auction") % 3)
    )
    design, method = DESIGNS[name], METHODS[DESIGNS[name].method]
    settings = {"replications": 20, "covariates": ["log(size)", "C(kind)"]}
    options = method.parse(design.options | settings)
    dataset = read_dataset(bids, side="procurement", **design.fields)
    return method, options, method.estimate(method.sample(dataset, options), options, Progress())


@pytest.mark.parametrize("name", ["independent", "parametric", "affiliated", "shock", "english"])
def test_a_stored_fit_prices_as_the_fresh_one_does(name):
    method, options, fit = fitted(name)
    light = replace(fit.findings, tables={}, plots=[])
    stored = unpack(pack(StoredFit(replace(fit, findings=light), 0, 0.95, False))).fit
    fresh = method.price(fit, options).estimates
    for label, found in method.price(stored, options).estimates.items():
        assert found.value == fresh[label].value
        assert found.se == pytest.approx(fresh[label].se, rel=0.01)
    assert stored.findings.estimates == fit.findings.estimates
    assert stored.findings.warnings == fit.findings.warnings
    row = stored.lots.design.lot({"size": 100, "kind": "<2>"})
    assert stored.lots.design.outside(row) == ["log(size)"]
    assert stored.lots.shifts(row) == pytest.approx(-np.log(100), rel=0.15)
    if fit.bounds:
        np.testing.assert_array_equal(stored.bounds.band, fit.bounds.band)
