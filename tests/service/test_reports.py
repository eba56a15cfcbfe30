"""Every method gives a report, and keeps the names that were released for its result.

After an addition, renew `released/results.json` with `python -m tests.service.test_reports`.
"""

import io
import json
import re
import zipfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from bidlens import Client
from estimation import estimate, read_dataset, simulation
from estimation.catalog import METHODS
from estimation.findings.headline import is_brief
from estimation.findings.released_names import repeated_estimates
from estimation.result import Plot, Series
from service.report.figures import draw
from service.report.labels import QUANTITIES, TABLES
from service.report.latex import render_latex
from service.report.page import render_report
from service.report.workbook import write_workbook
from tests.invariance import assert_accounts_for_every_bid

RELEASED = Path(__file__).parents[1] / "released/results.json"
MARKUP = "<script>$x^$</script>"


def case(name):
    """A dataset that suits the method, and options that bring out all of its result."""
    options = {"replications": 20}
    if name == "unknown_bidders":
        bids = simulation.unknown_bidder_auctions(400, [2, 3, 4], rng=0)
        return read_dataset(bids), options | {"instrument": "instrument"}
    if name == "utility_from_volume":
        return read_dataset(simulation.volume_auctions(600, [2, 5], rng=0)), options | {
            "volume": "volume"
        }
    if name == "collusion_screen":
        bids = simulation.ring_auctions(100, [3, 4], firms=6, cover=(0.01, 0.03), rng=0)
        bids = bids.with_columns(bidder=MARKUP + pl.col("bidder"))
        return read_dataset(bids, side="procurement"), options | {"date": "day"}
    if "first_price" not in METHODS[name].mechanisms:
        options |= {"candidate": {"value": [0, 1], "cdf": [0, 1]}} if "shape" in name else {}
        bids = simulation.english_auctions(100, [2, 3], rng=0)
        return read_dataset(bids, mechanism="english"), options | {"increment": 0.01}
    bids = simulation.first_price_auctions(150, [2, 4], rng=0)
    bids = bids.with_columns(kind=pl.format(MARKUP + "{}", pl.col("auction") % 2))
    options |= {
        "overbidding_bounds": {"bidder_type": "kind"},
        "study": {"lots": [{"lot": MARKUP}]},
    }.get(name, {})
    return read_dataset(bids), options | {"covariates": ["C(kind)"]}


def names(result):
    columns = [
        f"{name}.{column}" for name, table in result.tables.items() for column in table.columns
    ]
    return {"estimates": list(result.estimates), "tests": list(result.tests), "columns": columns}


@pytest.mark.parametrize("name", METHODS)
def test_the_report_is_whole_and_self_contained_and_text_stays_text(name):
    dataset, options = case(name)
    result = estimate(dataset, name, **options)
    assert_accounts_for_every_bid(result, dataset.facts.bids)
    for part, released in json.loads(RELEASED.read_text())[name].items():
        assert set(released) <= set(names(result)[part])

    sizes = {name: table.height for name, table in result.tables.items()}
    page = render_report(result, sizes, result.tables.get, dataset.description)
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings[1:] == ["What it depends on", "The evidence", "Detail"]
    assert page.index('class="headline') < page.index("<h2>")
    assert page.count("<img") == len(result.plots) > 0
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}
    assert "<script" not in page
    prose = re.sub(r'(?s)base64,[^"]+|<(style|pre|code)\b.*?</\1>', "", page)
    assert not re.search(r"\b(nan|None|inf|not_applicable)\b|>0\.000<", prose)
    assert [test.null for test in result.tests.values() if prose.count(test.null) > 1] == []

    assert is_brief(result.headline)
    assert result.headline.endswith(".")
    assert " ".join(result.findings + result.depends_on) == result.summary
    unnamed = {name for name in result.estimates if ":" not in name} - set(QUANTITIES)
    assert unnamed <= repeated_estimates(name)
    for table in set(result.tables) & set(TABLES):
        assert set(TABLES[table].columns.replace("*", "").split()) <= set(QUANTITIES)

    latex = render_latex(result, sizes, result.tables.get, dataset.description)
    assert latex.count(r"\begin{table}") == page.count("<table") - bool(result.sample.dropped)
    assert not re.search(r"(?<!\\)[$^_#<]", latex)


def test_a_workbook_has_every_table_and_no_formula():
    bids = simulation.first_price_auctions(60, 3, rng=0)
    bids = bids.with_columns(auction=pl.format("=1+{}", "auction"))
    result, file = estimate(read_dataset(bids), "independent_values", replications=20), io.BytesIO()
    sheets = {name: table.iter_slices(50) for name, table in result.tables.items()}
    write_workbook(file, result, sheets | {"quantiles": None})
    read = pl.read_excel(file.getvalue(), sheet_id=0)
    assert read.keys() == {"answer", "estimates", "tests", *result.tables} - {"quantiles"}
    assert read["answer"].columns == ["headline", result.headline]
    assert "quantiles has over" in read["answer"][-1, 1]
    assert_frame_equal(read["values"], result.tables["values"], check_dtypes=False)
    with zipfile.ZipFile(file) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_the_service_sends_the_workbook_and_the_latex(service):
    result = Client(service.url).estimate(simulation.first_price_auctions(60, 3, rng=0), "study")
    sheets = pl.read_excel(result.workbook(), sheet_id=0, raise_if_empty=False)
    assert_frame_equal(sheets["scenarios"], result.tables["scenarios"], check_dtypes=False)
    assert r"\caption{The recommendation in each scenario}" in result.latex()


def test_a_large_network_says_how_much_of_it_is_drawn():
    links = pl.DataFrame({"a": [f"{MARKUP}{k % 12}" for k in range(90)], "score": range(90)})
    links = links.with_columns(b=pl.format("firm {}", pl.col("score")))
    series = (Series(label="Score", y="score"),)
    labels = {"title": "", "table": "", "x_label": "", "y_label": ""}
    picture, note = draw(Plot(x="a", to="b", series=series, style="network", **labels), links, None)
    assert note.endswith("40 of the 90 pairs are shown.")  # 8 groups, of 5 pairs among the top 60
    assert b"firm 89" in picture
    assert b"<script" not in picture


if __name__ == "__main__":
    earlier = json.loads(RELEASED.read_text()) if RELEASED.exists() else {}
    present = {}
    for method in METHODS:
        data, settings = case(method)
        found = names(estimate(data, method, **settings))
        present[method] = {
            part: sorted({*found[part], *earlier.get(method, {}).get(part, ())}) for part in found
        }
    RELEASED.write_text(json.dumps(present, indent=1) + "\n")
