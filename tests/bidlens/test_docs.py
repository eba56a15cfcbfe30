"""The manual's `python` and `bash` blocks run, and its links and lists are right."""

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


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=name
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


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor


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
