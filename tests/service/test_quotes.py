"""Quotes over HTTP, from the client and from the command line."""

import io

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from bidlens import ServiceError
from bidlens.cli import app
from estimation import estimate, quote, read_dataset
from tests.estimation.designs import sample

BIDS = sample("independent", "sale", 0, 100).drop("value")
OPTIONS = {"covariates": "auto", "seller_value": 0.5, "replications": 20, "holdout": 0.25}
LOTS = pl.DataFrame({"lot": ["=A1", "b"], "size": [1.0, 90.0], "value": [1.2, None]})


@pytest.fixture(scope="module")
def job(client):
    return client.estimate(BIDS, "study", **OPTIONS)


def test_the_service_quotes_what_the_library_does(job):
    local = quote(estimate(read_dataset(BIDS), "study", **OPTIONS), LOTS, extra_bidders=1)
    assert_frame_equal(job.quote(LOTS, extra_bidders=1), local)
    assert local["warnings"][1][0]["code"] == "lot_outside_data"
    assert "How often forecasts held" in job.report()


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"{", 422, "JSON"),
        (b'{"lots": []}', 422, "lots"),
        (b'{"lots": [{"size": NaN}]}', 422, "size"),
        (b'{"lots": [{"size": [1]}]}', 422, "size"),
        (b'{"lots": [{"size": 1' + b"0" * 400 + b"}]}", 422, "size"),
        (b'{"lots": [{"colour": 1}]}', 422, "'colour'"),
        (b'{"lots": [{}], "rules": {"extra_bidders": -1}}', 422, "extra_bidders"),
        (b" " * 5_000_000, 413, "fewer lots"),
    ],
    ids=range(8),
)
def test_a_bad_request_is_explained(http, job, body, status, words):
    reply = http.post(f"/v1/jobs/{job.job_id}/quotes", content=body)
    assert reply.status_code == status
    assert words in reply.json()["detail"]


def test_a_job_without_a_fit_says_so(client):
    unpriced = client.estimate(BIDS, "overbidding_bounds", replications=0)
    with pytest.raises(ServiceError) as refusal:
        unpriced.quote([{}])
    assert (refusal.value.status, refusal.value.code) == (409, "no_fit")


def test_a_deleted_job_is_not_quoted_from_memory(client, http):
    job = client.estimate(BIDS, "independent_values", replications=0)
    assert job.quote({})["reserve"][0] == job.estimates["optimal_reserve"].value
    http.delete(f"/v1/jobs/{job.job_id}")
    assert http.post(f"/v1/jobs/{job.job_id}/quotes", json={"lots": [{}]}).status_code == 404


def test_the_command_quotes_a_file_from_a_job_or_a_folder(job, service, tmp_path):
    lots = str(tmp_path / "lots.csv")
    LOTS.write_csv(lots, separator=";", decimal_comma=True)
    (tmp_path / "fit.npz").write_bytes(estimate(read_dataset(BIDS), "study", **OPTIONS).fit)
    remote = CliRunner().invoke(app, ["quote", job.job_id, lots, "--url", service.url])
    assert remote.stdout == CliRunner().invoke(app, ["quote", str(tmp_path), lots]).stdout
    table = pl.read_csv(io.StringIO(remote.stdout))
    assert table["lot"].to_list() == ["'=A1", "b"]
    assert table["reserve"].to_list() == pytest.approx(job.quote(LOTS)["reserve"].to_list())
    assert "lot_outside_data" in remote.stderr
