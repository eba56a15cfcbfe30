"""What is particular to R, HTML, Open Contracting, archives and East Asian encodings."""

import gzip
import pickle
import struct
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
import rdata

from estimation import limits
from tests.estimation.data.dialects import (
    MORE_FORMATS,
    as_json,
    html,
    matlab,
    pandas,
    release,
    saved,
    stata,
    zipped,
)
from tests.estimation.data.r_files import r_file, r_frame, r_range, r_vector
from tests.estimation.data.tenders import (
    LOTS,
    LOWEST,
    TENDERS,
    assert_tenders,
    codes,
    notice,
    read,
    refusal,
    suggested,
)

CSV = TENDERS.write_csv()


def test_rs_classes_are_not_read_as_their_storage():
    big = np.array([5_000_000_000, 7], ">i8").view(">f8")
    frame = r_frame(
        auction=r_range(2),
        bid=r_vector(big, **{"class": ["integer64"]}),
        day=r_vector(np.array([18690.0, np.nan]), **{"class": ["Date"]}),
        size=r_vector(np.array([2, -(2**31)]), levels=["10", "20"], **{"class": ["factor"]}),
    )
    rows = read(r_file(frame)).columns.sort("auction").rows()
    assert rows == [(1, 5e9, date(2021, 3, 4), 20), (2, 7, None, None)]


def test_two_frames_of_a_workspace_are_bids_and_lots():
    frames = {"lots": pandas(LOTS), "bids": pandas(TENDERS.drop("estimate"))}
    workspace = saved(lambda path: rdata.write_rda(path, frames, compression="xz"))
    assert_tenders(suggested(workspace, "ambiguous_sheet", **LOWEST))


def test_old_stata_files_may_be_utf_8():
    table = pd.DataFrame(
        {"auction": [1], "bid": [5], "firm": ["한".encode().decode("latin-1") + "\xc2\x8d"]}
    )
    data = stata(pl.DataFrame(table.to_dict("list")), 114)
    assert read(data).columns["firm"][0] == "한\x8d"
    assert "`encoding`" in str(refusal(data.replace(b"\xc2\x8d", b"\x8d\x8d")))


def test_html_is_read_as_a_browser_shows_it():
    page = """<!DOCTYPE html><meta charset="windows-1251"><table><tr><td><table>
        <tr><th rowspan=2>auction<th colspan=2>Final<tr><th>bid<th>firm
        <tr><td rowspan="2">A<td><b>1,200</b>.50<sup>1</sup><td>Дуб<br>Ltd<script>alert(1)</script>
        <tr><td>&nbsp;1,300.00<td>A &amp; B</table></table>"""
    rows = read(page.encode("cp1251")).columns.rows()
    assert rows == [("A", 1200.5, "Дуб Ltd"), ("A", 1300, "A & B")]


def test_tags_that_are_never_closed_lose_no_row():
    rows = "".join(f"<tr><td><font><div>{k // 2}<td><span>{k + 1}.5" for k in range(1000))
    dataset = read(f"<table><tr><td>auction<td>bid{rows}")
    assert (dataset.facts.bids, codes(dataset)) == (1000, ["cut_short"])


def tender(ocid, table):
    value = {"amount": table["estimate"][0], "currency": "EUR"}
    return release(ocid, *table["bid"], tender={"value": value})


RELEASES = [tender(ocid, table) for (ocid,), table in TENDERS.group_by("auction")]
RECORDS = [{"ocid": r["ocid"], "releases": [{"url": "#"}], "compiledRelease": r} for r in RELEASES]


@pytest.mark.parametrize(
    ("source", "fields"),
    [
        (as_json({"version": "1.1", "releases": RELEASES}), {}),
        (as_json({"records": RECORDS}), {}),
        (as_json({"records": [{"ocid": r["ocid"], "releases": [r]} for r in RELEASES]}), {}),
        (b"\n".join(as_json({"releases": [r]}) for r in RELEASES), {"format": "ocds"}),
        (
            b"\n".join(map(as_json, RELEASES)),
            {"auction": "ocid", "bid": "bids.details.value.amount"},
        ),
        (zipped({f"{r['ocid']}.json": as_json(r) for r in RELEASES}), {}),
        (RELEASES, {}),
    ],
    ids=["package", "records", "uncompiled", "packages", "by path", "a file each", "parsed"],
)
def test_open_contracting_in_every_wrapping(source, fields):
    dataset = read(source, **LOWEST | fields)
    assert_tenders(dataset)
    assert codes(dataset) == []


def test_later_releases_correct_earlier_ones():
    later = {
        "ocid": "a",
        "bids": {
            "details": [{"id": "1", "value": {"amount": 7}}, {"id": "2", "status": "withdrawn"}]
        },
    }
    releases = [
        later | {"date": "2021-03-04T09:00:00Z"},
        release("a", 5, 6, 8, date="2021-03-04T10:00:00+02:00"),
        {"ocid": "b", "tag": ["planning"]},
    ]
    dataset = suggested(as_json(releases), "looks_like_void_bids", **LOWEST)
    assert sorted(dataset.bids["bid"]) == [5, 7]
    assert notice(dataset, "processes_without_bids").count == 1


