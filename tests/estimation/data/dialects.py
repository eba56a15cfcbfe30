"""One table of bids, written as people and programs write it."""

import gzip
import io
import json
import lzma
import tempfile
import zipfile
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import rdata
import scipy.io
import xlsxwriter


def small_table():
    rng = np.random.default_rng(0)
    sizes = np.repeat([2, 3], 20)
    auction = np.repeat(np.arange(len(sizes)), sizes)
    return pl.DataFrame(
        {
            "auction": [f"{number:03d}" for number in auction],
            "bid": rng.uniform(600, 30_000, len(auction)).round(2),
            "n_bidders": sizes[auction],
            "volume": rng.uniform(0.2, 3, len(sizes)).round(2)[auction],
            "region": np.array(["Süd", "Nord, Ost"])[auction % 2],
        }
    )


def text(table, delimiter=",", **formats):
    """CSV, with a function for each column that is to be written in a special way."""
    cells = {name: [formats.get(name, str)(v) for v in table[name]] for name in table.columns}
    return pl.DataFrame(cells).write_csv(separator=delimiter)


def continental(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def parquet(table):
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()


def pandas(table):
    return pd.DataFrame(table.to_dict(as_series=False))


def stata(table, version=118):
    buffer = io.BytesIO()
    pandas(table).to_stata(buffer, write_index=False, version=version)
    return buffer.getvalue()


def saved(write):
    """The bytes that a function writes to a path."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "file"))
        return path.read_bytes()


def matlab(**variables):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, do_compression=True)
    return buffer.getvalue()


def matlab_columns(table):
    return {column.name: column.to_numpy()[:, None] for column in table}


def html(rows):
    cells = ("".join(f"<td>{escape(str(cell or ''))}</td>" for cell in row) for row in rows)
    return f"<html><body><table><tr>{'</tr><tr>'.join(cells)}</tr></table></body></html>".encode()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def release(ocid, *bids, **rest):
    """An Open Contracting release. A bid is its amount, or its unusual fields."""
    details = [
        {"id": str(number), "status": "valid", "tenderers": [{"name": f"Firm {number}"}]}
        | (bid if isinstance(bid, dict) else {"value": {"amount": bid, "currency": "EUR"}})
        for number, bid in enumerate(bids)
    ]
    return {"ocid": ocid, "bids": {"details": details}} | rest


def workbook(merged=(), **sheets):
    """`merged` lists ranges such as A2:A4, on every sheet."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(
        buffer,
        {"strings_to_formulas": False, "strings_to_urls": False, "default_date_format": "dd/mm/yy"},
    ) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for cells in merged:
                sheet.merge_range(cells, None)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def grid(table):
    return [table.columns, *table.rows()]


def wide(table):
    rows = table.group_by("auction", maintain_order=True).agg(pl.first("volume"), "bid")
    return "\n".join(",".join(map(str, [key, volume, *bids])) for key, volume, bids in rows.rows())


def as_json(value):
    return json.dumps(value).encode()


