"""Damaged files and bombs, read in a process that is watched from outside as the service's is."""

import gzip
import io
import struct
import sys
import time
import zipfile
import zlib
from pathlib import Path

import numpy as np
import polars as pl
import psutil
import pytest
import scipy.io

from estimation import InputError
from tests.estimation.data.dialects import (
    MORE_FORMATS,
    as_json,
    grid,
    matlab,
    matlab_columns,
    release,
    workbook,
    zipped,
)
from tests.estimation.data.r_files import r_file, r_frame, r_list, r_range
from tests.estimation.data.tenders import TENDERS, line_items, read

pytestmark = pytest.mark.slow

MOST_MB, MOST_CPU_SECONDS = 700, 60
SMALL = TENDERS.head(9)


def outcomes(files, folder):
    """Each file's error code, or `read`. The process is ended if it passes a cap."""
    for name, content in files.items():
        (folder / name).write_bytes(content)
    command = [sys.executable, Path(__file__).with_name("capped.py"), *(folder / n for n in files)]
    with (folder / "log").open("w+") as log:
        with psutil.Popen(command, stdout=log, stderr=log) as process:
            while process.poll() is None:
                usage = process.as_dict(["memory_info", "cpu_times"])
                if usage["memory_info"] and (
                    usage["memory_info"].rss > MOST_MB * 2**20
                    or sum(usage["cpu_times"][:2]) > MOST_CPU_SECONDS
                ):
                    process.kill()
                time.sleep(0.005)
        log.seek(0)
        printed = log.read()
    assert process.returncode == 0, printed[-3000:]
    return dict(line.split() for line in printed.splitlines() if line.split(" ")[0] in files)


def zip_bomb(members, size):
    """Entries that each declare `size` bytes; a bomb's size is known before its content."""
    archive = zipped({f"{k}.csv": "x" * 77 for k in range(members)})
    return archive.replace(struct.pack("<I", 77), struct.pack("<I", size))


