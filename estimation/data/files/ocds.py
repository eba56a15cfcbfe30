"""Open Contracting (OCDS) releases, records and packages with the bids extension, as a table."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from estimation.data.description import Description
from estimation.data.files.compression import Expansion
from estimation.data.files.header import role_names
from estimation.data.files.json_tables import json_frame
from estimation.data.files.raw import RawTable, check_size, named_table
from estimation.data.names import folded
from estimation.errors import InputError

Json = dict[str, Any]

# A role may be named by its place in the standard, and its column then has that name.
_PATHS = {
    "bids.details.value.amount": "bid",
    "bids": "bid",
    "bids.details.tenderers.name": "bidder",
    "bids.details.tenderers.id": "bidder_id",
    "bids.details.relatedLots": "lot",
    "tender.value.amount": "estimate",
    "tender.numberOfTenderers": "number_of_tenderers",
}


def is_ocds(parsed: Any) -> bool:
    """Flat rows may have a column `ocid` too, so some part must be nested as in the standard."""
    items = parsed if isinstance(parsed, list) else [parsed]
    if not items or not isinstance(items[0], dict):
        return False
    inner = _objects(items[0], "releases") or _objects(items[0], "records")
    if inner:
        return "ocid" in inner[0] or "ocid" in items[0]
    return "ocid" in items[0] and any(
        isinstance(_at(item, "bids", "details"), list)
        or isinstance(_at(item, "compiledRelease"), dict)
        or (isinstance(_at(item, "tag"), list) and "bid" not in item)
        for item in items
    )


def read_ocds(parsed: Any, description: Description, expansion: Expansion) -> RawTable:
    releases: dict[str, list[Json]] = {}
    for release in _releases(parsed):
        releases.setdefault(str(release["ocid"]), []).append(release)
    rows: list[Json] = []
    without_bids = bundles = 0
    for ocid, history in releases.items():
        process = _compiled(history)
        bids = _bids(process)
        check_size(len(rows) + len(bids), 1)
        without_bids += not bids
        bundles += sum(len(_lot_ids(bid)) > 1 for bid in bids)
        for row in _rows(ocid, process):
            # What a process states once is repeated for each of its bids.
            expansion.add(sum(len(cell) for cell in row.values() if isinstance(cell, str)))
            rows.append(row)
    if not rows:
        raise InputError(
            "no_bids",
            f"The file is Open Contracting data, but none of its {len(releases):,} contracting "
            "processes lists bids in `bids.details`. Ask the publisher for data with the bids "
            "extension, or send the awards as a table with `observed` set to winning_bid.",
        )

    frame, wanted = json_frame(rows), role_names(description)
    empty = [c.name for c in frame if c.null_count() == len(c) and c.name != "bid"]
    names = {column: path for path, column in _PATHS.items() if folded(path) in wanted}
    table = named_table(frame.drop(empty).rename(names, strict=False), {"format": "ocds"})
    if without_bids:
        table.remarks.warn(
            "processes_without_bids",
            f"{without_bids:,} of {len(releases):,} contracting processes list no bids in "
            "`bids.details`, and were left out. If they had bids, send releases that include them.",
            count=without_bids,
        )
    if bundles:
        table.remarks.warn(
            "bids_on_several_lots",
            f"{bundles:,} bids give one amount for several lots. Each such set of lots is an "
            "auction of its own, with the lots' ids joined by + in `lot`. To have them compete "
            "with bids on single lots, give an amount for each lot.",
            count=bundles,
        )
    return table


def _releases(item: Any) -> Iterator[Json]:
    """A record's compiled release stands for all of its releases, which may be mere links."""
    if isinstance(item, list):
        for part in item:
            yield from _releases(part)
    elif isinstance(_at(item, "compiledRelease"), dict):
        yield from _releases({"ocid": item.get("ocid")} | item["compiledRelease"])
    elif isinstance(item, dict) and ("releases" in item or "records" in item):
        for part in _objects(item, "releases") + _objects(item, "records"):
            yield from _releases({"ocid": item.get("ocid")} | part)
    elif _at(item, "ocid") is not None:
        yield item
    else:
        raise InputError(
            "invalid_json",
            "An entry of the Open Contracting file has no `ocid`. Give every release and record "
            "one.",
        )


