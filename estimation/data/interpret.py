"""From typed rows to bids: the steps that fields ask for, and the hints where they do not."""

from estimation.data.hints import amounts, counts, items, rows, side, spellings
from estimation.data.hints.evidence import Evidence
from estimation.data.meaning.amounts import from_percentages, with_quantities
from estimation.data.meaning.currency import in_one_currency
from estimation.data.meaning.estimate import with_estimate
from estimation.data.meaning.items import summed
from estimation.data.table import TypedTable
from estimation.errors import InputError

_ON_ROWS = (
    amounts.counter,
    items.line_items,
    items.shared_ids,
    rows.void_rows,
    rows.estimate_rows,
    amounts.currencies,
    amounts.percentages,
    spellings.spellings,
)
_STEPS = (with_quantities, from_percentages, in_one_currency, summed, with_estimate)
# These compare whole bids with each other.
_ON_BIDS = (amounts.floors, side.wrong_side, counts.bidder_counts)


def interpret(table: TypedTable) -> TypedTable:
    evidence = Evidence(table)
    for hint in _ON_ROWS:
        hint(evidence)
    for step in _STEPS:
        table = step(table)
    for name in table.roles.bid:
        if len(huge := (~table.columns[name].is_finite()).arg_true()):
            raise InputError(
                "not_finite",
                f"The bid of {table.places.name(huge[0])} comes to more than a number can hold. "
                "Check its amount, quantity and rate.",
            )
    evidence = evidence if evidence.table is table else Evidence(table)
    for hint in _ON_BIDS:
        hint(evidence)
    return table
