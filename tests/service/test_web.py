"""The web page in headless Chromium, against the real service."""

import re
import zipfile

import httpx
import numpy as np
import polars as pl
import pytest
from selenium.webdriver.common.keys import Keys

from estimation.catalog import METHODS
from estimation.simulation import first_price_auctions
from tests.estimation.data.tenders import LOTS, TENDERS, line_items
from tests.processes import eventually, serving
from tests.service.browser import DESKTOP, PHONE, chromium

MARKUP = "<img src=x onerror=alert(1)>"
REGION, NORTH = f"Region {MARKUP}", f"North {MARKUP}"
KEY = {"Authorization": "Bearer sesame"}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("downloads")) as page:
        yield page


def tenders(count=80):
    """Three tenders for each contract, whose costs follow its estimate and its region."""
    rng = np.random.default_rng(0)
    estimate = np.repeat(rng.integers(100, 900, count) * 1000, 3)
    north = np.repeat(np.arange(count) % 2 == 0, 3)
    firms = ["Ash", "Beech", "Cork", "Damson", "Elder"]
    # With three bidders whose costs are uniform from 0.7 to 1.3, the equilibrium is linear.
    cost = rng.uniform(0.7, 1.3, 3 * count)
    bid = (cost + (1.3 - cost) / 3) * estimate * np.where(north, 1.3, 1)
    return pl.DataFrame(
        {
            "Contract": np.repeat([f"C{number:03d}" for number in range(count)], 3),
            "Firm": np.concatenate([rng.choice(firms, 3, replace=False) for _ in range(count)]),
            "bid": bid.round(-1),
            "estimate": estimate,
            REGION: np.where(north, NORTH, "South"),
            "Status": "valid",
        }
    )


@pytest.fixture(scope="module")
def tabulation(tmp_path_factory):
    """The tenders as an agency exports them: in line items, and with some that were withdrawn."""
    valid = tenders()
    withdrawn = valid.gather_every(30).with_columns(
        bid=pl.col("bid") / 2, Firm=pl.lit("Fir"), Status=pl.lit("withdrawn")
    )
    items = line_items(pl.concat([valid, withdrawn]).sort("Contract", maintain_order=True))
    path = tmp_path_factory.mktemp("files") / "tabulation.csv"
    items.drop("qty").rename({"bid": "Amount"}).write_csv(path)
    return path


def upload(page, path, side="The lowest", mechanism="Sealed"):
    page.field("Choose a file").send_keys(str(path))
    page.tick(side)
    page.tick(mechanism)


def accept(page, words):
    place = page.place
    page.press("Yes, do this", within=page.shown(".suggestions li", words))
    eventually(lambda: page.place != place)


def stored(http, table, **fields):
    return http.post("/v1/datasets", params=fields, content=table.write_csv()).json()["id"]


def submitted(page, http):
    """The job that the page starts, which is stopped since only its options matter."""
    page.press("Get the answer")
    page.shown("h2", "The answer")
    return http.post(f"/v1/jobs/{page.place}/cancel").json()


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*\.?\d*", text)]


def test_from_line_items_to_a_quote_by_keyboard_on_a_phone_with_a_key(page, tabulation, tmp_path):
    with (
        serving(tmp_path, api_keys="sesame", root_path="/bidlens") as server,
        httpx.Client(base_url=server.url, headers=KEY, trust_env=False) as http,
    ):
        page.open(f"{server.url}/bidlens")
        page.field("API key").send_keys("sesame", Keys.ENTER)
        upload(page, tabulation)
        assert page.answer("which auction a row belongs to") == "Contract"
        assert MARKUP in page.shown("#preview").text
        assert not page.overflows()
        page.press("Check the bids")

        assert page.shown("#dataset-warnings li").text.startswith("Critical.")
        accept(page, "line items")
        accept(page, "withdrawn")
        page.shown("#dataset-summary", "tabulation.csv has 80 auctions with 240 bids")
        assert page.all(".suggestions li, .critical") == []
        assert not page.overflows()
        page.tick("Yes, the same ones")
        page.field("going without cost").send_keys("800000")
        page.press("More options")
        page.field("Replications").send_keys("20", Keys.ENTER)

        headline, job = page.shown("#headline").text, page.place
        result = http.get(f"/v1/jobs/{job}/result").json()
        assert headline == result["headline"]
        options = result["provenance"]["options"]
        assert (options["turnout"], options["buyer_value"]) == ("fixed", 800_000)
        with page.report():
            page.shown("h2", "What it depends on")
            assert not page.overflows()
        assert zipfile.is_zipfile(page.download("for Excel", "tables.xlsx"))
        curl = page.browser.find_element("id", "curl").get_property("textContent")
        assert "$BIDLENS_API_KEY" in curl
        assert "sesame" not in curl
        assert curl.count(f"{server.url}/bidlens/v1/") == 3

        page.press("Price a new lot")
        page.pick(REGION, NORTH)
        page.field("estimate").send_keys("500000", Keys.ENTER)
        lot = {"estimate": 500_000, REGION: NORTH}
        [quote] = http.post(f"/v1/jobs/{job}/quotes", json={"lots": [lot]}).json()["quotes"]
        advice = page.shown("#quote .headline", "price ceiling").text
        assert numbers(advice) == [float(f"{quote['reserve']:.3g}")]
        assert page.browser.find_elements("tag name", "img") == []
        assert not page.overflows()

        page.browser.refresh()
        assert page.shown("#quote .headline").text == advice
        assert page.answer(REGION) == NORTH
        page.browser.back()
        assert page.shown("#headline").text == headline
        page.press("bidlens")
        assert headline in page.shown("#past-jobs li", "tabulation.csv").text
        assert len(page.all("#past-datasets li")) == 1, "the corrected readings are gone"
        page.press("tabulation.csv", within=page.shown("#past-datasets"))
        assert page.field("Yes, the same ones").is_selected()
        assert page.console() == []