def test_each_lot_is_an_auction_with_its_own_value_and_currency():
    def bid(amount, *lots, currency="EUR"):
        return {"value": {"amount": amount, "currency": currency}, "relatedLots": list(lots)}

    lots = [{"id": k, "value": {"amount": 10 * k, "currency": "USD"}} for k in (1, 2, 3)]
    bids = bid(9, "1"), bid(4, "1", currency="USD"), bid(19, "2"), bid(25, "2", "1")
    source = as_json(release("a", *bids, tender={"value": {"amount": 60}, "lots": lots}))
    assert {"mixed_currencies", "bids_on_several_lots"} <= set(codes(read(source, **LOWEST)))
    dataset = read(source, currency="currency", rates={"EUR": 1, "USD": 2}, **LOWEST)
    assert dataset.columns.sort("bid")["auction", "bid", "estimate"].rows() == [
        ("a/1", 8, 20),
        ("a/1", 9, 20),
        ("a/2", 19, 40),
        ("a/1+2", 25, None),
    ]


def test_flat_rows_with_an_ocid_stay_a_table():
    dataset = read([{"ocid": "a", "bid": 5, "tender": {"id": 1}}], auction="ocid")
    assert dataset.bids["bid"].to_list() == [5]


@pytest.mark.parametrize(
    ("encoding", "names", "firm"),
    [
        ("cp949", "공고번호,업체명,투찰금액", "대한건설"),
        ("cp932", "案件番号,業者名,入札金額", "さくら建設"),
        ("gbk", "项目编号,投标人,投标报价", "中原路桥"),
        ("cp1251", "Закупка,Участник,Цена", "Дорстрой"),
    ],
)
def test_a_likely_encoding_is_suggested(encoding, names, firm):
    table = TENDERS.select("auction", pl.lit(firm) + pl.col("bidder"), "bid")
    source = f"{names}\n{table.write_csv(include_header=False)}".encode(encoding)
    auction, _, bid = names.split(",")
    for fields in ({}, {"auction": auction, "bid": bid}):
        error = refusal(source, **LOWEST | fields)
        assert "`encoding`" in str(error)
        assert error.suggestions[0].fields["encoding"] == encoding
        assert_tenders(read(source, **error.suggestions[0].fields), None)


def test_accents_suggest_no_other_script():
    source = "auction,bid,firm\n1,5,Müller Straße\n1,6,Société Générale\n".encode("cp1252")
    assert read(source).facts.suggestions == []


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (b"%PDF-1.7\n1 0 obj", "PDF"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (b"SQLite format 3\0", "SQLite"),
        (pickle.dumps([1]), "pickle"),
        (saved(TENDERS.write_ipc), "Feather"),
        (b'<?xml version="1.0"?><Workbook><Table>', "Excel 2003"),
        (b"<bids>\n<bid>5</bid></bids>", "XML"),
        (b"<html><body>Please sign in</body></html>", "HTML page without a table"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage\0".encode("utf-16-le"), "password"),
        (zipped({"word/document.xml": ""}), "Word"),
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "zip inside a zip"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "Deflate"),
        (zipped({"a.pdf": ""}), "only 'a.pdf'"),
        (zipped({"a.csv": CSV})[:-30], "zip"),
        (gzip.compress(gzip.compress(CSV.encode())), "compressed twice"),
        (r_file(r_range(3)), "no data frame"),
        (matlab(title="bids"), "no matrix"),
        (as_json({"releases": [{"ocid": "a", "awards": []}]}), "bids extension"),
        (as_json([{"auction": 1, "bid": {"amount": 5}}]), "nested"),
        (as_json([{"auction": 1, "offers": [{"bid": 5}]}]), "flattened"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(source, words):
    assert words in str(refusal(source))


@pytest.mark.parametrize(
    ("limit", "value", "source"),
    [
        ("EXPANDED_BYTES", 1500, zipped({"a.csv": CSV, "b.csv": CSV})),
        ("EXPANDED_BYTES", 1500, zipped({f"{k}.gz": gzip.compress(CSV.encode()) for k in "ab"})),
        ("EXPANDED_BYTES", 500, MORE_FORMATS["matlab vectors"](TENDERS)),
        ("EXPANDED_BYTES", 500, MORE_FORMATS["rdata"](TENDERS)),
        ("EXPANDED_BYTES", 500, MORE_FORMATS["xz"](TENDERS)),
        ("ROWS", 50, zipped({"a.csv": CSV, "b.csv": CSV})),
        ("ROWS", 30, MORE_FORMATS["sas transport"](TENDERS)),
        ("ROWS", 30, as_json(RELEASES)),
        ("ROWS", 30, html([TENDERS.columns, *TENDERS.rows()])),
        ("FILES", 1, zipped({"a.csv": CSV, "b.csv": CSV})),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_hold_for_all_parts_together(monkeypatch, limit, value, source):
    assert read(source).facts.bids
    monkeypatch.setattr(limits, limit, value)
    assert refusal(source).code == "too_large"


def test_a_zip_that_understates_its_size_is_not_expanded():
    archive = zipped({"a.csv": CSV})
    lying = archive.replace(struct.pack("<I", len(CSV)), struct.pack("<I", 100))
    assert refusal(lying).code == "unreadable_file"