FORMATS = {
    "csv": lambda t: t.write_csv().encode(),
    "tsv": lambda t: t.write_csv(separator="\t").encode(),
    "bars": lambda t: t.write_csv(separator="|").encode(),
    "spaces": lambda t: t.write_csv(separator=" ", quote_style="non_numeric").encode(),
    "all quoted": lambda t: t.write_csv(quote_style="always").encode(),
    "byte-order mark": lambda t: t.write_csv().encode("utf-8-sig"),
    "utf-16": lambda t: t.write_csv(separator="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: t.write_csv().encode("utf-16-be"),
    "cp1252": lambda t: t.write_csv().encode("cp1252"),
    "crlf": lambda t: t.write_csv(line_terminator="\r\n").encode(),
    "bare cr": lambda t: t.write_csv(line_terminator="\r").encode(),
    "decimal commas": lambda t: t.write_csv(separator=";", decimal_comma=True).encode(),
    "title lines": lambda t: f"Sealed bid results\nExported:,2020\n\n{t.write_csv()}".encode(),
    "gzip csv": lambda t: gzip.compress(t.write_csv().encode()),
    "gzip json lines": lambda t: gzip.compress(t.write_ndjson().encode()),
    "json rows": lambda t: t.write_json().encode(),
    "json columns": lambda t: as_json(t.to_dict(as_series=False)),
    "json with data": lambda t: as_json({"side": "sale", "data": t.to_dicts()}),
    "json lines": lambda t: t.write_ndjson().encode(),
    "parquet": parquet,
    "stata": stata,
    "excel": lambda t: workbook(Bids=grid(t)),
    "polars": lambda t: t,
    "pandas": pandas,
    "rows": lambda t: t.to_dicts(),
}

# Those that only the tests of their own kind use, since each is slow to write.
MORE_FORMATS = {
    "rds": lambda t: saved(lambda path: rdata.write_rds(path, pandas(t))),
    "rds as text": lambda t: saved(
        lambda path: rdata.write_rds(path, pandas(t), file_format="ascii", compression=None)
    ),
    "rdata": lambda t: saved(
        lambda path: rdata.write_rda(path, {"n": 3, "bids": pandas(t)}, compression="bzip2")
    ),
    "spss": lambda t: saved(lambda path: pyreadstat.write_sav(t, path)),
    "spss compressed": lambda t: saved(lambda path: pyreadstat.write_sav(t, path, compress=True)),
    "sas": lambda t: saved(lambda path: pyreadstat.write_sas7bdat(t, path)),
    "sas transport": lambda t: saved(lambda path: pyreadstat.write_xport(t, path)),
    "matlab structure": lambda t: matlab(bids=matlab_columns(t)),
    "matlab vectors": lambda t: matlab(**matlab_columns(t)),
    "matlab cells": lambda t: matlab(bids=np.array(grid(t), dtype=object)),
    "html": lambda t: html(grid(t)),
    "xz": lambda t: lzma.compress(t.write_csv().encode(), preset=0),
    "zip": lambda t: zipped({"data/bids.csv": t.write_csv(), "__MACOSX/._bids.csv": b"\0"}),
    "zip of three kinds": lambda t: zipped(
        {
            "a.csv": t.head(10).rename(str.upper).write_csv(separator="\t"),
            "b.xlsx": workbook(Bids=grid(t.slice(10, 20).select(reversed(t.columns)))),
            "c.csv.gz": gzip.compress(t.slice(30).write_csv().encode()),
        }
    ),
}

_WIDE = {"layout": "wide"}
HABITS = {
    "thousands commas": (lambda t: text(t, bid="{:,.2f}".format), {}),
    "thousands points": (lambda t: text(t, ";", bid=continental, volume=continental), {}),
    "thousands spaces": (
        lambda t: text(t, ";", bid=lambda v: continental(v).replace(".", "\xa0")),
        {},
    ),
    "dollars": (lambda t: text(t, bid="${:,.2f}".format), {}),
    "euros": (lambda t: text(t, ";", bid=lambda v: f"{continental(v)} €"), {}),
    "no leading zero": (lambda t: text(t, volume=lambda v: str(v).removeprefix("0")), {}),
    "counts with decimals": (lambda t: text(t, n_bidders="{:.4f}".format), {}),
    "exponents": (lambda t: text(t, bid="{:.8E}".format), {}),
    "untidy headers": (lambda t: t.rename(lambda name: f" {name.upper()} ").write_csv(), {}),
    "space after commas": (lambda t: t.drop("region").write_csv().replace(",", ", "), {}),
    "aligned columns": (lambda t: t.drop("region").write_csv().replace(",", "    "), {}),
    "blank rows and columns": (
        lambda t: "\n,,\n".join(f",{line},," for line in t.write_csv().splitlines()),
        {},
    ),
    "totals row": (lambda t: f"{t.write_csv()}Total,{t['bid'].sum():.2f},,,\n", {}),
    "unlabelled totals": (lambda t: f"{t.write_csv()},{t['bid'].sum():.2f},,,\n", {}),
    "footnote": (lambda t: f"{t.write_csv()}\nSource: the agency\n", {}),
    "unnamed index": (lambda t: pandas(t).to_csv(), {}),
    "row names as R writes them": (
        lambda t: t.with_row_index().write_csv(separator=" ").removeprefix("index "),
        {},
    ),
    "no header": (
        lambda t: t.select("auction", "bid", "volume").write_csv(include_header=False),
        {"auction": "column_1", "bid": "column_2"},
    ),
    "two-column key": (
        lambda t: t.with_columns(
            day=pl.col("auction").str.head(2), auction=pl.col("auction").str.tail(1)
        ).write_csv(),
        {"auction": "day,auction"},
    ),
    "ragged wide": (lambda t: f"auction,volume,a,b,c\n{wide(t)}", _WIDE | {"bid": "a,b,c"}),
    "wide past its header": (
        lambda t: f"auction,volume,a\n{wide(t)}",
        _WIDE | {"bid": "a,column_4,column_5"},
    ),
    "older stata": (lambda t: stata(t, 114), {}),
    "excel with notes, title and totals": (
        lambda t: workbook(
            Notes=[["About these data"]],
            Bids=[
                ["Results"],
                [],
                *([None, *row] for row in grid(t)),
                [None, "Total", t["bid"].sum()],
            ],
        ),
        {},
    ),
    "excel sheet by name": (lambda t: workbook(Old=grid(t.head(9)), New=grid(t)), {"sheet": "New"}),
}
