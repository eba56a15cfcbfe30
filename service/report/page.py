"""Filling in the report's template. Jinja escapes everything, and the page can run no script."""

import base64
import json
import shlex
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlencode

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from estimation.catalog import METHODS
from estimation.data.description import Description
from estimation.prose import amount
from estimation.result import ResultHead
from estimation.suggestions import as_fields

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SHORT_TABLE = 25
_KEY = '-H "Authorization: Bearer $BIDLENS_API_KEY"'  # a service without keys ignores it
_ABBREVIATIONS = {"ci": "CI", "se": "SE", "cdf": "CDF", "cv": "CV", "n": "number of"}

_templates = Environment(
    loader=PackageLoader("service.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_report(
    result: ResultHead,
    sizes: Mapping[str, int],
    table: Callable[[str], pl.DataFrame],
    description: Description,
) -> str:
    """`sizes` has each table's number of rows; `table` is asked only for those that are shown."""
    from service.report.figures import draw  # matplotlib loads slowly

    figures = []
    for plot in result.plots:
        if sizes.get(plot.table):
            picture, note = draw(plot, table(plot.table), result.estimates.get(plot.marker or ""))
            figures.append((plot, base64.b64encode(picture).decode(), note))
    return _templates.get_template("report.html").render(
        result=result,
        method=METHODS[result.method],
        description=description,
        level=f"{100 * result.provenance.options['confidence']:g}%",
        figures=figures,
        tables={name: table(name) for name, rows in sizes.items() if 0 < rows <= _SHORT_TABLE},
        sizes=sizes,
        request=_request(result, description),
        policy=POLICY,
        cell=_cell,
        filled=lambda rows: [column for column in rows if column.count()],
        words=_words,
    )


def _words(name: str) -> str:
    return " ".join(_ABBREVIATIONS.get(word, word) for word in name.split("_"))


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return amount(value * (abs(value) > 1e-30)) if isinstance(value, float) else str(value)


def _request(result: ResultHead, description: Description) -> str:
    fields = as_fields(description.model_dump())
    fields |= {role: "" for role in ("bidder", "n_bidders", "reserve") if role not in fields}
    job = {"method": result.method, "dataset_id": "ID", "options": result.provenance.options}
    return (
        f'curl {_KEY} --data-binary @bids.csv "$BIDLENS_URL/v1/datasets?{urlencode(fields)}"\n'
        f'curl {_KEY} "$BIDLENS_URL/v1/jobs" -d {shlex.quote(json.dumps(job))}'
    )
