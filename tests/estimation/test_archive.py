"""What is packed comes back bit for bit, and nothing else does."""

import io
import json
from zipfile import BadZipFile

import numpy as np
import polars as pl
import pytest

from estimation.archive import Archive

ARCHIVE = Archive([])
GRID = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize(
    "array", [GRID, GRID.T, GRID[::2, ::-1], GRID[:0], np.array(2.5), GRID > 4, GRID.astype("u2")]
)
def test_an_array_keeps_its_numbers_type_and_layout(array):
    _, again = ARCHIVE.unpack(ARCHIVE.pack([np.ones(3, "u1"), array]))
    np.testing.assert_array_equal(again, array, strict=True)
    assert again.flags.aligned
    assert again.flags.fnc == array.flags.fnc


@pytest.mark.parametrize("entries", [[2**62 + 1, 0], [0.1, np.nan], [1, None], ["a", "b"]])
@pytest.mark.parametrize("length", [0, 2])
def test_a_column_keeps_its_name_type_and_entries(entries, length):
    column = pl.Series("year", entries).head(length)
    [again] = ARCHIVE.unpack(ARCHIVE.pack([column]))
    assert again.equals(column, check_names=True, check_dtypes=True)


def test_the_first_format_still_opens():
    head, stored = json.dumps({"format": 1, "parts": [{"list": [{"array": "0"}]}]}), io.BytesIO()
    np.savez(stored, head=np.frombuffer(head.encode(), np.uint8), **{"0": GRID})
    np.testing.assert_array_equal(ARCHIVE.unpack(stored.getvalue())[0], GRID)


def test_a_changed_number_is_noticed():
    damaged = ARCHIVE.pack([GRID]).replace(GRID.tobytes(), (GRID + 1).tobytes())
    with pytest.raises(BadZipFile):
        ARCHIVE.unpack(damaged)


def test_objects_are_neither_stored_nor_made():
    with pytest.raises(TypeError, match="objects"):
        ARCHIVE.pack([np.array([None])])
    forged = ARCHIVE.to_block([GRID]).tobytes().replace(b'"<f8"', b'"|O8"')
    with pytest.raises(ValueError, match="OBJECT"):
        ARCHIVE.from_block(np.frombuffer(forged, np.uint8))
