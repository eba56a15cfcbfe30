"""A study's parts give the same numbers wherever they were computed."""

import pytest

from estimation import quote, read_dataset, simulation
from estimation.catalog import METHODS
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
