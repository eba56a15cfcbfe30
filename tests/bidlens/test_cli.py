import json
import shlex

import pandas as pd
import polars as pl
import pytest
from typer.testing import CliRunner

from bidlens import Client, ServiceError
from bidlens.cli import app
from estimation.catalog import METHODS
from tests.estimation.data.tenders import line_items
from tests.processes import free_port


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    path = tmp_path_factory.mktemp("cli") / "bids.csv"
    assert (
        run("simulate", path, "--auctions=100", "--bidders=2,4", "--side=procurement").exit_code
        == 0
    )
    return path


def test_simulated_bids_are_the_exact_equilibrium(bids):
    table = pl.read_csv(bids)
    exact = table["value"] + (1 - table["value"]) / table["n_bidders"]
    assert table.height == 600
    assert (table["bid"] - exact).abs().max() < 1e-9


def test_simulate_takes_each_models_own_flags():
    printed = run("simulate", "--model", "english", "--reserve", 0, "--increment", 0.25).output
    assert set(pl.read_csv(printed.encode())["bid"].drop_nulls() % 0.25) == {0}
    assert (
        "Did you mean 'correlation'" in run("simulate", "--model=english", "--corelation=1").output
    )


def test_estimate_gives_the_same_files_in_process_and_over_http(bids, service, tmp_path):
    flags = [
        "--side",
        "procurement",
        "--buyer-value=1",
        "--replications",
        20,
        "--where",
        '{"n_bidders": [4]}',
    ]
    for name, place in (("here", []), ("there", ["--url", service.url])):
        done = run(
            "estimate",
            bids,
            "--method",
            "independent_values",
            *flags,
            *place,
            "--out",
            tmp_path / name,
        )
        assert done.exit_code == 0, done.output
        assert "price ceiling" in " ".join(done.output.split())
        assert "price ceiling" in (tmp_path / name / "report.html").read_text()
    assert json.loads((tmp_path / "here/result.json").read_text())["sample"]["bids"] == 400
    assert (tmp_path / "here/values.csv").read_bytes() == (
        tmp_path / "there/values.csv"
    ).read_bytes()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--replicatons", "5"], "Did you mean '--replications'"),
        (["--bid", "price"], "no column 'price'"),
        (["--where", "{oops"], "not valid JSON"),
        (["--method", "gpv"], "Choose among"),
    ],
)
def test_a_mistake_is_one_line_and_status_1(bids, flags, words):
    done = run("estimate", bids, *flags)
    error = done.output.partition("Suggestion: ")[0]
    assert (done.exit_code, len(error.splitlines())) == (1, 1)
    assert words in done.output


@pytest.mark.parametrize("name", METHODS)
def test_help_comes_from_the_catalog(name):
    assert f"{name} {METHODS[name].purpose}" in " ".join(run("methods").output.split())
    described = run("methods", name).output
    assert all(
        f"--{option.replace('_', '-')} " in described
        for option in METHODS[name].options.model_fields
    )


def test_the_client_takes_a_pandas_frame_reports_progress_and_shows_a_report(bids, client):
    seen = []
    frame = pd.read_csv(bids).set_index("auction")
    result = client.estimate(
        frame, "independent_values", side="procurement", progress=lambda *step: seen.append(step)
    )
    assert seen[-1] == (1, "succeeded")
    assert result.tables["values"].height == len(frame)
    assert result._repr_html_().startswith("<iframe sandbox ")
    assert "&lt;h2&gt;The decision" in result._repr_html_()


def test_the_client_gives_up_with_the_address():
    url = f"http://127.0.0.1:{free_port()}"
    with Client(url, retry_seconds=0.3) as client, pytest.raises(ServiceError, match=url):
        client.methods()


@pytest.mark.parametrize("remote", [False, True])
def test_suggestions_are_commands_that_can_be_run(bids, service, tmp_path, remote):
    clean = pl.read_csv(bids).select(
        "auction", (pl.col("bid") * 1e4).round(), bidder=pl.int_range(600) % 4
    )
    lines = line_items(clean).rename({"auction": "Project's no"})
    lines.head(900).write_csv(tmp_path / "a 1.csv")
    lines.slice(900).write_csv(tmp_path / "b.csv")
    flags = ["--side=procurement", "--replications", "0", *["--url", service.url] * remote]
    printed = run("estimate", tmp_path / "a 1.csv", tmp_path / "b.csv", *flags)
    assert printed.exit_code == 1
    for _ in range(2):  # the roles, and then the line items
        command = printed.output.partition("\n  bidlens ")[2].partition("\n")[0]
        printed = run(*shlex.split(command))
    assert "Suggestion" not in printed.output
    assert "1,800 rows were added up to 600 bids" in printed.output
