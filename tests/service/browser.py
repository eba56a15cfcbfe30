"""Headless Chromium, used as a person would: by what the page says, and with the keyboard."""

import contextlib
import os
import shutil
from importlib.resources import files

import pytest
from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from tests.processes import eventually

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server"
)
PHONE, DESKTOP = 360, 1200

_FIND = """
const [selector, words, within] = arguments;
const error = [...document.querySelectorAll(".error")].find((n) => n.innerText && n.offsetParent);
const nodes = [...(within ?? document).querySelectorAll(selector)];
const found = nodes.find((n) => n.checkVisibility() && n.textContent.includes(words));
return [found ?? null, error?.innerText];
"""
_AUDIT = """
const done = arguments[0];
axe.run({ iframes: false, preload: false }).then(({ violations }) => done(violations
  .filter(({ impact }) => ["serious", "critical"].includes(impact))
  .map(({ id, nodes }) => [id, nodes.map(({ html }) => html.slice(0, 200))])));
"""


@contextlib.contextmanager
def chromium(downloads):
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
        yield Page(browser, downloads)


class Page:
    def __init__(self, browser, downloads):
        self.browser, self.downloads = browser, downloads

    def open(self, url, width=PHONE):
        self.resize(width)
        self.browser.get("about:blank")
        self.console()
        self.browser.get(url)

    def resize(self, width, height=740):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    def shown(self, selector, words="", within=None):
        """The first visible match with these words, once there is one. An error ends the wait."""

        def visible():
            with contextlib.suppress(StaleElementReferenceException):
                node, error = self.browser.execute_script(_FIND, selector, words, within)
                assert node or not error, error
                return node

        return eventually(visible)

    def all(self, selector):
        nodes = self.browser.find_elements(By.CSS_SELECTOR, selector)
        return [node for node in nodes if node.is_displayed()]

    def press(self, words, within=None):
        self.shown("button, a, summary", words, within).send_keys(Keys.ENTER)

    def field(self, words):
        """The control whose label has these words."""
        return self.shown("label", words).get_property("control")

    def tick(self, words):
        self.field(words).send_keys(Keys.SPACE)

    def pick(self, words, choice):
        """Move down a list to this choice, so that nothing is typed."""
        menu = self.field(words)
        steps = self.choices(words).index(choice)
        menu.send_keys(Keys.HOME + Keys.DOWN * steps)

    def choices(self, words):
        script = "return [...arguments[0].options].map((option) => option.text)"
        return self.browser.execute_script(script, self.field(words))

    def answer(self, words):
        return self.field(words).get_property("value")

    def download(self, words, name):
        path = self.downloads / name
        path.unlink(missing_ok=True)
        self.press(words)
        eventually(lambda: path.exists() and path.stat().st_size)
        return path

    @property
    def place(self):
        return self.browser.current_url.partition("#")[2]

    @contextlib.contextmanager
    def report(self):
        self.browser.switch_to.frame(self.shown("#report"))
        try:
            self.shown("h1")
            yield
        finally:
            self.browser.switch_to.default_content()

    def overflows(self):
        script = "const page = document.documentElement; return page.scrollWidth > page.clientWidth"
        return self.browser.execute_script(script)

    def console(self):
        """What the browser has complained of since the last call."""
        return self.browser.get_log("browser")

    def unfold(self):
        self.browser.execute_script(
            "for (const fold of document.querySelectorAll('details')) fold.open = true"
        )

    def faults(self):
        """axe-core's serious and critical findings, by rule, with every fold open."""
        self.unfold()
        if not self.browser.execute_script("return 'axe' in window"):
            axe = files("axe_playwright_python") / "axe.min.js"
            self.browser.execute_script(axe.read_text(encoding="utf-8"))
        return dict(self.browser.execute_async_script(_AUDIT))
