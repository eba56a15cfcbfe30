"""Which Valkey runs the embedded store, and that a store passes from one to the other."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from bidlens import Client
from bidlens.valkey import bundled_program, valkey_program
from estimation.simulation import first_price_auctions
from tests.bidlens.test_embedded import store_of
from tests.processes import eventually, serving

choose = valkey_program.__wrapped__


def install(folder, monkeypatch, script):
    program = folder / "valkey-server"
    program.write_text(script)
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    return str(program)


def test_the_machines_own_is_preferred_if_it_has_the_bundled_version(tmp_path, monkeypatch):
    own = install(tmp_path, monkeypatch, f'#!/bin/sh\nexec "{bundled_program()}" "$@"')
    assert choose() == own


@pytest.mark.parametrize(
    "script",
    [
        "#!/bin/sh\necho Valkey server v=8.1.1",
        "#!/bin/sh\necho Valkey server v=10.0.0",
        "#!/bin/sh\necho Valkey server v=9.1.0; exit 1",
        "no program",
    ],
)
def test_another_version_or_a_broken_program_is_passed_over(tmp_path, monkeypatch, script):
    install(tmp_path, monkeypatch, script)
    assert choose() == bundled_program()


@pytest.mark.slow
def test_each_opens_the_files_that_the_other_wrote(tmp_path, monkeypatch):
    path = f"{Path(sys.prefix, 'valkey/bin')}{os.pathsep}{os.environ['PATH']}"
    if not (own := shutil.which("valkey-server", path=path)):
        pytest.skip("no valkey-server is installed")
    if not subprocess.check_output([own, "--version"]).startswith(b"Valkey server v=9."):
        pytest.skip("the installed valkey-server has another major version")
    results = {}
    for turn, program in enumerate([bundled_program(), own, bundled_program()]):
        monkeypatch.setenv("PATH", str(Path(own).parent if program == own else tmp_path))
        with serving(tmp_path) as server, Client(server.url) as client, store_of(server) as store:
            assert Path(psutil.Process(store.info()["process_id"]).exe()).samefile(program)
            for job, values in results.items():
                assert client.wait(job).tables["values"].equals(values)
            dataset = client.upload(first_price_auctions(50, 3, rng=turn))["id"]
            job = client.submit(dataset, "independent_values", replications=0)["id"]
            results[job] = client.wait(job).tables["values"]
            store.bgrewriteaof()  # a rewritten file begins with a snapshot, which has a version
            eventually(lambda: not store.info()["aof_rewrite_in_progress"])
            assert store.info()["aof_last_bgrewrite_status"] == "ok"
