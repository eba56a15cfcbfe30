"""Numbers on fixed inputs move only on purpose.

After a change that is meant to move them, run `python -m tests.estimation.test_recorded`, which
lists what moved and renews `recorded.json`. Say in the commit why the new numbers are right.
"""

import json
from pathlib import Path

import polars.selectors as cs
import pytest

from tests.estimation.designs import DESIGNS, run, sample

RECORDED = Path(__file__).with_name("recorded.json")
# Sides alternate, so that both are covered at half the cost.
CASES = {name: ("sale", "procurement")[i % 2] for i, name in enumerate(DESIGNS)}


def numbers(name):
    """Every estimate and test, and the mean of each numeric column of each table."""
    result = run(name, CASES[name], sample(name, CASES[name], 0, 200), replications=20)
    found = {
        f"{label}.{part}": number
        for label, item in (result.estimates | result.tests).items()
        for part, number in item.model_dump().items()
    }
    for label, table in result.tables.items():
        means = table.select(cs.float().mean())
        found |= {f"{label}:{column.name}": column.item() for column in means}
    return {key: float(f"{n:.7g}") for key, n in found.items() if isinstance(n, float)}


def moved(recorded, present):
    """Where an iterative fit stops depends on the processor, which moves the fourth digit."""
    return {
        key: (old, present.get(key))
        for key, old in recorded.items()
        if present.get(key) != pytest.approx(old, rel=1e-3, abs=1e-7)
    }


@pytest.mark.parametrize("name", CASES)
def test_the_recorded_numbers_are_unchanged(name):
    assert moved(json.loads(RECORDED.read_text())[name], numbers(name)) == {}


if __name__ == "__main__":
    earlier = json.loads(RECORDED.read_text()) if RECORDED.exists() else {}
    present = {name: numbers(name) for name in CASES}
    for name, found in present.items():
        for key, (old, new) in moved(earlier.get(name, {}), found).items():
            print(f"{name}: {key} from {old} to {new}")
    RECORDED.write_text(json.dumps(present, indent=0) + "\n")
