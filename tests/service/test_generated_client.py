"""A client that openapi-python-client makes from the service's own schema."""

import importlib
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import estimation
from estimation.simulation import first_price_auctions

BIDS = first_price_auctions(150, [2, 4], side="procurement", rng=0).select("auction", "bid")
DEFAULTS = {"mechanism": "first_price", "side": "sale", "layout": "long"}


@pytest.mark.parametrize("form", [False, True], ids=["JSON", "form"])
def test_only_a_default_that_was_filled_in_yields_to_another_value(http, form):
    def upload(query, fields):
        body = {"json": fields | {"data": BIDS.to_dicts()}}
        if form:
            body = {"data": fields, "files": {"file": BIDS.write_csv()}}
        reply = http.post("/v1/datasets", params=query, **body).json()
        return reply.get("code") or reply["description"]["side"]

    buying = DEFAULTS | {"side": "procurement"}
    assert upload(DEFAULTS, buying) == upload(buying, DEFAULTS) == "procurement"
    assert upload({"side": "sale"}, buying) == upload(buying, {"side": "sale"}) == "invalid_field"
    dutch, english = ({"mechanism": name} for name in ("dutch", "english"))
    assert upload(DEFAULTS | dutch, DEFAULTS | english) == "invalid_field"


@pytest.mark.slow
def test_it_uploads_runs_and_reads_a_procurement_study(service, http, tmp_path, monkeypatch):
    # It needs older libraries than bidlens has, so .ci/run gives it an environment of its own.
    path = f"{Path(sys.prefix, 'generator/bin')}{os.pathsep}{os.environ['PATH']}"
    generator = shutil.which("openapi-python-client", path=path)
    if not generator and not os.environ.get("CI"):
        pytest.skip("openapi-python-client is not installed")
    (tmp_path / "openapi.json").write_bytes(http.get("/openapi.json").content)
    flags = ["--path=openapi.json", "--meta=none", "--output-path=made"]
    subprocess.run(
        [generator, "generate", *flags],
        cwd=tmp_path,
        env={"PATH": path},
        check=True,
        capture_output=True,
    )
    monkeypatch.syspath_prepend(tmp_path)
    made, models, types = map(importlib.import_module, ("made", "made.models", "made.types"))
    client = made.Client(
        service.url, raise_on_unexpected_status=True, httpx_args={"trust_env": False}
    )

    def call(operation, *path, **arguments):
        module = importlib.import_module(f"made.api.{operation}")
        reply = module.sync_detailed(*path, client=client, **arguments)
        assert reply.status_code < 300, reply.content
        return reply.parsed or reply.content

    def file():
        return types.File(io.BytesIO(BIDS.write_csv().encode()), "bids.csv")

    buying = {"side": models.CreateDatasetSide.PROCUREMENT}
    inline = models.InlineDataset.from_dict({"data": BIDS.to_dicts()}).data
    for arguments in (
        {"body": models.InlineDataset(inline, side=models.InlineDatasetSide.PROCUREMENT)},
        {"body": models.CreateDatasetFilesBody(file())} | buying,
        {"body": file()} | buying,
    ):
        dataset = call("datasets.create_dataset", **arguments)
        assert (dataset.description.side, dataset.auctions) == ("procurement", 300)

    options = {"buyer_value": 1.2, "replications": 20}
    body = models.StudyWhichReservePrice(
        "study", dataset.id, options=models.StudyOptions(**options)
    )
    job = call("jobs.create_job", body=body)
    while not job.finished_at:
        job = call("jobs.get_job", job.id, wait=60)
    assert [found.id for found in call("jobs.list_jobs", dataset_id=[dataset.id]).items] == [job.id]
    result = call("results.get_result", job.id)
    local = estimation.estimate(
        estimation.read_dataset(BIDS, side="procurement"), "study", **options
    )
    assert result.summary == local.summary
    assert result.estimates.to_dict() == local.model_dump()["estimates"]
    table = call("results.get_table", job.id, "models", models.GetTableFormat.PARQUET)
    assert pl.read_parquet(table).equals(local.tables["models"])