def test_the_example_fills_in_its_answers(page, service):
    page.open(service.url)
    page.press("Try it with timber")
    page.press("Check the bids")
    page.shown("#dataset-summary", "2,500 auctions with 9,417 bids")
    assert page.answer("How appraisal counts") == "log(appraisal)"
    assert page.answer("unsold lot worth") == "2000000"
    assert page.console() == []


def test_the_values_of_columns_that_have_few_are_listed(http):
    rows = np.arange(2_000)
    few = {"^kind$": ["usual"] * 1_999 + ["rare"], "code": [2**60 + 1] * 2_000}
    many = {"auction": rows // 4, "bid": rows + 0.5, "many_at_the_end": rows.clip(1_500)}
    table = pl.DataFrame(few | many)
    wanted = {"^kind$": ["rare", "usual"], "code": [str(2**60 + 1)]}
    assert http.post("/v1/previews", content=table.write_csv()).json()["levels"] == wanted
    assert http.get(f"/v1/page/datasets/{stored(http, table)}").json()["levels"] == wanted


@pytest.mark.slow
@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_no_step_has_a_serious_fault_of_accessibility(page, tabulation, tmp_path, width):
    def check():
        assert page.faults() == {}
        assert not page.overflows()

    with serving(tmp_path, api_keys="sesame") as server:
        page.open(server.url, width)
        page.field("API key").send_keys("barley", Keys.ENTER)
        page.shown(".error", "does not accept this key")
        check()
        page.field("API key").send_keys("sesame", Keys.ENTER)
        upload(page, tabulation)
        page.press("Line items")
        page.press("Add a column")
        page.pick("Which rows should be left out", "Status")
        check()
        page.press("Remove")
        page.press("Check the bids")
        page.tick("I will tick them")
        page.tick("estimate")
        check()
        page.tick("Find them for me")
        accept(page, "line items")
        accept(page, "withdrawn")
        page.press("Get the answer")
        page.shown("#progress")
        check()
        page.shown("#report")
        check()
        job = page.place
        page.press("Price a new lot")
        page.press("Price this lot")
        page.shown("#quote .warnings li")
        check()
        page.press("bidlens")
        page.shown("#past-jobs li")
        check()

        # No script runs in the page's frame, so the report is checked as it is downloaded.
        page.open(f"{server.url}#{job}", width)
        page.open(page.download("The report, to print", "report.html").as_uri(), width)
        page.shown(".headline")
        check()


@pytest.mark.slow
def test_the_check_of_accessibility_finds_faults(page, service):
    page.open(service.url)
    page.shown("#file")
    page.browser.execute_script(
        "document.querySelector('[for=file]').remove();"
        "document.getElementById('file-help').style.color = '#ccc'"
    )
    assert page.faults().keys() >= {"label", "color-contrast"}


@pytest.mark.slow
def test_every_option_of_every_method_is_asked_and_no_column_is_typed(page, service, http):
    bids = first_price_auctions(60, [2, 3, 4], rng=0).select("auction", "bid")
    bids = bids.with_columns(bidder=pl.int_range(pl.len()).over("auction"), size=pl.col("auction"))
    asked, typed = {}, set()
    for mechanism in ("first_price", "english"):
        for side in ("sale", "procurement"):
            dataset = stored(http, bids, mechanism=mechanism, side=side)
            page.open(f"{service.url}#{dataset}")
            page.press("Ask something else")
            for name in http.get(f"/v1/datasets/{dataset}").json()["methods"]:
                page.shown(f"[name=method][value={name}]").send_keys(Keys.SPACE)
                page.shown("#method-title", METHODS[name].title.partition("reserve")[0])
                names, texts = page.browser.execute_script(
                    "const all = (q) => [...document.querySelectorAll(`#asking :is(${q})`)];"
                    "return [all('[name], fieldset').map((n) => n.name || n.dataset.name),"
                    "  all('[type=text]').map((n) => n.name)]"
                )
                asked.setdefault(name, set()).update(names)
                typed.update(texts)
            assert page.console() == []
    for name, method in METHODS.items():
        assert method.options.model_fields.keys() <= asked[name], name
    lists_of_numbers = {"at", "bidder_candidates", "instrument_cuts", "levels"}
    assert typed == lists_of_numbers | {"candidate", "unions", "risk_aversion"}


@pytest.mark.slow
def test_picked_columns_become_options_and_outlast_a_reload(page, service, http):
    dataset = stored(http, tenders(), auction="Contract", bidder="Firm", side="procurement")
    page.open(f"{service.url}#{dataset}")
    page.tick("I will tick them")
    page.tick("estimate")
    page.pick("How estimate counts", "as its logarithm")
    page.tick(REGION)
    page.press("Add a product")
    page.pick("Does the effect", "estimate")
    page.pick("Value for estimate", REGION)
    page.pick("sort the bidders into kinds", "Firm")
    page.press("Ask something else")
    page.tick("Unlike bidders")
    page.press("Add a kind of bidder")
    page.pick("had a preference", "Cork")
    page.field("Value for Cork").send_keys("0.05")
    page.press("More options")
    page.press("Add a column")
    page.pick("Use only some", "Status")
    page.tick("valid")
    page.pick("related groups", "Contract")
    wanted = {
        "covariates": ["log(estimate)", f"C({REGION})", f"log(estimate):C({REGION})"],
        "bidder_type": "Firm",
        "preference": {"Cork": 0.05},
        "where": {"Status": ["valid"]},
        "cluster": "Contract",
    }

    page.browser.refresh()
    job = submitted(page, http)
    assert job["method"] == "asymmetric_values"
    assert {name: job["options"][name] for name in wanted} == wanted
    page.browser.execute_script("sessionStorage.clear()")
    page.press("Change my answers")
    assert submitted(page, http)["options"] == job["options"]


@pytest.mark.slow
def test_a_key_of_two_columns_unit_prices_and_a_table_of_lots(page, service, tmp_path):
    def split(table):
        parts = {"a": pl.col("auction").str.head(2), "b": pl.col("auction").str.tail(1) + "x"}
        return table.with_columns(**parts).drop("auction")

    items = line_items(TENDERS.drop("estimate")).with_columns(bid=pl.col("bid") / pl.col("qty"))
    split(items).write_csv(tmp_path / "items.csv")
    split(LOTS).with_columns(cap=2 * pl.col("estimate")).write_csv(tmp_path / "lots.csv")
    page.open(service.url)
    upload(page, tmp_path / "items.csv")
    page.press("Line items")
    page.press("a table of lots")
    page.field("A second file").send_keys(str(tmp_path / "lots.csv"))
    page.shown("[name=reserve]", "cap")
    page.pick("reserve price or ceiling", "cap")
    page.pick("which auction a row belongs to", "a")
    page.press("Add another column")
    page.pick("belongs to? (2)", "b")
    page.pick("What if a bidder has several rows", "Sum: they are line items")
    page.pick("the quantities", "qty")
    page.press("Check the bids")
    read = pl.read_csv(page.download("Download the bids as read", "bids.csv"))
    np.testing.assert_allclose(read["bid"], TENDERS["bid"])
    np.testing.assert_allclose(read["reserve"], 2 * TENDERS["estimate"])

    page.browser.back()
    assert page.answer("belongs to? (2)") == "b"
    assert page.answer("the quantities") == "qty"
    page.browser.refresh()  # the file is gone, so the page starts over
    page.shown("#past-datasets li", "items.csv")
    assert page.console() == []


@pytest.mark.slow
def test_a_suggestion_can_be_refused_or_taken_after_a_reload(page, service, tabulation):
    page.open(service.url)
    upload(page, tabulation)
    page.press("Check the bids")
    page.shown(".suggestions li")
    page.browser.refresh()
    page.shown(".suggestions button", "Choose the file again")
    page.field("choose it again").send_keys(str(tabulation))
    accept(page, "line items")
    page.press("No", within=page.shown(".suggestions li", "withdrawn"))
    eventually(lambda: not page.browser.find_elements("css selector", ".suggestions li"))
    page.shown("#dataset-summary", "80 auctions with 248 bids")

    page.press("Change how the file is read")
    page.press("Check the bids")
    page.shown("#dataset-summary", "80 auctions with 248 bids")
    assert page.all(".suggestions li") == []
    latest = page.place
    page.browser.back()
    page.shown("#preview")
    page.browser.back()  # to a reading that was discarded
    eventually(lambda: page.place == latest)


@pytest.mark.slow
def test_a_refused_file_offers_its_remedy(page, service, tmp_path):
    table = TENDERS.select("auction", bid=pl.format("1,{}", 100 + 7 * pl.int_range(pl.len())))
    table.write_csv(tmp_path / "commas.csv")
    (tmp_path / "bids.pdf").write_bytes(b"%PDF-1.4")
    page.open(service.url)
    page.field("Choose a file").send_keys(str(tmp_path / "bids.pdf"))
    page.shown(".error", "PDF")
    assert page.all("select") == []
    page.browser.back()
    page.shown("h2", "Start from")
    upload(page, tmp_path / "commas.csv")
    page.press("Check the bids")
    accept(page, "decimal mark is '.'")
    read = pl.read_csv(page.download("Download the bids as read", "bids.csv"))
    assert read["bid"].to_list() == list(range(1_100, 1_350, 7))


@pytest.mark.slow
def test_a_suggestion_of_currencies_asks_for_the_rates(page, service, tmp_path):
    foreign = pl.col("auction") > "P08"
    TENDERS.with_columns(
        bid=pl.when(foreign).then(pl.col("bid") / 2).otherwise("bid"),
        currency=pl.when(foreign).then(pl.lit("GBP")).otherwise(pl.lit("USD")),
    ).write_csv(tmp_path / "currencies.csv")
    page.open(service.url)
    upload(page, tmp_path / "currencies.csv")
    page.press("Check the bids")
    page.press("Enter the rates")
    page.shown("input:focus").send_keys("2", Keys.ENTER)
    read = pl.read_csv(page.download("Download the bids as read", "bids.csv"))
    np.testing.assert_allclose(read["bid"], TENDERS["bid"])


@pytest.mark.slow
def test_a_job_quotes_and_downloads_without_its_dataset(page, service, http):
    dataset = stored(http, tenders(), auction="Contract", bidder="Firm", side="procurement")

    def finished(method, **options):
        request = {"method": method, "dataset_id": dataset, "options": options}
        return http.post("/v1/jobs", json=request, headers={"Prefer": "wait=60"}).json()["id"]

    covariates = ["log(estimate)", f"C({REGION})"]
    job = finished("independent_values", covariates=covariates, replications=20)
    screen = finished("collusion_screen", covariates=covariates, replications=20)
    http.delete(f"/v1/datasets/{dataset}").raise_for_status()

    page.open(f"{service.url}#{screen}")
    page.shown("#report")
    assert page.all("#to-quote") == []
    page.open(f"{service.url}#{job}")
    assert "\\begin{" in page.download("for LaTeX", "tables.tex").read_text()
    page.press("Single tables")
    assert pl.read_csv(page.download("Values", "values.csv")).height == 240
    with page.report():
        page.unfold()
        assert REGION in page.shown("main").text
        pictures = page.all("img")
        assert {picture.get_attribute("src")[:18] for picture in pictures} == {"data:image/svg+xml"}
        assert all(picture.get_property("naturalWidth") for picture in pictures)

    page.press("Price a new lot")
    assert page.choices(REGION)[1:] == [NORTH, "South"]
    ends = numbers(page.shown(".help", "In your data").text)[:2]
    assert ends == [tenders()["estimate"].min(), tenders()["estimate"].max()]
    page.field("estimate").send_keys("5000000")
    page.field("Your own price ceiling").send_keys("6000000", Keys.ENTER)
    page.shown("#quote .headline", "your price ceiling of 6,000,000")
    page.shown("#quote .warnings li", "outside the data")
    page.press("I am a bidder")
    page.field("work cost you").send_keys("5000000")
    assert page.all("#quote") == [], "it was for another lot"
    page.press("Price this lot")
    assert 5e6 < numbers(page.shown("#quote .headline", "As a bidder").text)[0] <= 6e6
    assert page.console() == []

    page.browser.back()
    page.press("Change my answers")
    assert "dataset" in page.shown(".error", " ").text


@pytest.mark.slow
def test_what_fills_the_lists_is_for_its_owner_alone(tmp_path):
    with (
        serving(tmp_path, api_keys="sesame,barley") as server,
        httpx.Client(base_url=server.url, headers=KEY, trust_env=False, timeout=90) as http,
    ):
        dataset = stored(http, tenders(), auction="Contract", side="procurement")
        request = {"method": "independent_values", "dataset_id": dataset}
        job = http.post("/v1/jobs", json=request, headers={"Prefer": "wait=60"}).json()["id"]
        for path in (f"/v1/page/datasets/{dataset}", f"/v1/page/jobs/{job}"):
            keys = ("Bearer sesame", "Bearer barley", "")
            codes = [http.get(path, headers={"Authorization": key}).status_code for key in keys]
            assert codes == [200, 404, 401]
