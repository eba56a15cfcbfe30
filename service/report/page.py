"""Filling in the report's template. Jinja escapes everything, and the page can run no script."""

import base64
import json
import math
import re
import shlex
from collections.abc import Callable, Mapping
from typing import NamedTuple, get_args
from urllib.parse import urlencode

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from estimation.catalog import METHODS
from estimation.data.description import Description
from estimation.findings.headline import REFUSAL
from estimation.findings.released_names import repeats_another
from estimation.notices import Notice, Severity
from estimation.prose import amount, rough, terms
from estimation.result import Estimate, Plot, ResultHead
from estimation.suggestions import as_fields
from service.report.labels import TERMS
from service.report.tables import Table, Typesetter, in_words

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_KEY = '-H "Authorization: Bearer $BIDLENS_API_KEY"'  # a service without keys ignores it
_KINDS = (*get_args(Severity), "rows")
_OF_ROWS = ("missing_bids", "repeated_bidders", "repeated_rows", "varies_within_auction")
_MOST_TRAITS = 4
_MECHANISMS = {"english": "English", "dutch": "Dutch"}


class _Figure(NamedTuple):
    title: str
    section: str
    description: str
    svg: str
    note: str


def _prose(text: str) -> Markup:
    """Escaped, with the names of options set as code."""
    return Markup(re.sub(r"`([\w ]+)`", r"<code>\1</code>", str(escape(text))))


_templates = Environment(
    loader=PackageLoader("service.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters["prose"] = _prose


def render_report(
    result: ResultHead,
    sizes: Mapping[str, int],
    table: Callable[[str], pl.DataFrame],
    description: Description,
) -> str:
    """`sizes` has each table's number of rows; `table` is asked only for those that are shown."""
    typesetter, method = Typesetter(result, sizes, table, description.sign), METHODS[result.method]
    plots = sorted(result.plots, key=lambda plot: plot.table != "prices")  # the fit comes first
    warnings = [notice for notice in result.warnings if not repeats_another(notice)]
    said = {notice.message for notice in warnings}
    dropped = [[in_words(reason), f"{count:,}"] for reason, count in result.sample.dropped.items()]
    tables = typesetter.tables()
    prose = f"{result.summary} {method.assumptions} {[each.rows for each in tables]}".lower()
    return _templates.get_template("report.html").render(
        result=result,
        method=method,
        title=method.title.replace("reserve price", terms(description.sign).reserve),
        data=_data(result, description),
        basis=_basis(typesetter),
        withheld=result.headline.startswith(REFUSAL),
        depends_on=[sentence for sentence in result.depends_on if sentence not in said],
        warnings={kind: [w for w in warnings if _kind(w) == kind] for kind in _KINDS},
        figures=[_figure(plot, typesetter) for plot in plots if sizes.get(plot.table)],
        tables=tables,
        terms={term: meaning for term, meaning in TERMS.items() if term in prose},
        dropped=Table("Bids left out", "detail", ["Why", "Bids"], [False, True], dropped),
        sizes=sizes,
        request=_request(result, description),
        policy=POLICY,
    )


def _kind(notice: Notice) -> str:
    """Cautions about single rows are folded, so that those about the model stand out."""
    of_rows = notice.code.startswith("dropped_") or notice.code in _OF_ROWS
    return "rows" if notice.severity == "caution" and of_rows else notice.severity


def _data(result: ResultHead, description: Description) -> str:
    kind = _MECHANISMS.get(description.mechanism, description.mechanism.replace("_", "-"))
    return (
        f"From {result.sample.bids:,} bids in {result.sample.auctions:,} {kind} auctions, where "
        f"the {'highest' if description.sign > 0 else 'lowest'} bid wins."
    )


def _basis(typesetter: Typesetter) -> str:
    """Which lot the prices are for, what the shares are of, and how to price another lot."""
    result, words = typesetter.result, terms(typesetter.sign)
    revenue, options = (
        result.estimates.get("revenue_as_held", Estimate()).value,
        result.provenance.options,
    )
    if revenue is None:
        return ""
    now = f"{'brings' if typesetter.sign > 0 else 'costs'} {rough(revenue, 3)}"
    gains = (
        f"Gains are shares of that, and count each {words.unsold} lot at `{words.outside_option}`."
    )
    if not options.get("covariates"):
        return f"At present a lot {now} on average, in the units of the bids. {gains}"
    kind = "reference lot" if options.get("reference") else "average lot, or reference lot"
    return (
        f"Prices are for the {kind}{_described(typesetter)}. At present it {now} on average, in "
        f'the units of the bids. {gains} Other lots need prices of their own: choose "Price a new '
        'lot" on the web page, or run `bidlens quote`.'
    )


def _described(typesetter: Typesetter) -> str:
    """Its covariates that are numbers, such as " (volume 500)"."""
    if not typesetter.sizes.get("covariates"):
        return ""
    traits = [
        f"{name[4:-1]} {rough(math.exp(at))}" if name.startswith("log(") else f"{name} {amount(at)}"
        for name, at in typesetter.load("covariates").select("covariate", "reference").iter_rows()
        if not name.startswith("C(") and ":" not in name
    ]
    return f" ({', '.join(traits[:_MOST_TRAITS])})" * bool(traits)


def _figure(plot: Plot, typesetter: Typesetter) -> _Figure:
    from service.report.figures import draw  # matplotlib loads slowly

    estimates, table = typesetter.result.estimates, typesetter.load(plot.table)
    whole = estimates.get(plot.relative_to or "", Estimate()).value or 0
    svg, note = draw(plot, table, estimates.get(plot.marker or ""), whole, typesetter.title)
    shaded = [each.low for each in plot.series if each.y and each.low and table[each.low].count()]
    if shaded:
        kinds = {
            "band": f"{typesetter.level} band for the whole curve",
            "ci_": f"{typesetter.level} interval at each point",
            "gain_": "the range over the scenarios, without sampling error",
        }
        note = f"Shading: {next((v for k, v in kinds.items() if k in shaded[0]), 'bounds')}. {note}"
    description = f"{plot.y_label} {'among' if plot.to else 'against'} {plot.x_label.lower()}"
    return _Figure(plot.title, plot.section, description, base64.b64encode(svg).decode(), note)


def _request(result: ResultHead, description: Description) -> str:
    fields = as_fields(description.model_dump())
    fields |= {role: "" for role in ("bidder", "n_bidders", "reserve") if role not in fields}
    job = {"method": result.method, "dataset_id": "ID", "options": result.provenance.options}
    return (
        f'curl {_KEY} --data-binary @bids.csv "$BIDLENS_URL/v1/datasets?{urlencode(fields)}"\n'
        f'curl {_KEY} "$BIDLENS_URL/v1/jobs" -d {shlex.quote(json.dumps(job))}'
    )
