"""The manual's examples print what it quotes, and its links and lists are right."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path
from shutil import which

import pytest

from estimation.catalog import METHODS
from workers.settings import Settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(python|bash)\n(.*?)^```")
FIGURE = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?)")
SLOW = ("tutorial_agency.md",)


def name(page):
    return str(page.relative_to(ROOT))


def quotations(text):
    """Each paragraph of a blockquote, and each `text` block that directly follows an example."""
    quoted = [re.sub(r"(?m)^> ", "", each) for each in re.findall(r"(?m)(?:^> .*\n)+", text)]
    return quoted + re.findall(r"(?ms)^```\n\n```text\n(.*?)^```", text)


def is_close(quoted, printed):
    """Processors may differ by one in the last digit. In 2,400,000 that is the 4; in 80, the 0."""
    whole, _, decimals = quoted.replace(",", "").partition(".")
    zeros = len(whole[2:]) - len(whole[2:].rstrip("0"))
    unit = 10.0 ** (-len(decimals) or zeros)
    return abs(float(f"{whole}.{decimals}") - float(printed.replace(",", ""))) < 1.5 * unit


def is_printed(quotation, printed):
    parts = FIGURE.split(" ".join(quotation.split()))
    pattern = FIGURE.pattern.join(map(re.escape, parts[::2]))
    return any(
        all(map(is_close, parts[1::2], found.groups()))
        for found in re.finditer(pattern, " ".join(printed.split()))
    )


def test_a_quotation_may_differ_only_in_its_last_digits():
    [quotation] = quotations("It says:\n\n> Set 2,400,000. It\n> adds 0.21%.\n\nSo do.\n")
    assert is_printed(quotation, "Set 2,500,000. It adds 0.2%.")
    assert not is_printed(quotation, "Set 2,600,000. It adds 0.21%.")
    assert not is_printed(quotation, "Set 2,400,000. It adds 0.23%.")
    assert not is_printed(quotation, "Set 2,400,000. It loses 0.21%.")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.name in SLOW), id=name(page))
        for page in PAGES
        if BLOCK.search(page.read_text()) or quotations(page.read_text())
    ],
)
def test_the_examples_run(page, service, tmp_path, monkeypatch, capfd):
    if any("curl " in code for _, code in BLOCK.findall(page.read_text())) and not which("curl"):
        pytest.skip("curl is not on the PATH")
    (tmp_path / "estimation").symlink_to(ROOT / "estimation")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BIDLENS_URL", service.url)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for number, (language, code) in enumerate(BLOCK.findall(page.read_text())):
        script = tmp_path / f"block{number}.{language}"
        script.write_text(code.replace("http://127.0.0.1:8000", service.url))
        if language == "python":
            names = runpy.run_path(script, names)
        else:
            subprocess.run(["bash", "-euo", "pipefail", script], check=True, timeout=120)
    printed = capfd.readouterr().out
    assert printed
    assert '"about:blank"' not in printed, "a request was refused"
    stale = [each for each in quotations(page.read_text()) if not is_printed(each, printed)]
    assert stale == [], printed


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_a_page_that_names_its_options(method):
    guide = (ROOT / "docs/methods/README.md").read_text()
    text = (ROOT / f"docs/methods/{method}.md").read_text()
    linked = "".join(
        (ROOT / "docs/methods" / page).read_text() for page in re.findall(r"\]\((\w+\.md)", text)
    )
    assert f"({method}.md)" in guide
    assert [
        o for o in METHODS[method].options.model_fields if f"`{o}`" not in guide + text + linked
    ] == []


def test_every_setting_is_described():
    text = (ROOT / "docs/operations.md").read_text()
    assert [s for s in Settings.model_fields if f"| `BIDLENS_{s.upper()}` |" not in text] == []


@pytest.mark.parametrize("method", METHODS)
def test_every_method_opens_with_a_question_and_its_headline(method):
    opening = (ROOT / f"docs/methods/{method}.md").read_text().split("\n## ")[1]
    assert opening.splitlines()[0].endswith("?")
    assert ".headline)" in opening
    assert quotations(opening)
