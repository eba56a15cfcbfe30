"""The web page in headless Chromium."""

import os
import shutil
from functools import partial

import polars as pl
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from estimation.simulation import first_price_auctions
from tests.estimation.data.tenders import TENDERS, line_items
from tests.processes import eventually, serving

MARKUP = "<img src=x onerror=alert(1)>"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server"
)


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(downloads):
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not binary or not driver:
        pytest.skip("chromium and chromedriver are not both on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        yield browser


def shown(browser, selector):
    def visible():
        errors = [node.text for node in browser.find_elements(By.CLASS_NAME, "error") if node.text]
        assert not errors
        nodes = browser.find_elements(By.CSS_SELECTOR, selector)
        return next((node for node in nodes if node.is_displayed()), None)

    return eventually(visible)


def test_from_upload_to_report_by_keyboard_on_a_phone_with_a_key(browser, downloads, tmp_path):
    bids = first_price_auctions(60, [2, 3], rng=0).select(
        lot=pl.format(MARKUP + "{}", "auction"),
        amount="bid",
        **{MARKUP: pl.format(MARKUP + "{}", pl.col("auction") % 2)},
    )
    bids.write_csv(tmp_path / "bids.csv")
    with serving(tmp_path, api_keys="sesame", root_path="/bidlens") as server:
        browser.get(f"{server.url}/bidlens")
        shown(browser, "#key").send_keys("sesame", Keys.ENTER)
        shown(browser, "#file").send_keys(str(tmp_path / "bids.csv"))

        assert shown(browser, "[name=auction]").get_property("value") == "lot"
        assert shown(browser, "#preview").get_property("textContent").count(MARKUP) == 11
        shown(browser, "[name=bid]").send_keys(Keys.ENTER)
        shown(browser, "#method").send_keys("Independent")
        shown(browser, "[name=covariates]").send_keys(f"C({MARKUP})", Keys.ENTER)

        report = shown(browser, "#report")
        assert browser.find_elements(By.TAG_NAME, "img") == []
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        curl = browser.find_element(By.ID, "curl").get_property("textContent")
        assert "$BIDLENS_API_KEY" in curl
        assert "sesame" not in curl
        assert curl.count(f"{server.url}/bidlens/v1/") == 3
        browser.find_element(By.XPATH, "//button[.='values.csv']").send_keys(Keys.ENTER)
        eventually((downloads / "values.csv").exists)
        assert set(pl.read_csv(downloads / "values.csv")["auction"]) == set(bids["lot"])

        browser.switch_to.frame(report)
        assert "reserve price" in shown(browser, ".headline").text
        assert f"C({MARKUP})[{MARKUP}1]" in shown(browser, "main").get_property("textContent")
        pictures = browser.find_elements(By.TAG_NAME, "img")
        assert {picture.get_attribute("src")[:18] for picture in pictures} == {"data:image/svg+xml"}
        assert all(picture.get_property("naturalWidth") for picture in pictures)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        assert browser.get_log("browser") == []


def test_the_example_fills_in_its_covariates(browser, service):
    browser.get(service.url)
    shown(browser, "#example").send_keys(Keys.ENTER)
    shown(browser, "#confirm").send_keys(Keys.ENTER)
    assert shown(browser, "#dataset-summary").text == "2,500 auctions with 9,417 bids."
    assert "log(appraisal)" in shown(browser, "[name=covariates]").get_property("value")
    assert browser.get_log("browser") == []


def test_a_suggestion_is_one_click_and_the_bids_can_be_seen(browser, service, downloads, tmp_path):
    line_items().with_columns(pl.lit(1).alias(f"{MARKUP} tender")).write_csv(tmp_path / "items.csv")
    browser.get(service.url)
    shown(browser, "#file").send_keys(str(tmp_path / "items.csv"))
    shown(browser, "#confirm").send_keys(Keys.ENTER)
    assert shown(browser, "#dataset-summary").text == "12 auctions with 108 bids."
    offered = partial(browser.find_elements, By.CSS_SELECTOR, "#dataset-suggestions li")
    shown(browser, "#dataset-suggestions button").send_keys(Keys.ENTER)
    eventually(lambda: len(offered()) == 1)
    shown(browser, "#dataset-suggestions button").send_keys(Keys.ENTER)
    eventually(lambda: not offered())
    assert shown(browser, "#dataset-summary").text == "12 auctions with 36 bids."
    assert shown(browser, "[name=side]").get_property("value") == "procurement"
    assert browser.find_elements(By.TAG_NAME, "img") == []
    shown(browser, "#as-read").send_keys(Keys.ENTER)
    eventually((downloads / "bids.csv").exists)
    assert pl.read_csv(downloads / "bids.csv")[TENDERS.columns].rows() == TENDERS.rows()
    assert browser.get_log("browser") == []
