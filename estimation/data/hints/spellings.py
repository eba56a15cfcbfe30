"""Categories, bidders and auctions whose names differ only in letter case or spacing."""

import polars as pl

from estimation.data.hints.evidence import Evidence
from estimation.data.matching import spelling
from estimation.data.meaning.rows import spelling_variants
from estimation.data.remarks import suggestion
from estimation.errors import quote

_MOST_SHOWN = 5


def spellings(evidence: Evidence) -> None:
    table, roles = evidence.table, evidence.table.roles
    if table.given.merge_spellings == "":
        return
    # Free text, where nearly every auction has its own value, is no category.
    most = max(evidence.sample.key.n_unique() / 2, 10)
    names = [*roles.auction, *filter(None, [roles.bidder])]
    names += [c.name for c in evidence.free if 0 < len(evidence.levels.get(c.name, ())) <= most]
    found = {
        name: variants
        for name in names
        if table.columns[name].dtype == pl.String
        and spelling(evidence.distinct(name)).is_duplicated().any()
        and (variants := spelling_variants(table.columns[name])).height
    }
    if not found:
        return
    examples = "; ".join(
        f"{quote(variants['value'][0])} and {quote(variants['usual'][0])} in column {quote(name)}"
        for name, variants in list(found.items())[:_MOST_SHOWN]
    )
    merged = filter(None, [table.given.merge_spellings, *map(str.strip, found)])
    table.remarks.warn(
        "spelling_variants",
        f"Some values differ only in letter case or spacing, and were kept apart: {examples}. If "
        "they are the same, list their columns in `merge_spellings`.",
        suggestion("Treat such spellings as one value.", merge_spellings=",".join(merged)),
        count=sum(int(variants["rows"].sum()) for variants in found.values()),
    )
