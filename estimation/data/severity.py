"""How grave the reader's warnings are. Any that is not listed is a caution."""

from estimation.notices import Notice, Severity

# The file very likely means something else than was read, so no figure should be acted on.
_CRITICAL = """
    bids_look_like_numbering looks_like_estimate looks_like_line_items looks_like_unit_prices
    looks_like_void_bids mixed_currencies partial_bids total_on_every_line totals_among_line_items
    wrong_side
"""
# An account of what a field asked for, or of what the file itself marks.
_NOTES = """
    below_floor currency_converted estimate_rows filled_down line_items_summed lots_not_joined
    lots_without_bids merged_cells percent_bids rows_dropped rows_not_kept spellings_merged
    two_header_rows
"""
SEVERITY: dict[str, Severity] = dict.fromkeys(_CRITICAL.split(), "critical")
SEVERITY |= dict.fromkeys(_NOTES.split(), "note")


def with_severity(notice: Notice) -> Notice:
    severity = SEVERITY.get(notice.code)
    return notice.model_copy(update={"severity": severity}) if severity else notice
