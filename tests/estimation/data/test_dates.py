"""Dates, and other columns whose spelling must not matter."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from estimation import InputError, estimate
from estimation.data.design import build_design
from estimation.data.selection import starting_sample
from estimation.options import Options
from estimation.simulation import first_price_auctions
from tests.estimation.data.dialects import grid, parquet, workbook
from tests.estimation.data.tenders import codes, read, suggested

DAYS = [date(2021, 3, 4), date(2021, 4, 3), date(2021, 11, 23), date(2022, 1, 9)]


def dated(cells):
    return pl.DataFrame({"auction": range(len(cells)), "bid": 5, "day": cells})


def spelt(pattern, days=DAYS):
    return dated([day.strftime(pattern) for day in days])


def kept(dataset, *wanted, column="day"):
    return sorted(starting_sample(dataset, Options(where={column: wanted})).bids["row"])


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%-m/%-d/%y", "%d/%m/%y", "%d.%m.%Y"),
        *("%d-%b-%y", "%d%b%Y", "%B %-d, %Y", "%a, %d %B %Y", "%Y年%-m月%-d日", "%Y. %-m. %-d."),
        *("%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_any_usual_spelling_is_a_date(pattern):
    dataset = read(spelt(pattern))
    assert dataset.columns.sort("auction")["day"].to_list() == DAYS
    assert (dataset.facts.columns["day"], codes(dataset)) == ("date", [])
    assert kept(dataset, "2021-03-04", "23 Nov 2021") == [0, 2]
    assert kept(dataset, DAYS[1].strftime(pattern)) == [1]


def test_where_works_alike_on_excel_and_for_the_spelling_that_it_once_needed():
    dataset = read(workbook(Bids=grid(dated(DAYS))))
    assert kept(dataset, "2021-04-03") == kept(dataset, "2021-04-03 00:00:00.000") == [1]


def test_a_day_stands_for_all_its_times():
    dataset = read(dated(["2021-03-04 09:30", "2021-03-04T14:00:00+02:00", "2021-03-05 1:00 pm"]))
    assert dataset.columns.sort("auction")["day"][2] == datetime(2021, 3, 5, 13)
    assert (kept(dataset, "2021-03-04"), kept(dataset, "2021-03-04 14:00")) == ([0, 1], [1])


def test_day_and_month_are_never_guessed():
    table = spelt("%d/%m/%Y", DAYS[:2])
    assert read(table).facts.columns["day"] == "text"
    assert kept(read(table), "04/03/2021") == [0]
    assert kept(suggested(table, "ambiguous_dates"), "2021-03-04") == [0]
    assert kept(read(table, date_order="mdy"), "2021-03-04") == [1]
    with pytest.raises(InputError, match="year-month-day"):
        kept(read(spelt("%Y-%m-%d")), "04/03/2021")


@pytest.mark.parametrize("cells", [["1.2.10", "1.3.11"], ["2021-03-04", "soon"], ["May", "June"]])
def test_other_text_stays_text(cells):
    dataset = read(dated(cells))
    assert (dataset.facts.columns["day"], codes(dataset)) == ("text", [])


def test_a_date_is_a_trend_in_years():
    bids = first_price_auctions(200, 3, rng=0)["auction", "bid"]
    days = bids["auction"].to_numpy() * 10
    text = [(DAYS[0] + timedelta(int(day))).strftime("%d/%m/%Y") for day in days]

    def fitted(table, **reference):
        [name] = reference
        options = {"covariates": [name], "reference": reference, "replications": 0}
        return estimate(read(table), "independent_values", **options).tables

    trending = bids.with_columns(bid=pl.col("bid") * np.exp(0.1 * days / 365.25))
    by_date = fitted(trending.with_columns(day=pl.Series(text)), day="04/03/2022")
    by_number = fitted(trending.with_columns(years=days / 365.25), years=365 / 365.25)
    np.testing.assert_allclose(by_date["quantiles"]["value"], by_number["quantiles"]["value"], 1e-6)


def test_categories_that_differ_in_case_or_spacing_are_merged_on_request():
    table = dated(["North East", "North East", "north east", "North  East", "South"])
    assert read(table).columns["day"].n_unique() == 4
    assert set(suggested(table, "spelling_variants").columns["day"]) == {"North East", "South"}


@pytest.mark.parametrize("write", [pl.DataFrame.write_csv, pl.DataFrame.to_dicts, parquet])
def test_a_name_that_polars_takes_for_a_pattern_is_a_name(write):
    columns = {"^a$": ["x", "x", "y"], "*": [5, 6, 7], "^v$": [2, 2, 4], "^.*$": ["p", "p", "q"]}
    dataset = read(write(pl.DataFrame(columns)), auction="^a$", bid="*")
    assert list(dataset.facts.columns) == dataset.columns.columns == list(columns)
    assert kept(dataset, "q", column="^.*$") == [2]
    design = build_design(starting_sample(dataset, Options()), ["log(^v$)", "C(^.*$)"])
    assert design.lot({"^v$": 1, "^.*$": "q"}).tolist() == [0, 1]
