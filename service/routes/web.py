"""The web page, the example that it offers, and what fills its lists.

Routes under /v1/page serve only the page, so they are no part of the released API.
"""

from collections.abc import Iterable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import polars as pl
from fastapi import APIRouter
from fastapi.responses import FileResponse

from estimation.data.dataset import DatasetFacts, unpack_part
from estimation.data.preview import few_values
from estimation.example import EXAMPLE_OPTIONS, example_path
from estimation.model.fit import Fit
from estimation.model.storage import unpack
from service.context import Owner, Service
from workers.tables import StoredTable

router = APIRouter(include_in_schema=False)

FOLDER = Path(__file__).parent.parent / "web"
# The report is shown in a frame that inherits this policy, and has its styles inline.
_POLICY = (
    "default-src 'self'; img-src data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
)


@router.get("/")
async def page() -> FileResponse:
    return FileResponse(FOLDER / "index.html", headers={"Content-Security-Policy": _POLICY})


@router.get("/example.csv")
async def example() -> FileResponse:
    return FileResponse(example_path(), media_type="text/csv")


@router.get("/example.json")
async def example_options() -> dict[str, Any]:
    return EXAMPLE_OPTIONS


@router.get("/v1/page/datasets/{dataset_id}")
async def dataset_contents(dataset_id: str, parts: Service, owner: Owner) -> dict[str, Any]:
    """The values of the columns that have few, and a bid that shows the size of a usual lot."""

    def read() -> dict[str, Any]:
        record = parts.store.datasets.get(dataset_id, owner)
        table = StoredTable(parts.store.datasets.table(record))
        return _contents(table.batches(), DatasetFacts.model_validate(record.facts))

    return await parts.heavy(read, owner)


@router.get("/v1/page/jobs/{job_id}")
async def quote_form(job_id: str, parts: Service, owner: Owner) -> dict[str, Any] | None:
    """What a quote asks of a lot; null if the job cannot quote. The dataset is not needed."""

    def read() -> dict[str, Any] | None:
        job = parts.store.jobs.get(job_id, owner)
        file = parts.store.jobs.fit(job)
        if file is None:
            return None
        stored = unpack(file.read())
        typed = [case.unlike.types for case in stored.fit.every_case if case.unlike]
        return {
            "side": job.description["side"],
            "confidence": stored.confidence,
            "covariates": _covariates(stored.fit),
            "bidder_types": typed[0] if typed else [],
        }

    return await parts.heavy(read, owner)


def _contents(batches: Iterable[pl.LazyFrame], facts: DatasetFacts) -> dict[str, Any]:
    levels: dict[str, pl.Series | None] = {}
    middles = []
    for batch in map(pl.LazyFrame.collect, batches):
        part = unpack_part(batch, batch.columns, facts)
        middles += part.bids.select(pl.col("bid").median()).to_series().drop_nulls().to_list()
        for column in part.columns:
            cells = column.alias("cells")  # polars takes some names for patterns
            earlier = levels.get(name := column.name.strip(), cells.clear())
            levels[name] = None if earlier is None else few_values(pl.concat([earlier, cells]))
    return {
        "levels": {name: _listed(values) for name, values in levels.items() if values is not None},
        "usual_bid": median(middles) if middles else None,
    }


def _covariates(fit: Fit) -> list[dict[str, Any]]:
    """Each column once, with its categories, or its range and its value for the reference lot."""
    fields: dict[str, dict[str, Any]] = {}
    design = fit.lots.design
    for term in design.terms:
        name = term.column.name.strip()
        field = fields.setdefault(name, {"name": name, "dated": term.dated})
        if term.kind == "C":
            field["levels"] = _listed(term.levels)
        elif not term.dated:
            at = design.names.index(term.text)
            entries = design.matrix[:, [at]].toarray()
            marks = np.array([entries.min(), fit.lots.reference[at], entries.max()])
            numbers = np.exp(marks) if term.kind == "log" else marks
            field |= zip(("low", "usual", "high"), numbers.tolist(), strict=True)
    return list(fields.values())


def _listed(values: pl.Series) -> list[Any]:
    """Whole numbers go as text, since a browser would round a long one."""
    if values.dtype.is_integer():
        return values.cast(pl.String).to_list()
    return (values.filter(values.is_finite()) if values.dtype.is_float() else values).to_list()
