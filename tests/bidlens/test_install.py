"""The package as users get it: a wheel and a git URL, used outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.processes import Server, clean_env, eventually

ROOT = Path(__file__).parents[2]
PACKAGES = ("bidlens", "estimation", "service", "workers")
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation")


def run(*command, cwd):
    subprocess.run([str(word) for word in command], cwd=cwd, check=True, capture_output=True)


def files(folder):
    paths = (path for package in PACKAGES for path in (folder / package).rglob("*"))
    return {str(p.relative_to(folder)) for p in paths if p.is_file() and p.suffix != ".pyc"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.mark.skipif(not shutil.which("git"), reason="git is not on the PATH")
def test_an_install_from_git_has_every_file(source, tmp_path):
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "commit",
        "-m",
        "All",
        cwd=source,
    )
    pip = (sys.executable, "-m", "pip", "install", *OFFLINE, "--no-compile")
    run(*pip, "--target", tmp_path, f"git+{source.as_uri()}", cwd=tmp_path)
    assert files(tmp_path) == files(source)


@pytest.mark.slow
def test_an_installed_wheel_serves_the_example_and_ends_with_its_report(source, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, source, cwd=tmp_path)
    [wheel], site = tmp_path.glob("*.whl"), tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", *OFFLINE, "--target", site, wheel, cwd=tmp_path)
    assert files(site) == files(source)
    assert (site / "estimation/example/timber.csv").stat().st_size < 500_000

    command = [site / "bin/bidlens", "serve", "--example", "--port=0", "--workers=1"]
    with Server(
        command, tmp_path / "out.log", clean_env() | {"PYTHONPATH": os.fspath(site)}
    ) as server:
        eventually(lambda: any(word in server.log.read_text() for word in ("Report: ", "failed")))
        printed = " ".join(server.log.read_text().split())
        assert "markup" in printed
        assert "reserve price" in printed
        assert "hardly matters" in httpx.get(printed.split()[-1], timeout=60, trust_env=False).text