def test_bombs_are_refused_within_the_caps(tmp_path):
    zeros = bytes(2**24)
    stream = zlib.compressobj()
    start, block = (stream.compress(zeros) + stream.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    deflated = start + block * 80
    deep = b'{"releases": [{"ocid": "a", "bids": ' + b'{"a": [' * 10**5 + b"]}" * 10**5 + b"}]}"
    bombs = {
        "zip": zip_bomb(1, 2**31),
        "zip-of-many": zip_bomb(900, 2**22),
        "zip-of-too-many": zipped({f"{k}.csv": "" for k in range(5000)}),
        "zip-of-gzips": zipped({"a.csv.gz": gzip.compress(zeros) * 100}),
        "matlab": matlab(a=1)[:128] + struct.pack("<II", 15, len(deflated)) + deflated,
        "r-range": r_file(r_frame(bid=r_range(2e9))),
        "r-nesting": r_file(r_list()[:-4].join([b"", *[struct.pack(">i", 1)] * 10**5])),
        "json-nesting": deep,
        "ocds-repeats": as_json(release("a", *range(2000), buyer={"name": "x" * 2**20})),
        "html-spans": b"<table>" + b"<tr><td colspan=1999>x" * 10**5,
        "html-span": b"<table><tr><td colspan=99999999>x<tr><td>y",
        "html-tables": b"<table><tr><td>" * 10**5,
    }
    history = [
        release(
            "a",
            {"id": str(k), "tenderers": [], "relatedLots": [k // 3], "value": {"amount": k + 1}},
        )
        for k in range(30_000)
    ]
    found = outcomes(bombs | {"history": as_json(history)}, tmp_path)
    assert found == dict.fromkeys(bombs, "too_large") | {"history": "read"}


def uncompressed(name):
    """Damage to a compressed stream only fails its checksum, and reaches no parser."""
    if name == "matlab":
        buffer = io.BytesIO()
        scipy.io.savemat(buffer, {"bids": matlab_columns(SMALL)})
        return buffer.getvalue()
    if name == "zip":
        return zipped({"a.csv": SMALL.write_csv(), "b.csv": SMALL.write_csv()}, zipfile.ZIP_STORED)
    if name == "ocds":
        lots = {"lots": [{"id": "1", "value": {"amount": 9}}]}
        return as_json({"releases": [release("a", 5, {"relatedLots": ["1"]}, tender=lots)] * 2})
    if name == "merged":
        return workbook(["A2:A3"], Bids=grid(SMALL))
    content = MORE_FORMATS[name](SMALL)
    return gzip.decompress(content) if name == "rds" else content


def test_damaged_files_are_read_or_refused(tmp_path):
    rng, files = np.random.default_rng(0), {}
    for name in ("rds", "spss", "sas", "sas transport", "matlab", "html", "zip", "ocds", "merged"):
        original = uncompressed(name)
        used = np.flatnonzero(np.frombuffer(original, np.uint8))
        for number in range(40):
            data = bytearray(original)
            for position in rng.choice(used, size=rng.integers(1, 4)):
                data[position] = rng.choice([0, 1, 127, 255, *b'<>"19', data[position] ^ 1])
            cut = rng.integers(len(data)) if number % 8 == 0 else None
            files[f"{name.replace(' ', '-')}-{number}"] = bytes(data[:cut])
    found = outcomes(files, tmp_path)
    assert found.keys() == files.keys()
    assert {"read", "unreadable_file"} <= set(found.values())
    assert "infinite" not in found.values()


def test_open_contracting_of_any_shape_is_read_or_refused():
    rng, refused = np.random.default_rng(0), 0
    strays = [None, 5, "x", True, [], {}, [None], [[1]], {"id": {}}, [{"id": []}]]

    def damaged(item):
        if rng.random() < 0.04:
            return strays[rng.integers(len(strays))]
        if isinstance(item, dict):
            return {name: damaged(value) for name, value in item.items()}
        return list(map(damaged, item)) if isinstance(item, list) else item

    whole = release(
        "a",
        5,
        6,
        {"relatedLots": ["1"], "value": {"amount": 7}},
        date="2021-03-04T00:00:00Z",
        tender={"lots": [{"id": "1", "value": {"amount": 9}}], "numberOfTenderers": 3},
        awards=[{"id": "1", "relatedBids": ["0"]}],
        parties=[{"id": "1", "name": "Ash"}],
    )
    package = {"records": [{"ocid": "a", "releases": [whole, whole]}, {"compiledRelease": whole}]}
    for _ in range(80):
        try:
            assert read(as_json(damaged(package))).facts.bids
        except InputError:
            refused += 1
    assert 0 < refused < 80


def test_any_fields_on_any_columns_are_honoured_or_refused():
    rng, refused = np.random.default_rng(0), 0
    table = line_items(SMALL).with_columns(
        pl.Series("^v$", rng.choice(["04/03/2021", "23/03/2021", ""], 27)),
        status=rng.choice(["valid", "void", "NA"], 27),
        currency=rng.choice(["USD", "GBP"], 27),
        winner=rng.integers(2, size=27),
        floor=rng.choice(["5%", "7%"], 27),
        num_bidders=4,
        lot=None,
    )
    roles = "auction bid bidder n_bidders reserve floor currency quantity percent_of discount_from"
    choices = dict.fromkeys([*roles.split(), "fill_down", "merge_spellings"], table.columns) | {
        "repeated_bids": ["sum"],
        "layout": ["wide"],
        "side": ["procurement"],
        "observed": ["winning_bid"],
        "estimate_bidder": ["Ash", "1"],
        "rates": [{"USD": 1, "GBP": 2}, {"USD": None, "1": 3}],
        "keep_rows": [{name: [None, 1, "valid", "2021-03-23"]} for name in table.columns],
        "drop_rows": [{name: [True, "Ash", 2.0]} for name in table.columns],
    }
    for _ in range(120):
        names = rng.choice(list(choices), rng.integers(1, 5), replace=False)
        fields = {name: choices[name][rng.integers(len(choices[name]))] for name in names}
        try:
            dataset = read(table.drop("estimate") if rng.random() < 0.3 else table, **fields)
        except InputError:
            refused += 1
        else:
            assert dataset.columns.height == dataset.bids.height == dataset.facts.bids > 0
    assert 0 < refused < 120
