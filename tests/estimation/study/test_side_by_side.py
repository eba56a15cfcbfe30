"""A study's parts give the same numbers wherever they were computed."""

import numpy as np
import pytest

from benchmarks.worlds import FAMILIES, WORLDS, sample
from estimation import quote, read_dataset, simulation
from estimation.catalog import METHODS
from estimation.methods.first_price.rivalry import groups
from estimation.methods.study.runs import Inquiry
from estimation.progress import Progress

STUDY = METHODS["study"]
DATA = {
    "sealed": lambda: read_dataset(simulation.common_shock_auctions(150, [2, 4], rng=0)),
    "english": lambda: read_dataset(
        simulation.english_auctions(100, [2, 4], rng=0), mechanism="english"
    ),
}


def everything(result):
    tables = result.tables | {"quote": quote(result, [{}])}
    return result.model_dump(exclude={"provenance"}), {n: t.rows() for n, t in tables.items()}


@pytest.mark.parametrize("kind", DATA)
def test_a_study_whose_every_part_came_from_another_worker_is_unchanged(kind):
    dataset, options, sent, inside = DATA[kind](), STUDY.parse({"replications": 20}), [], []

    def backwards(compute, count):
        inside.append(True)
        blocks = {index: compute(index) for index in reversed(range(count))}
        inside.pop()
        sent.extend([] if inside else [blocks])
        return iter(blocks.items())

    STUDY.run(dataset, options, Progress(schedule=backwards, side_by_side=True))
    assert len(sent[0]) >= 3
    received = Progress(schedule=lambda *_: iter(sent.pop(0).items()), side_by_side=True)
    found = STUDY.run(dataset, options, received)
    assert not sent
    assert everything(found) == everything(STUDY.run(dataset, options, Progress()))


@pytest.mark.parametrize("world", ["independent", "reserve_too_high", "strong_and_weak"])
def test_idle_workers_run_no_model_that_one_worker_would_skip(world, monkeypatch):
    bids = sample(world, next(iter(FAMILIES)), "sale", 1_000, np.random.default_rng(0))
    options = STUDY.parse(WORLDS[world].options | {"covariates": ["log(size)"], "replications": 20})
    runs, plain = [], Inquiry._run

    def recorded(inquiry, name, start, end, own):
        runs[-1].append(repr((name, own)))
        return plain(inquiry, name, start, end, own)

    monkeypatch.setattr(Inquiry, "_run", recorded)
    for side_by_side in (False, True):
        runs.append([])
        STUDY.run(read_dataset(bids), options, Progress(side_by_side=side_by_side))
    assert sorted(runs[1]) == sorted(runs[0])


@pytest.mark.parametrize("side_by_side", [False, True])
def test_the_two_models_of_rivalry_fit_each_hazard_once(side_by_side, monkeypatch):
    fitted, plain = [], groups.fit_rivalry
    monkeypatch.setattr(groups, "fit_rivalry", lambda s: fitted.append(s.shape[1]) or plain(s))
    options = STUDY.parse({"replications": 20})
    result = STUDY.run(DATA["sealed"](), options, Progress(side_by_side=side_by_side))
    assert {"affiliation", "private_values"} <= set(result.tests)
    assert fitted == [2, 4]