class _ById(dict[str, Any]):
    """A list of objects, held by their ids while releases are merged."""


def _compiled(history: list[Json]) -> Json:
    if len(history) == 1:
        return history[0]
    process: Json = {}
    for release in sorted(history, key=lambda release: _moment(release.get("date"))):
        _merged(process, release)
    return process


def _merged(old: Any, new: Any) -> Any:
    """The standard's merging: later values replace earlier ones, and lists are matched by id.

    `old` is changed in place, so that a long history takes time in proportion to its length.
    """
    if isinstance(new, list):
        by_id = _ById({str(item["id"]): item for item in new if _at(item, "id") is not None})
        new = by_id if len(by_id) == len(new) else new
    if not isinstance(new, dict):
        return new
    merged = old if type(old) is type(new) else type(new)()
    for name, value in new.items():
        merged[name] = _merged(merged.get(name), value)
    return merged


def _rows(ocid: str, process: Json) -> Iterator[Json]:
    tender = process.get("tender")
    lots = {str(lot.get("id")): lot for lot in _objects(tender, "lots")}
    parties = {str(party.get("id")): party.get("name") for party in _objects(process, "parties")}
    awarded = {
        str(related)
        for award in _objects(process, "awards")
        if award.get("status") not in ("cancelled", "unsuccessful")
        for related in [*_list(award, "relatedBids"), award.get("relatedBid")]
        if related is not None
    }
    for bid in _bids(process):
        ids = _lot_ids(bid) or (list(lots) if len(lots) == 1 else [])
        whole = not ids or (len(ids) == len(lots) and ids == sorted(lots))
        lot = lots.get(ids[0]) if len(ids) == 1 else None
        value = _at(lot, "value") or (_at(tender, "value") if whole else None)
        firms = _objects(bid, "tenderers")
        names = [f.get("name") or parties.get(str(f.get("id"))) or f.get("id") for f in firms]
        yield {
            "auction": f"{ocid}/{'+'.join(ids)}" if ids else ocid,
            "ocid": ocid,
            "lot": "+".join(ids) or "all",
            "bidder": _joined(names),
            "bidder_id": _joined([firm.get("id") for firm in firms]),
            "bid": _at(bid, "value", "amount"),
            "currency": _at(bid, "value", "currency"),
            "status": bid.get("status"),
            "submission_type": bid.get("submissionType"),
            "winner": int(str(bid.get("id")) in awarded) if awarded else None,
            "estimate": _at(value, "amount"),
            "estimate_currency": _at(value, "currency"),
            "number_of_tenderers": _at(tender, "numberOfTenderers") if whole else None,
            "date": _at(tender, "tenderPeriod", "endDate") or process.get("date"),
            "buyer": _at(process, "buyer", "name"),
            "method": _at(tender, "procurementMethod"),
            "category": _at(tender, "mainProcurementCategory"),
        }


def _bids(process: Json) -> list[Json]:
    return _objects(process.get("bids"), "details")


def _lot_ids(bid: Json) -> list[str]:
    return sorted(map(str, _list(bid, "relatedLots")))


def _joined(parts: list[Any]) -> str | None:
    """A consortium is one bidder."""
    return " + ".join(sorted(str(part) for part in parts if part is not None)) or None


def _moment(date: Any) -> float:
    try:
        moment = datetime.fromisoformat(str(date))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return -math.inf


def _at(item: Any, *path: str) -> Any:
    for name in path:
        item = item.get(name) if isinstance(item, dict) else None
    return item


def _list(item: Any, name: str) -> list[Any]:
    value = _at(item, name)
    if isinstance(value, _ById):
        return list(value.values())
    return value if isinstance(value, list) else [] if value is None else [value]


def _objects(item: Any, name: str) -> list[Json]:
    return [part for part in _list(item, name) if isinstance(part, dict)]
