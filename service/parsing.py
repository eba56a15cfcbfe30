"""The process that parses uploads: `python -m service.parsing`.

It reads a JSON line naming a folder, parses the files in it, writes `reply.json` and
`table.parquet` there, and answers with an empty line. A damaged or oversized file can therefore
neither crash nor stall the API.
"""

import json
import logging
import os
import sys
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from estimation.data.dataset import Dataset, pack
from estimation.data.files.json_tables import parse_json
from estimation.data.preview import preview
from estimation.data.reader import Files, read_dataset, read_sources
from estimation.errors import InputError, explain
from service.job_request import JobRequest
from workers.logs import configure_logs, log


def parse_job(body: bytes) -> JobRequest:
    parsed = parse_json(body.removeprefix(b"\xef\xbb\xbf"), "The request's JSON")
    if not isinstance(parsed, dict):
        raise InputError(
            "invalid_json", "Send an object with `method`, `dataset_id` and `options`."
        )
    try:
        return JobRequest.model_validate(parsed)
    except ValidationError as error:
        raise explain(error, noun="field", known=JobRequest.model_fields) from None


def _dataset(folder: Path, order: dict[str, Any]) -> dict[str, Any]:
    return _saved(read_sources(*_sources(folder, order), order["fields"]), folder)


def _preview(folder: Path, order: dict[str, Any]) -> dict[str, Any]:
    return {"fields": preview(*_sources(folder, order), order["fields"]).model_dump()}


def _sources(folder: Path, order: dict[str, Any]) -> tuple[Files, Files | None]:
    bids: list[tuple[str, Path]] = []
    lots: list[tuple[str, Path]] = []
    for saved, name in order["files"].items():
        (lots if saved.startswith("lots") else bids).append((name, folder / saved))
    return Files(bids), Files(lots) if lots else None


def _job(folder: Path, _: dict[str, Any]) -> dict[str, Any]:
    job = parse_job((folder / "body").read_bytes())
    reply = {"fields": job.model_dump(exclude={"dataset"})}
    if job.dataset is None:
        return reply
    if "data" not in job.dataset:
        raise InputError(
            "invalid_field",
            "The field 'dataset.data' is required: a list of rows or an object of columns.",
        )
    return reply | _saved(read_dataset(job.dataset), folder)


def _saved(dataset: Dataset, folder: Path) -> dict[str, Any]:
    (folder / "table.parquet").write_bytes(pack(dataset))
    return {"facts": dataset.facts.model_dump_json()}


_PARSERS = {"dataset": _dataset, "preview": _preview, "job": _job}


def main() -> None:
    configure_logs("error")
    os.nice(10)  # the API answers first
    for line in sys.stdin:
        order = json.loads(line)
        folder = Path(order["folder"])
        try:
            reply = _PARSERS[order["kind"]](folder, order)
        except InputError as error:
            reply = {"error": [error.code, str(error), [s.model_dump() for s in error.suggestions]]}
        except Exception:  # noqa: BLE001 - its text could quote the data
            log("parser_failed", logging.ERROR)
            reply = {"fault": True}
        (folder / "reply.json").write_text(json.dumps(reply))
        print(flush=True)


if __name__ == "__main__":
    main()
